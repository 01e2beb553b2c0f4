"""Materials for FEBio and Abaqus, against those programs' own formulas, and back again."""

import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import oracle
import pytest
import tomli_w
from support import mqlv

import mqlv_fem as mq
from mqlv_fem.case.conversion.convert import convert
from mqlv_fem.case.conversion.unit_system import UnitSystem
from mqlv_fem.case.writing import plain
from mqlv_fem.materials.material import material_keys

CASES = Path(__file__).parents[1] / "cases"
REAL = Path(__file__).parents[3] / "shared/files/meshes"
SERIES = {"g": [0.3, 0.15], "tau": [0.7, 12.0]}
NEO = {"energy": "neo-hookean", "mu": 1234.5, "bulk_modulus": 5e4}
OGDEN = {"energy": "ogden", "mu": [900.0, -40.0, 70.0], "alpha": [2.5, -7.0, 5.0], "bulk_modulus": 3e4}
MOONEY = {"energy": "mooney-rivlin", "c1": 300.0, "c2": 170.0, "bulk_modulus": 2e4}
YEOH = {"energy": "yeoh", "c1": 500.0, "c2": -20.0, "c3": 7.0, "bulk_modulus": 2e4}
GENT = NEO | {"energy": "gent", "jm": 9.0}
DEMIRAY = NEO | {"energy": "demiray", "b": 1.7}
COUPLED = NEO | {"energy": "compressible-neo-hookean"}
FOAM = {"energy": "hyperfoam", "mu": [900.0, 40.0], "alpha": [4.0, -3.0], "beta": [0.2, 0.7]}
SHEAR, BOTH = {"shear_relaxation": SERIES}, {"shear_relaxation": SERIES, "bulk_relaxation": SERIES}
QUADRATIC, LONG = {"volumetric": "quadratic"}, {"moduli": "long-term"}
FIBRES = {"direction": [0.0, 0.6, 0.8], "k1": 800.0, "k2": 0.4, "dispersion": 0.1}
STRETCHES = np.array([1.4, 0.9, 0.7])


@pytest.fixture
def converted(tmp_path):
    def converted(source, to="mqlv", units=None, only=None):
        file = tmp_path / "material.txt"
        file.write_text(source if isinstance(source, str) else tomli_w.dumps({"material": source}))
        return convert(file, to, units and UnitSystem.of(units), only)

    return converted


def flat(tree, path=""):
    if not isinstance(tree, dict | list):
        return {path: tree}
    items = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {name: leaf for key, item in items for name, leaf in flat(item, f"{path}.{key}").items()}


def assert_is(text, keys):
    found, wanted = (
        flat(plain(material_keys(mq.Material(**each)))) for each in (tomllib.loads(text)["material"], keys)
    )
    assert found == pytest.approx(wanted, rel=1e-9, abs=0)


def numbers(element):
    return {child.tag: float(child.text) for child in element if not child.attrib}


def febio_energy(element):
    """As in FEBio's source."""
    p, J = numbers(element), STRETCHES.prod()
    bar, log = STRETCHES / J ** (1 / 3), np.log(J)
    x, y = np.sum(bar**2) - 3, np.sum(bar**-2) - 3
    pairs = [(p[f"c{i}"], p[f"m{i}"]) for i in range(1, 7) if f"m{i}" in p]
    U = (
        p.get("k", 0)
        * [log**2 / 2, (J**2 - 2 * log - 1) / 4, (J - 1) ** 2 / 2][int(p.get("pressure_model", 0))]
    )
    match element.get("type"):
        case "Mooney-Rivlin":
            return U + p["c1"] * x + p["c2"] * y
        case "Yeoh":
            # The integral of its stress, which is not the energy that it states.
            return U + sum(p[f"c{i}"] * x**i / i for i in (1, 2, 3))
        case "Gent":
            return U - p["G"] * p["Jm"] / 2 * np.log(1 - x / p["Jm"])
        case "uncoupled Holmes-Mow":
            return U + p["mu"] / (2 * p["beta"]) * np.expm1(p["beta"] * x)
        case "Ogden":
            return U + sum(c / m**2 * (np.sum(bar**m) - 3) for c, m in pairs)
        case "Ogden unconstrained":
            return p["cp"] * (J - 1) ** 2 / 2 + sum(
                c / m**2 * (np.sum(STRETCHES**m) - 3 - m * log) for c, m in pairs
            )
    assert element.get("type") == "neo-Hookean"
    mu, lame = p["E"] / (2 + 2 * p["v"]), p["v"] * p["E"] / ((1 + p["v"]) * (1 - 2 * p["v"]))
    return mu * ((np.sum(STRETCHES**2) - 3) / 2 - log) + lame * log**2 / 2


