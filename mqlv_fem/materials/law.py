"""The law of a material in UFL: MQLV's two branches, derived from the energy, and then each further part."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import ufl

from mqlv_fem.core.arrays import Array
from mqlv_fem.errors import InputError, located
from mqlv_fem.materials.declaration import Branch, LawPart, MaterialPoint
from mqlv_fem.materials.energies import NEVER_STIFFENING, Energy
from mqlv_fem.materials.functions import Expr, Scalar
from mqlv_fem.materials.material import Material, energy_function, instantaneous_moduli, named_parts, typical
from mqlv_fem.materials.prony import Prony, long_term_fraction
from mqlv_fem.materials.relaxation import terms_of
from mqlv_fem.materials.spectrum import Spectrum
from mqlv_fem.materials.strain import PureShear, Strain
from mqlv_fem.materials.tree import Leaf, Path, dotted, leaves, mapped
from mqlv_fem.materials.varying import Site, Varying
from mqlv_fem.materials.volumetric import VOLUMETRIC, volumetric_energy

# The part of the bulk modulus that acts at each point, not through the pressure field, in shear moduli.
# With none, cells buckle under half the compression that the solid bears; with much, they lock.
_POINTWISE_BULK = 2 / 3


@dataclass(frozen=True)
class Law:
    """A material as numbers in SI, or as the symbols that hold them, so that a form is compiled once.

    `mixed` is 1 where a pressure field carries the bulk modulus beyond `pointwise_bulk`, with the
    `bulk_compliance`. It is 0 where the energy holds all of the bulk stiffness. A number that varies in
    space is an array, as `local_modulus` may be; `shear_modulus` is then a typical one.
    """

    strain_energy: Energy
    parameters: Mapping[str, Scalar | tuple[Scalar, ...]]
    parts: Mapping[str, LawPart]
    bulk_relaxation: Prony
    shear_relaxation: Prony
    energy_factor: Scalar
    rest_energy: Scalar
    shear_modulus: Scalar
    local_modulus: Scalar
    volumetric: Scalar
    pointwise_bulk: Scalar
    bulk_compliance: Scalar
    mixed: Scalar
    long_term_share: Scalar
    long_term_compliance: Scalar

    @classmethod
    def of(cls, material: Material, site: Callable[[], Site] | None = None, anywhere: bool = False) -> "Law":
        """`site` gives the points, and is asked only if they matter. `anywhere` takes typical values."""
        usual = moduli = instantaneous_moduli(material)
        long_term, local = material.moduli == "long-term", copy.copy(material)
        parts = named_parts(material).items()
        vars(local)["parts"] = {
            key: each.completed(material.shear_relaxation, long_term) for key, each in parts
        }
        local = mapped(typical(local) if anywhere else local, partial(_at_site, site))
        if any(isinstance(leaf, np.ndarray) for _, leaf in leaves(local)):
            with np.errstate(all="ignore"):
                moduli = instantaneous_moduli(local)
            for key, part in named_parts(local).items():
                with located(key):
                    part.refuse_values_out_of_range()
        mixed = float(abs(usual.added_bulk) > 1e-8 * usual.shear)
        bulk, shear = terms_of(local.bulk_relaxation), terms_of(local.shear_relaxation)
        shear_left, bulk_left = map(long_term_fraction, (shear, bulk))
        softest = moduli.shear * (shear_left / bulk_left if shear_left < bulk_left else 1.0)
        pointwise = mixed * np.maximum(0.0, np.minimum(_POINTWISE_BULK * softest, moduli.added_bulk / 2))
        compliance = 1 / (moduli.added_bulk - pointwise) if mixed else 0.0
        at_rest = energy_function(local)(PureShear.by(0.0, 0.0), **local.parameters)
        return cls(
            energy_function(local),
            local.parameters,
            named_parts(local),
            bulk,
            shear,
            energy_factor=moduli.factor,
            rest_energy=at_rest if isinstance(at_rest, np.ndarray) else float(at_rest),
            shear_modulus=usual.shear,
            local_modulus=moduli.shear,
            volumetric=float(VOLUMETRIC.index(material.volumetric)),
            pointwise_bulk=pointwise,
            bulk_compliance=compliance,
            mixed=mixed,
            long_term_share=shear_left,
            long_term_compliance=compliance / max(bulk_left, 1e-9),
        )

    def at(
        self, F: Expr, p: Scalar, dt: Scalar, old: Mapping[str, Expr], mismatch: Scalar = 1.0
    ) -> MaterialPoint:
        """The declaration, for the tension `p` that a pressure field carries."""
        strain, W, hydrostatic, deviatoric = self._elastic_stress(F, p)
        branches = {
            "bulk": Branch(hydrostatic, self.bulk_relaxation),
            "shear": Branch(deviatoric, self.shear_relaxation),
        }
        point = MaterialPoint(
            F, strain, dt, self._energy, self.local_modulus, old, branches, mismatch=mismatch, stored_energy=W
        )
        for point.key, part in self.parts.items():
            with located(point.key):
                part.declare(point)
                _check_declaration(part, point)
        return point

    @property
    def incompressible(self) -> bool:
        return bool(self.mixed and not self.bulk_compliance)

    @property
    def may_stiffen(self) -> bool:
        """Whether the energy can outgrow a Mooney-Rivlin one, so that its cells need a barrier."""
        return self.strain_energy not in NEVER_STIFFENING

    def least_volume_ratios(self) -> list[Scalar]:
        """Those that the parts declare."""
        return [least for part in self.parts.values() if (least := part.least_volume_ratio()) is not None]

    def _energy(self, strain: Strain) -> Scalar:
        return self.energy_factor * (self.strain_energy(strain, **self.parameters) - self.rest_energy)

    def _elastic_stress(self, F: Expr, p: Scalar) -> tuple[Strain, Scalar, Expr, Expr]:
        """The energy W, and the second Piola-Kirchhoff stress of W + p J, split as MQLV asks.

        Ī₁ and Ī₂ ignore volume, so their gradients pull back traceless Kirchhoff stresses: they make
        up Π_D, and the gradient of J makes up Π_H = (Sᵉ:C/3) C⁻¹.
        """
        strain, C, identity = Strain.of(F), F.T * F, ufl.Identity(3)
        first, second, J = invariants = strain.I1_bar, strain.I2_bar, strain.J
        W = self._energy(strain) + self.pointwise_bulk * volumetric_energy(J, self.volumetric)
        W_1, W_2, W_J = (ufl.diff(W, each) for each in invariants)
        inverse, shrink = ufl.cofac(C) / J**2, J ** (-2 / 3)
        first_gradient = shrink * identity - first / 3 * inverse
        second_gradient = shrink**2 * (ufl.tr(C) * identity - C) - 2 * second / 3 * inverse
        return strain, W, J * (W_J + p) * inverse, 2 * (W_1 * first_gradient + W_2 * second_gradient)

    def numbers(self) -> list[float]:
        return [leaf for _, leaf in leaves(self) if isinstance(leaf, float)]

    def fields(self) -> list[Array]:
        """The numbers that vary in space."""
        return [leaf for _, leaf in leaves(self) if isinstance(leaf, np.ndarray)]

    def series(self) -> dict[str, Prony]:
        """By the names that the branches use."""
        return {dotted(path): leaf for path, leaf in leaves(self) if isinstance(leaf, Prony)}

    def with_symbols(self, numbers: Iterator[object], fields: Iterator[object]) -> "Law":
        """With these in place of its `numbers` and `fields`, and names in place of its `series`."""

        def symbol(path: Path, leaf: Leaf) -> object:
            return (
                dotted(path)
                if isinstance(leaf, Prony)
                else next(numbers if isinstance(leaf, float) else fields)
            )

        return mapped(self, symbol)

    def variables(self) -> dict[str, Array]:
        """The internal variables at rest."""
        pairs = (pair for part in self.parts.values() for pair in part.variables.items())
        return {name: np.array(value, dtype=float) for name, value in pairs}

    def without_pressure_field(self) -> "Law":
        """With all of a finite bulk modulus acting at the point."""
        rest = 1 / self.bulk_compliance if np.all(self.bulk_compliance) else 0.0
        return replace(self, pointwise_bulk=self.pointwise_bulk + rest, mixed=0.0)


def _at_site(site: Callable[[], Site] | None, path: Path, leaf: Leaf) -> object:
    if isinstance(leaf, Spectrum):
        return leaf.series
    if not isinstance(leaf, Varying):
        return leaf
    with located(dotted(path).removeprefix("parameters.").removeprefix("parts.")):
        if site:
            return leaf.at(site())
        if not leaf.is_uniform:
            raise InputError("varies in space, so the material has no homogeneous test; give it a specimen")
        return leaf.typical


def _check_declaration(part: LawPart, point: MaterialPoint) -> None:
    for name, at_rest in part.variables.items():
        if name not in point.new or ufl.as_ufl(point.new[name]).ufl_shape != np.shape(at_rest):
            raise InputError(f"declare must set point.new[{name!r}], in the shape of its value at rest")
    for name in part.outputs:
        if name not in point.outputs or ufl.as_ufl(point.outputs[name]).ufl_shape:
            raise InputError(f"declare must set point.outputs[{name!r}] to a scalar")
    if unknown := point.new.keys() - point.old.keys():
        raise InputError(f"the variable {min(unknown)!r} has no value at rest; add it to `variables`")
    for name, branch in point.branches.items():
        given = (ufl.as_ufl(each) for each in (branch.quantity, branch.direction) if each is not None)
        if [each.ufl_shape for each in given] not in ([(3, 3)], [(), (3, 3)]):
            raise InputError(f"the branch {name!r} must be a 3 × 3 tensor, or a scalar with such a direction")
        if not isinstance(branch.relaxation, str | None):
            raise InputError(f"the relaxation of the branch {name!r} must be a field of the part")
    if missing := {"bulk", "shear"} - point.branches.keys():
        raise InputError(f"the branch {min(missing)!r} may be changed, but not removed")
