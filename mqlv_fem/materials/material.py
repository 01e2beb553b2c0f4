"""A material: an energy, a bulk modulus, and a relaxation function each for shear and bulk."""

import inspect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mqlv_fem.core.units import NUMBER, STRESS, Dimension, to_si
from mqlv_fem.core.values import Quantity, build, choice, each, positive, refuse_unknown_keys, store
from mqlv_fem.errors import InputError, located
from mqlv_fem.materials.declaration import LawPart
from mqlv_fem.materials.energies import ENERGIES, MODULI, WITH_LISTS, WITH_OWN_BULK, Energy
from mqlv_fem.materials.functions import Scalar
from mqlv_fem.materials.parts import BUILT_IN, Parts, by_name, checked_parts
from mqlv_fem.materials.permeability import Permeability
from mqlv_fem.materials.prony import Prony, long_term_fraction
from mqlv_fem.materials.relaxation import Relaxation, relaxation_of, terms_of
from mqlv_fem.materials.rest_state import rest_state
from mqlv_fem.materials.spectrum import Spectrum
from mqlv_fem.materials.tree import leaves, mapped
from mqlv_fem.materials.varying import Varying, number_or_varying
from mqlv_fem.materials.volumetric import VOLUMETRIC
from mqlv_fem.mesh.selectors import Places, places

INCOMPRESSIBLE = "incompressible"

type Number = float | Varying


@dataclass(frozen=True, init=False)
class Material:
    """`energy` is a built-in name or a function of a Strain, and other keywords are its parameters.

    `bulk_history`, `softening`, `fibres`, `permeability` and any LawPart add to the law.
    """

    energy: str | Energy
    parameters: dict[str, Number | tuple[Number, ...]]
    parts: Parts
    bulk_modulus: Number | str | None
    poisson_ratio: Number | None
    volumetric: str
    shear_relaxation: Relaxation
    bulk_relaxation: Relaxation
    moduli: str
    region: Places | None

    def __init__(
        self,
        /,
        energy: str | Energy,
        *,
        bulk_modulus: Quantity | Varying | None = None,
        poisson_ratio: Number | None = None,
        volumetric: str = "log",
        shear_relaxation: Relaxation | None = None,
        bulk_relaxation: Relaxation | None = None,
        moduli: str = "instantaneous",
        region: Any = None,
        **parameters: Any,
    ) -> None:
        vars(self).update(
            energy=energy,
            bulk_modulus=bulk_modulus,
            poisson_ratio=poisson_ratio,
            volumetric=volumetric,
            shear_relaxation=Prony() if shear_relaxation is None else shear_relaxation,
            bulk_relaxation=Prony() if bulk_relaxation is None else bulk_relaxation,
            moduli=moduli,
            region=region,
        )
        if not callable(energy):
            store(self, "energy", choice, ENERGIES)
        # A user's energy may have a parameter with the name of a built-in part.
        own = inspect.signature(energy_function(self)).parameters
        added = [
            key
            for key, value in parameters.items()
            if isinstance(value, LawPart) or key in {*BUILT_IN} - {*own}
        ]
        vars(self)["parts"] = checked_parts({key: parameters.pop(key) for key in added})
        vars(self)["parameters"] = _checked_parameters(self, parameters)
        store(self, "bulk_modulus", _checked_bulk_modulus)
        store(self, "poisson_ratio", number_or_varying, _checked_poisson_ratio, NUMBER)
        store(self, "volumetric", choice, VOLUMETRIC)
        for key in ("shear_relaxation", "bulk_relaxation"):
            store(self, key, relaxation_of)
        store(self, "moduli", choice, ("instantaneous", "long-term"))
        store(self, "region", places)
        if instantaneous_moduli(self).bulk == math.inf and self.permeability:
            raise InputError(
                "permeability: no fluid can leave an incompressible skeleton. Its bulk_modulus or "
                "poisson_ratio is the drained one, so give a finite value."
            )

    @property
    def bulk_history(self) -> str:
        return "scalar" if "bulk_history" in self.parts else "tensor"

    @property
    def softening(self) -> LawPart | None:
        return named_parts(self).get("softening")

    @property
    def fibres(self) -> tuple[LawPart, ...]:
        families = self.parts.get("fibres", ())
        return families if isinstance(families, tuple) else ()

    @property
    def permeability(self) -> Permeability | None:
        return next((each for each in self.parts.values() if isinstance(each, Permeability)), None)

    def replace(self, **changes: Any) -> "Material":
        """A copy with the given keys changed. A part may be given as a table of its fields, or as None."""
        keys = material_keys(self) | changes
        for key, part in self.parts.items():
            if keys[key] is None:
                del keys[key]
            elif isinstance(keys[key], Mapping) and key not in BUILT_IN:
                with located(key):
                    keys[key] = build(type(part), keys[key])
        return Material(**keys)


