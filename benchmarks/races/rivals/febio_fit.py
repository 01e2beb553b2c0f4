"""Write the fit of a glued cylinder's force as input to FEBio's optimiser, and read its answer back.

The energy's factor is fixed and g0 is fitted in its place, which makes the force nearly linear in four of the
parameters. Lengths are in mm and forces in µN, since the optimiser's test of convergence needs a sum of
squares far above 1.
"""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import mqlv_fem as mq
from benchmarks.races.rivals.febio_input import (
    add,
    add_body,
    add_control,
    add_curve,
    add_materials,
    add_vertical_motion,
    finish_model,
    glue_top,
    hold_mirrors,
    new_model,
    read_reactions,
    sample,
    write_xml,
)
from benchmarks.races.rivals.febio_wedge import WEDGE_SHARE, Wedge, tie_wedge
from mqlv_fem.core.arrays import Array

_MM, _MICRONEWTONS = 1e3, 1e6 * WEDGE_SHARE
_SAMPLE = "fem.material('sample')"
# Of the exponent, each g and each τ.
_BOUNDS = {"e": (-30, 30), "g": (0.003, 10), "t": (0.1, 1000)}


def write_model(path: Path, case: mq.Case, wedge: Wedge, steps: Array, motion: Array) -> None:
    """`case` gives the specimen and an Ogden material. The plate is at `motion` at each of `steps`."""
    (solid,), root, count = case.materials, new_model(), round(steps[-1] / steps[1])
    control = add_control(root, count, steps[-1] / count, steps[1] / 1000)
    options = {"symmetric_stiffness": "symmetric", "ls_check_jacobians": 1}
    add(add(control, "solver", options, type="solid"), "linear_solver", type="skyline")
    add_materials(root, sample(solid, "mm,Pa"))
    points, cells = wedge.build(_MM * case.geometry.radius, _MM * case.geometry.height)
    add_body(root, points, cells, "HEX20G8")
    hold_mirrors(root)
    glue_top(root)
    tie_wedge(root, points)
    add_vertical_motion(root, _MM / 2)

    curves = add(root, "LoadData")
    add_curve(curves, 1, list(zip(steps, motion, strict=True)))
    add_curve(curves, 2, [(time, steps[-1]) for time in steps])
    finish_model(root, path)


def read_force(folder: Path, times: Array) -> Array:
    """On the whole cylinder in N, by straight lines between the steps, as the optimiser takes it."""
    steps, _, force = np.transpose([(0, 0, 0), *read_reactions(folder)])
    return np.interp(times, steps, force) / _MICRONEWTONS


def write_optimisation(path: Path, guess: mq.Material, times: Array, force: Array) -> None:
    """Levenberg and Marquardt's method with FEBio's defaults. Every row has the same weight."""
    root = ElementTree.Element("febio_optimize", version="2.0")
    add(root, "Options", {"obj_tol": 1e-3, "f_diff_scale": 1e-3}, type="levmar")
    parameters = add(root, "Parameters")
    for name, value in _numbers(guess).items():
        low, high = _BOUNDS[name[0]]
        add(parameters, "param", (value, low, high, abs(value)), name=f"{_SAMPLE}.{name}")
    objective = add(root, "Objective", type="data-fit")
    add(add(objective, "fnc", type="parameter"), "param", name="fem.rigidbody('tool').Fz")
    data = add(objective, "data")
    for row in zip(times, force * _MICRONEWTONS, strict=True):
        add(data, "pt", row)
    write_xml(root, path)


def read_optimum(log: str, guess: mq.Material) -> tuple[mq.Material, int]:
    """The material, and the number of solves."""
    found = {name: float(value) for name, value in re.findall(rf"{re.escape(_SAMPLE)}\.(\S+)\s*= (\S+)", log)}
    terms = range(1, len(guess.shear_relaxation.g) + 1)
    whole = found["g0"] + sum(found[f"g{term}"] for term in terms)
    series = mq.Prony([found[f"g{term}"] / whole for term in terms], [found[f"t{term}"] for term in terms])
    keys = {"mu": [whole * guess.parameters["mu"][0]], "alpha": [found["elastic.m1"]]}
    return guess.replace(shear_relaxation=series, **keys), log.count("----- Iteration:")


def _numbers(material: mq.Material) -> dict[str, float]:
    series = material.shear_relaxation
    numbers = {"elastic.m1": material.parameters["alpha"][0], "g0": 1 - sum(series.g)}
    for term, (g, tau) in enumerate(zip(series.g, series.tau, strict=True), start=1):
        numbers |= {f"g{term}": g, f"t{term}": tau}
    return numbers