@pytest.mark.parametrize(
    "keys",
    [
        NEO,
        OGDEN | QUADRATIC,
        MOONEY | {"volumetric": "simo-taylor"},
        YEOH,
        GENT,
        DEMIRAY,
        COUPLED,
        COUPLED | QUADRATIC,
    ],
)
def test_febio_has_the_same_energy(keys, converted):
    text, remarks = converted(keys, "febio", "mm,MPa")
    wanted = oracle.energy(keys["energy"], STRETCHES, **{key: keys[key] for key in keys.keys() - {"energy"}})
    assert 1e6 * febio_energy(ElementTree.fromstring(text)[0]) == pytest.approx(wanted, rel=1e-9)
    assert len(remarks) == (keys is YEOH)


def test_febios_yeoh_stress_lacks_two_factors(converted):
    yeoh = '<{0} type="Yeoh"><c1>500</c1><c2>-40</c2><c3>21</c3>{1}</{0}>'
    text, (remark,) = converted(yeoh.format("material", "<k>2e4</k>"), units="SI")
    assert_is(text, YEOH)
    assert "c2 is twice" in remark
    assert not converted(YEOH | {"c2": 0, "c3": 0}, "febio")[1]
    softening = {"softening": {"kind": "maximum", "loss": 0.5, "scale": 0.2}}
    damaged = converted(NEO | softening, "febio")[0]
    damaged = re.sub("<elastic.*</elastic>", yeoh.format("elastic", ""), damaged, flags=re.S)
    for source, to in ((YEOH | softening, "febio"), (damaged, "mqlv")):
        with pytest.raises(mq.InputError, match="not that of its stress"):
            converted(source, to)


@pytest.mark.parametrize("units", [None, "um,kPa,ms"])
@pytest.mark.parametrize(
    "keys",
    [
        *(each | SHEAR | more for each in (NEO, OGDEN, MOONEY) for more in ({}, LONG | QUADRATIC)),
        *(YEOH | BOTH, GENT, DEMIRAY, COUPLED | BOTH | LONG, COUPLED | QUADRATIC),
        NEO | {"shear_relaxation": {"g": [0.4, 0.6], "tau": [1, 2]}},
        OGDEN | SHEAR | {"softening": {"kind": "maximum", "loss": 0.5, "scale": 0.2}},
        NEO | SHEAR | LONG | {"fibres": [FIBRES | {"relaxation": {"g": [0.7], "tau": [0.5]}}]},
        COUPLED | {"permeability": {"k": 2e-15, "solid_fraction": 0.2, "alpha": 2, "m": 4}},
        NEO | {key: {"g": [0.1] * 8, "tau": [*range(1, 9)]} for key in BOTH} | LONG,
    ],
)
def test_to_febio_and_back(keys, units, converted):
    assert_is(converted(converted(keys, "febio", units)[0])[0], keys)


def test_the_cases_that_febio_solved():
    (coupled,), (uncoupled,) = (
        ElementTree.fromstring(convert(CASES / f"febio_{name}.toml", "febio")[0])
        for name in ("coupled", "uncoupled")
    )
    kinds = [each.get("type") for root in (coupled, uncoupled) for each in (root, root.find("elastic"))]
    assert kinds == ["viscoelastic", "neo-Hookean", "uncoupled viscoelastic", "Mooney-Rivlin"]
    assert numbers(coupled) | numbers(coupled[-1]) == pytest.approx(
        {"g0": 0.5, "g1": 0.5, "t1": 5, "E": 18e4 / 7, "v": 2 / 7}
    )
    assert numbers(uncoupled) | numbers(uncoupled[-1]) == {
        "k": 25e4,
        "g0": 0.9,
        "g1": 0.1,
        "t1": 5,
        "c1": 3000,
        "c2": 2000,
    }