@dataclass(frozen=True)
class Moduli:
    """Instantaneous moduli. The energy is multiplied by `factor`, and U(J) has the modulus `added_bulk`."""

    shear: float
    bulk: float
    added_bulk: float
    factor: float
    split: bool


def material_keys(material: Material) -> dict[str, Any]:
    """The keywords that build `material`."""
    keys = {key.name: getattr(material, key.name) for key in fields(material)}
    energy, parameters, parts = (keys.pop(key) for key in ("energy", "parameters", "parts"))
    return {"energy": energy, **parameters, **keys, **parts}


def named_parts(material: Material) -> dict[str, LawPart]:
    """In the order in which they are declared."""
    return by_name(material.parts)


def all_series(material: Material) -> list[Prony]:
    return [terms_of(leaf) for _, leaf in leaves(material) if isinstance(leaf, Prony | Spectrum)]


def has_memory(material: Material) -> bool:
    """Whether its stress depends on its past."""
    relaxes = any(any(series.g) for series in all_series(material)) or bool(material.permeability)
    return relaxes or any(part.variables for part in named_parts(material).values())


def consolidation(material: Material) -> tuple[float, float] | None:
    """A skeleton's confined modulus H, and the diffusivity H k of its fluid, both typical and at rest."""
    if not (permeability := typical(material).permeability):
        return None
    moduli = instantaneous_moduli(material)
    confined = moduli.bulk + 4 * moduli.shear / 3
    return confined, confined * permeability.k


def output_names(materials: Iterable[Material]) -> list[str]:
    parts = (part for material in materials for part in named_parts(material).values())
    return list(dict.fromkeys(name for part in parts for name in part.outputs))


def energy_function(material: Material) -> Energy:
    return material.energy if callable(material.energy) else ENERGIES[material.energy]


def typical(material: Material) -> Material:
    """With one value for each number that varies in space."""
    return mapped(material, lambda _, leaf: leaf.typical if isinstance(leaf, Varying) else leaf)


def instantaneous_moduli(material: Material) -> Moduli:
    """Typical ones, or arrays of them if the material's numbers have become arrays."""
    material = typical(material)
    rest = rest_state(energy_function(material), material.parameters)
    stated = _stated_bulk(material, rest.shear, rest.split)
    factor = 1 / _stated_fraction(material, "shear_relaxation")
    own_bulk = factor * rest.bulk
    if stated is None and np.any(own_bulk <= 0):
        raise InputError(
            f"the material is unstable at rest: {', '.join(material.parameters)} give a bulk modulus of "
            f"{np.min(own_bulk):.4g} Pa, which must be positive"
        )
    if stated is None and not math.isclose(factor * _stated_fraction(material, "bulk_relaxation"), 1):
        raise InputError(
            'moduli: this energy sets its own bulk modulus, so "long-term" needs the g of shear_relaxation '
            "and of bulk_relaxation to have the same sum. Make them so, or give the instantaneous moduli."
        )
    if np.any(stated == math.inf) and any(terms_of(material.bulk_relaxation).g):
        raise InputError(
            "bulk_relaxation: an incompressible material takes no bulk series; "
            "remove it, or give a finite bulk_modulus"
        )
    bulk = own_bulk if stated is None else stated / _stated_fraction(material, "bulk_relaxation")
    return Moduli(factor * rest.shear, bulk, bulk - own_bulk, factor, rest.split)


