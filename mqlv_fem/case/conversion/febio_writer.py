"""A material as an element of FEBio 4."""

import math
from collections.abc import Mapping
from itertools import batched
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from mqlv_fem.case.conversion.stated import Terms, digits, scaled, shear_and_bulk, terms
from mqlv_fem.case.conversion.unit_system import UnitSystem
from mqlv_fem.core.values import Parsed
from mqlv_fem.errors import InputError
from mqlv_fem.materials.material import Material, instantaneous_moduli

# FEBio's `pressure_model`, in the order of its numbers.
PRESSURE_MODELS = {"default": "log", "NIKE3D": "simo-taylor", "Abaqus": "quadratic"}
MOST_TERMS = 6
_STIFF_BULK = 1000
YEOH_FAULT = (
    "In FEBio 4.4 to 4.11, the stress of a Yeoh material lacks the factors 2 and 3 that its energy gives to "
    "c2 and c3. So that the stresses agree, FEBio's c2 is twice mqlv's, and its c3 is three times."
)
YEOH_DAMAGE = "FEBio's damage follows the energy of its Yeoh material, which is not that of its stress."

# FEBio's `type`, and each parameter: a number, a text, a Node, or a list of Nodes.
type Node = dict[str, Parsed]


def febio_material(material: Material, units: UnitSystem, remarks: list[str]) -> Element:
    solids = _matrix(material, units, remarks)
    for family in material.fibres:
        relaxation = vars(family)["relaxation"] or material.shear_relaxation
        series = terms(relaxation, remarks)
        solids += _relaxing("viscoelastic", _fibres(vars(family), units), series, material, units)
    root = solids[0] if len(solids) == 1 else {"type": "solid mixture", "solid": solids}
    if instantaneous_moduli(material).split and "k" not in root and not material.permeability:
        remarks.append(
            "The law is the same, but FEBio takes it as a coupled material, whose elements lock if it is "
            "nearly incompressible."
        )
    if pores := material.permeability:
        flow: Node = {"type": "perm-const-iso", "perm": pores.k / units.permeability}
        if pores.alpha or pores.m:
            flow |= {"type": "perm-Holmes-Mow", "M": pores.m, "alpha": pores.alpha}
        root = {"type": "biphasic", "phi0": pores.solid_fraction, "solid": root, "permeability": flow}
    return _element("material", root)


def _matrix(material: Material, units: UnitSystem, remarks: list[str]) -> list[Node]:
    """The solids that sum to the material without its fibres."""
    mu, kappa = (modulus / units.stress for modulus in shear_and_bulk(material))
    shear, bulk = terms(material.shear_relaxation, remarks), terms(material.bulk_relaxation, remarks)
    split, elastic = instantaneous_moduli(material).split, _elastic(material, kappa, units, remarks)
    is_equal = shear.keys() == bulk.keys() and all(math.isclose(shear[tau], bulk[tau]) for tau in shear)
    if not is_equal and (bulk or not split):
        raise InputError(
            "FEBio has no equal law: it relaxes the whole stress by one series, or, with an uncoupled "
            "energy, the shear stress alone. Make bulk_relaxation equal to shear_relaxation"
            + (", or remove it." if split else ".")
        )
    if bulk and material.bulk_history == "scalar":
        raise InputError('FEBio has no equal law: it keeps the bulk history as a "tensor", not a "scalar".')
    if material.softening:
        softening = vars(material.softening)
        if softening["kind"] != "maximum" or not split:
            raise InputError(
                "FEBio has no equal law: its damage follows the largest energy so far, and spares the bulk "
                'stress only in an uncoupled energy. Only softening of the kind "maximum" is written.'
            )
        damage = {"type": "CDF Weibull", "Dmax": softening["loss"], "alpha": 1, "mu": softening["scale"] * mu}
        elastic = {"type": "uncoupled elastic damage", "elastic": elastic, "damage": damage}
        elastic["criterion"] = {"type": "DC strain energy density"}
    if not split:
        return _relaxing("viscoelastic", elastic, shear, material, units)
    if kappa == math.inf:
        kappa = _STIFF_BULK * mu * instantaneous_moduli(material).factor
        remarks.append(
            f"FEBio has no incompressible solid, so k is {_STIFF_BULK} times the instantaneous shear "
            "modulus. A thin, confined body needs a larger k, or augmented Lagrangians."
        )
    volume: Node = {"k": kappa}
    if material.volumetric != "log":
        volume["pressure_model"] = [*PRESSURE_MODELS.values()].index(material.volumetric)
    if bulk:
        return _relaxing("viscoelastic", volume | elastic, shear, material, units)
    solids = _relaxing("uncoupled viscoelastic", elastic, shear, material, units)
    return [
        volume | (solids[0] if len(solids) == 1 else {"type": "uncoupled solid mixture", "solid": solids})
    ]