def test_the_additions_in_febios_terms(converted):
    keys = NEO | {
        "softening": {"kind": "maximum", "loss": 0.5, "scale": 0.2},
        "fibres": [FIBRES],
        "permeability": 2e-15,
    }
    root = ElementTree.fromstring(converted(keys, "febio", "mm-N-s")[0])
    assert numbers(root.find(".//permeability")) == {"perm": 2e-3}
    assert numbers(root.find(".//damage")) == {"Dmax": 0.5, "alpha": 1, "mu": 0.2469e-3}
    fibres = numbers(root.find(".//*[@type='HGO unconstrained']"))
    assert fibres == {"c": 0, "k": 0, "gamma": 0, "k1": 4e-4, "k2": 0.4, "kappa": 0.1}


def test_a_spectrum_is_shared_among_febios_short_series(converted):
    spectrum = {"spectrum": "fung", "c": 0.2, "tau": [0.01, 100]}
    text, (remark,) = converted(NEO | {"shear_relaxation": spectrum}, "febio")
    parts, times = (
        [numbers(each) for each in ElementTree.fromstring(text).iter("solid")],
        np.logspace(-3, 3, 13),
    )
    G = sum(
        p["g0"] + sum(p.get(f"g{i}", 0) * np.exp(-times / p.get(f"t{i}", 1)) for i in range(1, 7))
        for p in parts
    )
    assert len(parts) > 1 and "Prony terms" in remark
    assert pytest.approx(mq.Spectrum(**spectrum).relaxation(times), abs=2e-4) == G
    series = mq.Material(**tomllib.loads(converted(text)[0])["material"]).shear_relaxation
    assert 1 + np.expm1(-times[:, None] / series.tau) @ series.g == pytest.approx(G)


def test_febio_with_any_g0_and_an_inner_bulk_modulus(converted):
    text = """<material type="uncoupled viscoelastic"><g0>2</g0><g2>6</g2><t2>3</t2>
    <elastic type="Mooney-Rivlin"><c1>1</c1><c2>0.5</c2><k>90</k></elastic></material>"""
    wanted = MOONEY | {
        "c1": 8e3,
        "c2": 4e3,
        "bulk_modulus": 9e4,
        "shear_relaxation": {"g": [0.75], "tau": [3]},
    }
    assert_is(converted(text, units="mm,kPa")[0], wanted)
    model = f"<febio_spec><Module><units>mm-kg-s</units></Module><Material>{text}</Material></febio_spec>"
    assert_is(converted(model)[0], wanted)
    with pytest.raises(mq.InputError, match="states that its units are mm, kPa"):
        converted(model, units="SI")
    assert "states no units" in converted(text)[1][0]


@pytest.mark.parametrize(
    "keys",
    [
        *(each | QUADRATIC | SHEAR for each in (NEO, OGDEN, MOONEY, YEOH | LONG)),
        NEO | {"bulk_modulus": "incompressible"},
        FOAM | {"bulk_relaxation": {"g": [0.2], "tau": [3]}, "bulk_history": "scalar"} | SHEAR,
    ],
)
def test_to_abaqus_and_back(keys, converted):
    assert_is(converted(converted(keys, "abaqus", "mm,MPa,min")[0])[0], keys)


def test_the_lines_of_abaqus(converted):
    text, remarks = converted(
        OGDEN | SHEAR | {"bulk_relaxation": {"g": [0.2], "tau": [12]}}, "abaqus", "mm,kPa"
    )
    assert [line for line in text.split("\n") if not line.startswith("**")][1:] == [
        "*Hyperelastic, n=3, ogden, moduli=INSTANTANEOUS",
        "0.9, 2.5, -0.04, -7, 0.07, 5, 0.06666666666667, 0",
        "0",
        "*Viscoelastic, time=PRONY",
        "0.3, 0, 0.7",
        "0.15, 0.2, 12",
    ]
    assert len(remarks) == 3 and all(each in text.replace("\n** ", " ") for each in remarks)
    foam = tomllib.loads(converted(converted({"energy": "blatz-ko", "mu": 7.0}, "abaqus")[0])[0])["material"]
    assert oracle.energy(foam.pop("energy"), STRETCHES, **foam) == pytest.approx(
        oracle.energy("blatz-ko", STRETCHES, mu=7)
    )


def test_a_deck_has_long_term_moduli_and_several_materials(converted):
    deck = "*MATERIAL,NAME=Gel\n*Density\n1e-9,\n*HYPERELASTIC\n3.D-4,1.7e-4,100.,20.\n"
    deck += "*Viscoelastic, time=prony\n.3,,.7\n.15,0.,12.\n"
    deck += "*Material, name=Steel\n*Elastic\n2e5, 0.3\n*Boundary\nbase, 1, 3\n"
    with pytest.raises(mq.InputError, match=r"Steel \(--material chooses another\): \*Elastic"):
        converted(deck)
    assert_is(converted(deck, units="mm,MPa", only="Gel")[0], MOONEY | SHEAR | LONG | QUADRATIC)