def _stated_bulk(material: Material, shear: Scalar, split: bool) -> Scalar | None:
    given = [key for key in ("bulk_modulus", "poisson_ratio") if getattr(material, key) is not None]
    if given and material.energy in WITH_OWN_BULK:
        raise InputError(f"{given[0]}: {material.energy} sets its own bulk modulus; remove this key")
    if len(given) == 2:
        raise InputError("give bulk_modulus or poisson_ratio, not both")
    if not given:
        if material.energy in WITH_OWN_BULK or (callable(material.energy) and not split):
            return None
        raise InputError('bulk_modulus is missing; give a value, "incompressible", or poisson_ratio instead')
    ratio: Scalar = material.poisson_ratio
    if isinstance(material.bulk_modulus, str) or (isinstance(ratio, float) and ratio == 0.5):
        return math.inf
    if ratio is None:
        if np.any(np.less_equal(material.bulk_modulus, 0)):  # type: ignore[arg-type]
            raise InputError("bulk_modulus: must be positive everywhere")
        return material.bulk_modulus
    if np.any((ratio <= -1) | (ratio >= 0.5)):
        raise InputError("poisson_ratio: where it varies, it must stay above −1 and below 0.5")
    return 2 * shear * (1 + ratio) / (3 * (1 - 2 * ratio))


def _stated_fraction(material: Material, key: str) -> float:
    """The stated modulus over the instantaneous one."""
    fraction = long_term_fraction(terms_of(getattr(material, key))) if material.moduli == "long-term" else 1.0
    if fraction == 0:
        raise InputError(
            f'{key}: g sums to 1, so the long-term modulus is zero; use moduli = "instantaneous"'
        )
    return fraction


def _checked_bulk_modulus(value: object) -> Number | str:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return choice(value, [INCOMPRESSIBLE])
    return number_or_varying(value, positive, STRESS)


def _checked_poisson_ratio(value: object, dimension: Dimension) -> float:
    ratio = to_si(value, dimension)
    if not -1 < ratio <= 0.5:
        raise InputError(
            f"{ratio:g} makes the material unstable at rest; it must be above −1 and at most 0.5"
        )
    return ratio


def _checked_parameters(material: Material, given: dict[str, Any]) -> dict[str, Any]:
    expected = list(inspect.signature(energy_function(material)).parameters.values())[1:]
    options = [key.name for key in fields(material) if key.name not in ("parameters", "parts")] + [*BUILT_IN]
    refuse_unknown_keys(given, [parameter.name for parameter in expected] + options)
    checked = {}
    for parameter in expected:
        value = given.get(parameter.name, parameter.default)
        if value is parameter.empty:
            needed = ", ".join(parameter.name for parameter in expected)
            raise InputError(f"the key '{parameter.name}' is missing; this energy needs {needed}")
        with located(parameter.name):
            checked[parameter.name] = _checked_parameter(material.energy, parameter.name, value)
    if material.energy in WITH_LISTS and len({len(values) for values in checked.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in checked.items())
        raise InputError(f"the lists differ in length ({lengths}); give one value of each for every term")
    return checked


def _checked_parameter(energy: str | Energy, name: str, value: object) -> Any:
    if callable(energy):
        is_list = isinstance(value, list | tuple | np.ndarray)
        return (
            each(value, number_or_varying, to_si, STRESS)
            if is_list
            else number_or_varying(value, to_si, STRESS)
        )
    dimension = STRESS if name in MODULI else NUMBER
    if energy not in WITH_LISTS:
        return number_or_varying(value, positive if name == "jm" else to_si, dimension)
    values = each(value, number_or_varying, to_si, dimension)
    if name == "alpha" and 0 in values:
        raise InputError("must not be zero; the energy divides by it")
    return values


def is_uniform_and_isotropic(material: Material) -> bool:
    """Whether it is known to be."""
    varies = any(isinstance(leaf, Varying) for _, leaf in leaves(material))
    return not varies and all(part._isotropic for part in named_parts(material).values())
