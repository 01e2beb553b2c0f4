"""Run the text that `mqlv convert` prints in FEBio, and compare the stresses. Nothing is timed.

One cell is stretched, sheared and turned, held, partly released, and held again, on the same steps in both
programs. An error is the largest difference in any Cauchy stress, over the largest stress. The material is
written in millimetres, kilopascals and milliseconds, so that its units are checked too.
"""

import argparse
import sys
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import mqlv_fem as mq
from benchmarks.cylinder_mesh import HEX20_NODES
from benchmarks.harness import RunFailed, write_case
from benchmarks.races.entrants import NO_FEBIO, time_febio
from benchmarks.races.rivals import febio_input as feb
from mqlv_fem.case.conversion.convert import convert
from mqlv_fem.case.conversion.unit_system import UnitSystem
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.values import Table

ERROR_LIMIT = 1e-6
UNITS = UnitSystem.of("mm,kPa,ms")
GRADIENT = np.array([[0.3, 0.4, -0.1], [-0.15, -0.2, 0.25], [0.2, 0.1, 0.15]])
LOAD = [(0.0, 0.0), (1.0, 1.0), (3.0, 1.0), (4.0, 0.4), (8.0, 0.4)]
STEPS = [0.25, 0.5, 0.75, 1.0, 1.5, 3.0, 3.5, 4.0, 5.0, 8.0]
COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")

_NEO = {"energy": "neo-hookean", "mu": 1200.0, "bulk_modulus": 5000.0}
_COUPLED = _NEO | {"energy": "compressible-neo-hookean"}
_SERIES, _LONG = {"g": [0.3, 0.15], "tau": [0.7, 12.0]}, {"g": [0.1] * 8, "tau": [*range(1, 9)]}
_SHEAR = {"shear_relaxation": _SERIES}
_BOTH = _SHEAR | {"bulk_relaxation": _SERIES}
_SOFTENING = {"softening": {"kind": "maximum", "loss": 0.5, "scale": 0.2}}
_FIBRES = {"direction": [0.0, 0.6, 0.8], "k1": 800.0, "k2": 0.4, "dispersion": 0.1}
MATERIALS: dict[str, Table] = {
    "neo-hookean": _NEO | _SHEAR,
    "long-term": _NEO | _SHEAR | {"moduli": "long-term", "volumetric": "quadratic"},
    "mooney-rivlin": {
        "energy": "mooney-rivlin",
        "c1": 300,
        "c2": 170,
        "bulk_modulus": 5e3,
        "volumetric": "simo-taylor",
    }
    | _SHEAR,
    "yeoh": {"energy": "yeoh", "c1": 500, "c2": -20, "c3": 7, "bulk_modulus": 5e3} | _BOTH,
    "ogden": {"energy": "ogden", "mu": [900, 70], "alpha": [2.5, -5], "bulk_modulus": 5e3} | _SHEAR,
    "gent": _NEO | {"energy": "gent", "jm": 9},
    "demiray": _NEO | {"energy": "demiray", "b": 1.7} | _SHEAR,
    "coupled": _COUPLED | _BOTH | {"moduli": "long-term"},
    "coupled-quadratic": _COUPLED | {"volumetric": "quadratic"},
    "spectrum": _NEO | {"shear_relaxation": {"spectrum": "fung", "c": 0.2, "tau": [0.01, 100]}},
    "long-series": _NEO | dict.fromkeys(_BOTH, _LONG) | {"volumetric": "quadratic"},
    "softening": _NEO | _SHEAR | _SOFTENING,
    "softening-alone": _NEO | _SOFTENING | {"volumetric": "quadratic"},
    "softening-bulk": _NEO | _BOTH | _SOFTENING,
    "fibres": _NEO | _SHEAR | {"fibres": [_FIBRES | {"relaxation": {"g": [0.7], "tau": [0.5]}}]},
    "fibres-long-term": _NEO | _SHEAR | {"fibres": [_FIBRES], "moduli": "long-term"},
    # Their direction is shortened, but some of the dispersed fibres are stretched.
    "fibres-shortened": _NEO | {"fibres": [_FIBRES | {"direction": [0, 1, 0], "dispersion": 0.25}]},
    "fibres-slack": _NEO | {"fibres": [_FIBRES | {"direction": [0, 1, 0], "dispersion": 0}]},
    "fibres-softening": _NEO | _SOFTENING | {"fibres": [_FIBRES]},
}


def tables(material: Table) -> Table:
    loads = {
        row + column: {"points": [[time, factor * value] for time, factor in LOAD]}
        for (row, column), value in zip(product("xyz", "xyz"), GRADIENT.ravel().tolist(), strict=True)
    }
    faces = ["left", "right", "front", "back", "bottom", "top"]
    return {
        "geometry": {"shape": "cuboid", "size": [1, 1, 1]},
        "mesh": {"size": 1},
        "material": material,
        "boundary": [{"on": faces, "name": "all", "type": "affine"} | loads],
        "probe": [{"name": "p", "at": [0.1, 0.1, 0.5]}],
        "time": {"end": STEPS[-1], "steps": STEPS},
    }


def febio_stresses(case: Path) -> Array:
    root, file = feb.new_model(), case.parent / "stress.txt"
    root.append(ElementTree.fromstring(convert(case, "febio", UNITS)[0]))
    feb.section(root, "Material")[0].set("name", "sample")
    feb.add_body(root, HEX20_NODES, np.arange(20)[None], "HEX20G8")
    feb.add(feb.section(root, "Mesh"), "NodeSet", np.arange(20) + 1, name="cell")
    motion = feb.add(feb.section(root, "Boundary"), "bc", type="prescribed deformation", node_set="cell")
    feb.add(motion, "scale", 1, lc=1)
    feb.add(motion, "F", (np.eye(3) + GRADIENT).ravel())
    curves = feb.add(root, "LoadData")
    feb.add_curve(curves, 1, [(time / UNITS.time, factor) for time, factor in LOAD])
    feb.add(
        feb.add_stepping(root, curves, [time / UNITS.time for time in (0, *STEPS)]), "solver", type="solid"
    )
    names = ";".join(f"s{each if each[0] != each[1] else each[0]}" for each in COMPONENTS)
    feb.add(feb.add(feb.add(root, "Output"), "logfile"), "element_data", data=names, file=file.name)
    feb.write_xml(root, case.parent / "model.feb")
    time_febio(case.parent, 1)
    return UNITS.stress * np.loadtxt(file, comments="*")[-len(STEPS) :, 1:]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """`--only` takes the names of materials."""


def execute(options: argparse.Namespace) -> int:
    if NO_FEBIO:
        sys.exit(NO_FEBIO)
    if unknown := set(options.only or ()) - MATERIALS.keys():
        sys.exit(f"--only: {min(unknown)} is not one of {', '.join(MATERIALS)}")
    agree = True
    for name in options.only or MATERIALS:
        case = write_case(tables(MATERIALS[name]), options.out / name)
        results = mq.run(mq.load_case(case))
        stresses = np.column_stack([results[f"p.stress_{each}"][1:] for each in COMPONENTS])
        try:
            error = abs(febio_stresses(case) - stresses).max() / abs(stresses).max()
            print(f"{name}: an error of {error:.1e}", flush=True)
        except RunFailed as failure:
            error = np.inf
            print(f"{name}: FEBio failed: {failure}", flush=True)
        agree &= error <= ERROR_LIMIT
    return int(not agree)
