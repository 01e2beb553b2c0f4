"""The materials of an FEBio model, or of a fragment of one. A parameter that is not understood is refused."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mqlv_fem.case.conversion.febio_writer import MOST_TERMS, PRESSURE_MODELS, YEOH_DAMAGE, YEOH_FAULT
from mqlv_fem.case.conversion.stated import Keys, Terms, gathered, number, prony_keys, scaled, shear_and_bulk
from mqlv_fem.case.conversion.unit_system import UnitSystem
from mqlv_fem.core.arrays import Array
from mqlv_fem.errors import InputError
from mqlv_fem.materials.material import Material
from mqlv_fem.mesh.files.febio import sections
from mqlv_fem.mesh.files.files import parse_xml, read_text

_NUMBERS = range(1, MOST_TERMS + 1)
# Inertia, and the way in which FEBio solves.
_NOT_OF_THE_LAW = ("density", "fluid_density", "laugon", "atol", "minaug", "maxaug")


def febio_materials(path: Path) -> tuple[list[tuple[str, Element]], UnitSystem | None]:
    """Each with its name, and the units that the model states. Rigid bodies are left out."""
    text = read_text(path)
    if "<febio_spec" in text:
        found = list(sections(path, ()))
    else:
        root = parse_xml("<Material>" + re.sub(r"<\?xml[^>]*>", "", text) + "</Material>", "Material")
        found = [root, *root]
    for each in found:
        if each.tag == "Material" and (other := each.get("from")):
            raise InputError(f"takes its materials from {other!r:.80}; convert that file")
    entries = [entry for each in found if each.tag == "Material" for entry in each.findall("material")]
    units = next((each.findtext("units") for each in found if each.tag == "Module"), None)
    named = [(each.get("name") or each.get("id") or str(i), each) for i, each in enumerate(entries, start=1)]
    solids = [(name, each) for name, each in named if each.get("type") != "rigid body"]
    return solids, UnitSystem.of(units) if units else None


class _Node:
    """An element whose children are taken one by one, so that none is overlooked."""

    def __init__(self, element: Element) -> None:
        self.type = element.get("type", "")
        self._left = [child for child in element if child.tag not in _NOT_OF_THE_LAW]

    def all(self, tag: str) -> list[Element]:
        taken = [child for child in self._left if child.tag == tag]
        self._left = [child for child in self._left if child.tag != tag]
        return taken

    def one(self, tag: str) -> Element:
        if len(found := self.all(tag)) != 1:
            raise InputError(f'"{self.type}" needs one <{tag}>, and has {len(found)}')
        return found[0]

    def text(self, tag: str, default: object = None) -> str:
        if default is not None and all(child.tag != tag for child in self._left):
            return str(default)
        if (child := self.one(tag)).attrib or len(child):
            raise InputError(f"<{tag}> follows a load curve, a formula or a map; only constants are read")
        return (child.text or "").strip()

    def number(self, tag: str, default: float | None = None) -> float:
        return number(self.text(tag, default), f"<{tag}>")

    def done[T](self, result: T) -> T:
        if self._left:
            raise InputError(f'<{self._left[0].tag}> of "{self.type}" has no equal in mqlv')
        return result


@dataclass(frozen=True)
class _Solid:
    """An energy or a family of fibres, whose stress is multiplied by g0 + Σ γ exp(−t/τ)."""

    keys: Keys
    g0: float = 1.0
    series: Terms = field(default_factory=dict)
    # The bulk modulus and its function, where they stand outside that product.
    volume: Keys = field(default_factory=dict)


def febio_keys(element: Element, units: UnitSystem, remarks: list[str]) -> Keys:
    keys: Keys = {}
    if (node := _Node(element)).type == "biphasic":
        if node.number("tau", 0):
            remarks.append("FEBio's stabilisation, <tau>, is left out.")
        flow = _Node(node.one("permeability"))
        if flow.type not in ("perm-const-iso", "perm-Holmes-Mow"):
            raise InputError(f'the permeability "{flow.type}" has no equal in mqlv')
        pores = {"k": flow.number("perm") * units.permeability, "solid_fraction": node.number("phi0", 0)}
        if flow.type == "perm-Holmes-Mow":
            pores |= {"alpha": flow.number("alpha", 0), "m": flow.number("M", 0)}
        keys["permeability"], element = flow.done(pores), node.done(node.one("solid"))
    solids = _solids(element, top=True)
    long_term = any(each.series for each in solids) and all(each.g0 == 1 for each in solids)
    matrices, families = [], []
    for solid in solids:
        if (total := solid.g0 + math.fsum(solid.series.values())) <= 0:
            raise InputError("g0 and the other g must have a positive sum")
        own = scaled(solid.keys, units.stress * (1 if long_term else total))
        series = prony_keys(solid.series, total, units.time)
        if "energy" not in own:
            families.append(own | {"relaxation": series})
            continue
        relaxing = ["shear_relaxation", "bulk_relaxation"][: 1 if solid.volume else 2] * bool(solid.series)
        matrices.append(own | scaled(solid.volume, units.stress) | dict.fromkeys(relaxing, series))
    if len(matrices) != 1:
        raise InputError(f"a mixture of {len(matrices)} different isotropic solids has no equal in mqlv")
    if matrices[0]["energy"] == "yeoh" and (matrices[0]["c2"] or matrices[0]["c3"]):
        if "softening" in matrices[0]:
            raise InputError(YEOH_DAMAGE)
        remarks.append(YEOH_FAULT)
    return matrices[0] | {"moduli": "long-term" if long_term else None, "fibres": families or None} | keys


def _solids(element: Element, top: bool) -> list[_Solid]:
    """`top` is false within an uncoupled material, whose bulk modulus is its outermost one."""
    node = _Node(element)
    if node.type == "viscoelastic" and top:
        inner = _solids(node.one("elastic"), top)
        return node.done(
            _relaxing(node, [replace(each, keys=each.keys | each.volume, volume={}) for each in inner])
        )
    if node.type == "solid mixture" and top:
        return node.done(_merged([each for child in node.all("solid") for each in _solids(child, top)]))
    if top and (coupled := _coupled(node)):
        return node.done([_Solid(keys) for keys in coupled])
    bulk, model = node.number("k", 0), node.text("pressure_model", 0)
    if node.type == "uncoupled viscoelastic":
        # FEBio adds this one to its own.
        elastic = node.one("elastic")
        bulk += _Node(elastic).number("k", 0)
        bare = Element(elastic.tag, elastic.attrib)
        bare.extend(child for child in elastic if child.tag != "k")
        solids = _relaxing(node, _solids(bare, top=False))
    elif node.type == "uncoupled solid mixture":
        solids = _merged([each for child in node.all("solid") for each in _solids(child, top=False)])
    else:
        solids = [_Solid(_softened(node) if node.type == "uncoupled elastic damage" else _uncoupled(node))]
    if bulk and not top:
        raise InputError("releases of FEBio differ on a <k> inside an uncoupled material; keep the outer one")
    if top and len(solids) > 1:
        raise InputError("a mixture of different uncoupled solids has no equal in mqlv")
    if top and not bulk:
        raise InputError(f'"{node.type}" has no bulk modulus, <k>')
    models = PRESSURE_MODELS | {"Abaqus (GOH)": "simo-taylor"}
    models |= {str(i): kind for i, kind in enumerate(models.values())}
    if model not in models:
        raise InputError(f"<pressure_model> {model!r:.30} is not known")
    volume = {"bulk_modulus": bulk, "volumetric": models[model]} if top else {}
    return node.done([replace(each, volume=volume) for each in solids])


def _relaxing(node: _Node, solids: list[_Solid]) -> list[_Solid]:
    if any(each.series or each.g0 != 1 for each in solids):
        raise InputError("a viscoelastic material inside another has no equal in mqlv")
    series = gathered(*((node.number(f"t{i}", 1), node.number(f"g{i}", 0)) for i in _NUMBERS))
    g0 = node.number("g0", 1)
    return [replace(each, g0=g0, series=series) for each in solids]


def _merged(solids: list[_Solid]) -> list[_Solid]:
    """Those that differ only in their series make one."""
    merged: list[_Solid] = []
    for solid in solids:
        if merged and merged[-1].keys == solid.keys and not merged[-1].volume and not solid.volume:
            last = merged.pop()
            solid = _Solid(
                solid.keys, last.g0 + solid.g0, gathered(*last.series.items(), *solid.series.items())
            )
        merged.append(solid)
    return merged


def _uncoupled(node: _Node) -> Keys:
    match node.type:
        case "incomp neo-Hookean":
            return {"energy": "neo-hookean", "mu": node.number("G")}
        case "Mooney-Rivlin":
            c1, c2 = node.number("c1"), node.number("c2", 0)
            return (
                {"energy": "mooney-rivlin", "c1": c1, "c2": c2}
                if c2
                else {"energy": "neo-hookean", "mu": 2 * c1}
            )
        case "Yeoh":
            if any(node.number(f"c{i}", 0) for i in _NUMBERS[3:]):
                raise InputError("mqlv's yeoh energy has three terms, and this one has more")
            return {"energy": "yeoh"} | {f"c{i}": node.number(f"c{i}", 0) / i for i in _NUMBERS[:3]}
        case "Gent":
            return {"energy": "gent", "mu": node.number("G"), "jm": node.number("Jm")}
        case "uncoupled Holmes-Mow":
            return {"energy": "demiray", "mu": node.number("mu"), "b": node.number("beta")}
        case "Ogden":
            return {"energy": "ogden"} | _ogden(node)
    raise InputError(f'the material "{node.type:.60}" has no equal in mqlv')


def _ogden(node: _Node) -> Keys:
    pairs = [(node.number(f"c{i}", 0), node.number(f"m{i}", 1)) for i in _NUMBERS]
    return {"mu": [c / 2 for c, _ in pairs if c], "alpha": [m for c, m in pairs if c]}


def _coupled(node: _Node) -> list[Keys]:
    def matrix(mu: float, lame: float, volumetric: str) -> list[Keys]:
        moduli = {"mu": mu, "bulk_modulus": lame + 2 * mu / 3}
        return [{"energy": "compressible-neo-hookean", **moduli, "volumetric": volumetric}]

    if node.type == "neo-Hookean":
        young, ratio = node.number("E"), node.number("v", 0)
        if not -1 < ratio < 0.5:
            raise InputError(f"<v> is {ratio:g}, and must lie between −1 and 0.5")
        return matrix(young / (2 + 2 * ratio), young * ratio / ((1 + ratio) * (1 - 2 * ratio)), "log")
    if node.type == "Ogden unconstrained":
        if (ogden := _ogden(node))["alpha"] != [2]:
            raise InputError('"Ogden unconstrained" has an equal in mqlv only with one term, and m = 2')
        return matrix(ogden["mu"][0], node.number("cp", 0), "quadratic")
    if node.type != "HGO unconstrained":
        return []
    c, k, angle = node.number("c", 0), node.number("k", 0), math.radians(node.number("gamma", 0))
    family = {"k1": node.number("k1"), "k2": node.number("k2"), "dispersion": node.number("kappa", 0)}
    along, across = _axes(_Node(node.one("mat_axis")))
    directions = [math.cos(angle) * along + sign * math.sin(angle) * across for sign in (1, -1)]
    families = [{"direction": each.tolist(), **family} for each in directions]
    return (matrix(c, k, "simo-taylor") if c or k else []) + (families if angle else [scaled(families[0], 2)])


def _axes(node: _Node) -> tuple[Array, Array]:
    if node.type != "vector":
        raise InputError('only a <mat_axis> of the type "vector" is read, since others need the mesh')
    a, d = (np.array([number(word, f"<{tag}>") for word in node.text(tag).split(",")]) for tag in "ad")
    if len(a) != 3 or len(d) != 3 or not (across := np.cross(np.cross(a, d), a)).any():
        raise InputError("<mat_axis> needs two vectors that are not parallel")
    return node.done((a / np.linalg.norm(a), across / np.linalg.norm(across)))


def _softened(node: _Node) -> Keys:
    elastic, damage = _Node(node.one("elastic")), _Node(node.one("damage"))
    kinds = damage.type, node.one("criterion").get("type")
    shape = damage.number("alpha", 1), damage.number("ploc", 0), elastic.number("k", 0)
    if kinds != ("CDF Weibull", "DC strain energy density") or shape != (1, 0, 0):
        raise InputError(
            'damage has an equal in mqlv only as "CDF Weibull" with alpha = 1, '
            'of "DC strain energy density", with no <k> in <elastic>'
        )
    elastic.all("pressure_model")
    keys = elastic.done(_uncoupled(elastic))
    scale = damage.number("mu", 1) / shear_and_bulk(Material(**keys, poisson_ratio=0.5))[0]
    return keys | {
        "softening": damage.done({"kind": "maximum", "loss": damage.number("Dmax", 1), "scale": scale})
    }