def _elastic(material: Material, kappa: float, units: UnitSystem, remarks: list[str]) -> Node:
    p = scaled(material.parameters, 1 / units.stress)
    match material.energy:
        case "neo-hookean":
            return {"type": "Mooney-Rivlin", "c1": p["mu"] / 2, "c2": 0}
        case "mooney-rivlin":
            return {"type": "Mooney-Rivlin", **p}
        case "yeoh":
            if p["c2"] or p["c3"]:
                if material.softening:
                    raise InputError(YEOH_DAMAGE)
                remarks.append(YEOH_FAULT)
            return {"type": "Yeoh"} | {f"c{i}": i * p[f"c{i}"] for i in (1, 2, 3)}
        case "gent":
            return {"type": "Gent", "G": p["mu"], "Jm": p["jm"]}
        case "demiray":
            return {"type": "uncoupled Holmes-Mow", "mu": p["mu"], "beta": p["b"]}
        case "ogden":
            if len(p["mu"]) > MOST_TERMS:
                raise InputError(f"FEBio's Ogden material has at most {MOST_TERMS} terms.")
            moduli = {f"c{i}": 2 * mu for i, mu in enumerate(p["mu"], start=1)}
            return {"type": "Ogden"} | moduli | {f"m{i}": m for i, m in enumerate(p["alpha"], start=1)}
        case "compressible-neo-hookean" if kappa < math.inf:
            mu = p["mu"]
            if material.volumetric == "log":
                ratio = (3 * kappa - 2 * mu) / (6 * kappa + 2 * mu)
                return {"type": "neo-Hookean", "E": 2 * mu * (1 + ratio), "v": ratio}
            if material.volumetric == "quadratic":
                return {"type": "Ogden unconstrained", "c1": 2 * mu, "m1": 2, "cp": kappa - 2 * mu / 3}
    raise InputError(f"FEBio has no energy equal to this {material.energy} one.")


def _relaxing(kind: str, elastic: Node, series: Terms, material: Material, units: UnitSystem) -> list[Node]:
    """A series that is too long for one material is shared among several."""
    left = max(1 - math.fsum(series.values()), 0.0)
    stated = left if material.moduli == "long-term" else 1.0
    solids: list[Node] = []
    for some in batched(series.items(), MOST_TERMS):
        node: Node = {"type": kind, "g0": 0 if solids else left / stated}
        for i, (tau, g) in enumerate(some, start=1):
            node |= {f"g{i}": g / stated, f"t{i}": tau / units.time}
        solids.append(node | {"elastic": elastic})
    return solids or [elastic]


def _fibres(family: Mapping[str, Parsed], units: UnitSystem) -> Node:
    """FEBio's material holds two families, so each is half of ours."""
    if not isinstance(along := family["direction"], tuple):
        raise InputError("fibres: only a fixed direction [x, y, z] is written, since others need the mesh.")
    across = np.eye(3)[np.abs(along).argmin()]
    axes = {"type": "vector", "a": ",".join(map(digits, along)), "d": ",".join(map(digits, across))}
    constants = {"k1": family["k1"] / units.stress / 2, "k2": family["k2"], "kappa": family["dispersion"]}
    return {"type": "HGO unconstrained", "c": 0, "k": 0, "gamma": 0, **constants, "mat_axis": axes}


def _element(tag: str, node: Node) -> Element:
    element = Element(tag, type=node["type"])
    for key, value in node.items():
        if isinstance(value, dict | list):
            element.extend(_element(key, each) for each in (value if isinstance(value, list) else [value]))
        elif key != "type":
            SubElement(element, key).text = value if isinstance(value, str) else digits(value)
    return element