def febio(body, kind="Mooney-Rivlin"):
    return f'<material type="{kind}"><c1>1</c1>{body}</material>'


@pytest.mark.parametrize(
    ("source", "to", "message"),
    [
        (NEO | SHEAR | {"bulk_relaxation": {"g": [0.1], "tau": [1]}}, "febio", "no equal law"),
        (COUPLED | SHEAR, "febio", "no equal law"),
        (NEO | BOTH | {"bulk_history": "scalar"}, "febio", "scalar"),
        (NEO | {"softening": {"kind": "continuous", "loss": 0.5, "scale": 1}}, "febio", "maximum"),
        (NEO | {"fibres": [FIBRES | {"direction": "radial"}]}, "febio", "fixed direction"),
        (OGDEN | {"mu": [1] * 7, "alpha": [2] * 7}, "febio", "at most 6"),
        (NEO | {"mu": {"field": "mu"}}, "abaqus", "varies in space"),
        (FOAM, "febio", "no energy equal"),
        (GENT, "abaqus", "no energy equal"),
        (NEO | {"permeability": 1e-15}, "abaqus", "permeability"),
        ('<febio_spec><Material from="gel.feb"/></febio_spec>', "mqlv", "from 'gel.feb'"),
        (febio(""), "mqlv", "no bulk modulus"),
        (febio('<k lc="1">9</k>'), "mqlv", "load curve"),
        (febio("<k>9</k><k>8</k>"), "mqlv", "needs one <k>"),
        (febio("<k>9</k><active_contraction/>"), "mqlv", "active_contraction"),
        (febio("<k>9,5</k>"), "mqlv", "'9,5' where a number"),
        (febio("<k>9</k>", "Veronda-Westmann"), "mqlv", "Veronda-Westmann"),
        ('<!DOCTYPE a [<!ENTITY k SYSTEM "k.txt">]><febio_spec>&k;</febio_spec>', "mqlv", "not well formed"),
        ("*Hyperelastic, neo hooke\n1, 0.1, 20\n2, 0.1, 40\n", "mqlv", "temperature"),
        ("*Hyperelastic, yeoh\n1, 2, 3, 0.1, 0.2\n", "mqlv", "D2"),
        ("*Hyperelastic, arruda-boyce\n1, 2, 0.1\n", "mqlv", "ARRUDA-BOYCE"),
        ("*Hyperelastic, neo hooke\n1, 0.1\n*Mullins Effect\n2, 1, 0\n", "mqlv", "Mullins"),
        ("*Hyperelastic, neo hooke\n1, 0.1\n*Viscoelastic, frequency=TABULAR\n1, 2\n", "mqlv", "PRONY"),
    ],
)
def test_what_has_no_equal_is_refused(source, to, message, converted):
    with pytest.raises(mq.InputError, match=message):
        converted(source, to)


def test_a_remark_is_told_and_written(tmp_path):
    (file := tmp_path / "fitted.toml").write_text(
        tomli_w.dumps({"material": NEO | {"bulk_modulus": "incompressible"}})
    )
    done = mqlv("convert", file, "--to", "febio", "--units", "mm,kPa")
    assert "no incompressible solid" in done.stderr and "<!-- FEBio has no incompressible" in done.stdout
    assert numbers(ElementTree.fromstring(done.stdout)[0])["k"] == 1234.5


@pytest.mark.skipif(not REAL.is_dir(), reason="../shared/files/meshes is absent")
def test_other_peoples_models():
    wanted = {
        "energy": "ogden",
        "mu": [0.5],
        "alpha": [3],
        "bulk_modulus": 1000,
        "shear_relaxation": {"g": [0.5], "tau": [1]},
    }
    assert_is(convert(REAL / "febio4_hex8_viscoelastic_beam.feb", "mqlv")[0], wanted | LONG)
    for name, reason in (
        ("c3d8h_twist", "User Material"),
        ("c3d10_beam", "no material"),
        ("c3d8r_two_instances", "no material"),
    ):
        with pytest.raises(mq.InputError, match=reason):
            convert(REAL / f"abaqus_{name}.inp", "mqlv")
