"""Eight parameters from one measured ramp and hold, against FEBio's own optimiser.

FOLDER holds the files of the alginate-gelatin test of the BRAINIACS group. Each program fits mu, alpha and
three Prony terms to the first 300 s of file 6. A true misfit is that of a run of the fitted material at our
default tolerances, weighted as our fit's own is. We fit with a fixed Poisson's ratio on the default mesh and
on a coarse one, and then with a fixed bulk modulus, since FEBio cannot tie that to the shear modulus.

FEBio needs its optimisation module. It gets the quickest of a few meshes and sets of steps whose force,
at our fitted material, is within 1 % of an accurate run's. It has no weights, so its rows are spaced by ours.
It has one thread. Where it stops more than a tenth above our misfit, it starts again from its own answer.
"""

import argparse
import json
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import mqlv_fem as mq
from benchmarks.harness import (
    RunFailed,
    absolute,
    mqlv,
    time_process,
    write_case,
)
from benchmarks.protocol import MATERIAL, specimen
from benchmarks.races.entrants import NO_FEBIO, time_febio
from benchmarks.races.rivals.febio_fit import read_force, read_optimum, write_model, write_optimisation
from benchmarks.races.rivals.febio_wedge import Wedge
from mqlv_fem.case.case import load_owners
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.core.values import Table
from mqlv_fem.fit.data.interpolation import resample
from mqlv_fem.fit.data.kinds import Observations
from mqlv_fem.fit.data.observations import observe

FILE, END, COLUMN = "6_comp_ten_rel_l1.csv", 300.0, "top.force_z"
GUESS = {key: value for key, value in MATERIAL.items() if key != "poisson_ratio"} | {"bulk_modulus": 5500.0}
ADEQUATE, ALIKE, MOST_STARTS = 0.01, 1.1, 3
WEDGES = (Wedge(2, 1), Wedge(2, 2), Wedge(3, 2), Wedge(4, 3), Wedge(5, 4))
STEP_COUNTS = (24, 36, 54)


def fit_tables(folder: Path, material: Table, mesh: Table) -> Table:
    data = {
        "file": str(folder / FILE),
        "time": "time",
        "value": "force",
        "matches": COLUMN,
        "window": [0, END],
    }
    fit = {"parameters": ["mu", "alpha", "shear_relaxation"], "data": [data]}
    return specimen(folder / FILE, END, z="displacement") | {"material": material, "mesh": mesh, "fit": fit}


def true_curve(data: Observations, material: mq.Material) -> np.ndarray:
    case = replace(data.case, materials=material)
    results, loads = mq.run(case), LoadHistory(load_owners(case), case.time.tolerance)
    return resample(results["time"], results[COLUMN], loads.kinks, data.times)


def distance(data: Observations, first: np.ndarray, second: np.ndarray) -> float:
    return float(np.linalg.norm(data.factors * (first - second)))


def our_fit(
    name: str, tables: Table, data: Observations, options: argparse.Namespace
) -> tuple[mq.Material, float]:
    """The fitted material, and the seconds that it took."""
    seconds, out = (
        mqlv("fit", tables, options.out / name, "-n", str(options.cores)).wall,
        options.out / name / "results",
    )
    solves = json.loads((out / "fit.json").read_bytes())["effort"]["solves"]
    (material,) = mq.load_case(out / "fitted.toml").materials
    misfit = distance(data, true_curve(data, material), data.values)
    count = solves["quick"] + solves["accurate"]
    print(f"{name}: {count} solves, a true misfit of {misfit:.2%}, {seconds:.1f} s", flush=True)
    return material, seconds


def evenly_weighted(data: Observations, count: int) -> np.ndarray:
    """Times between which the data have equal weight."""
    return np.interp(np.linspace(0, 1, count + 1), np.r_[0, np.cumsum(data.shares)], np.r_[0, data.times])


def steps_for(data: Observations, curve: np.ndarray, count: int) -> np.ndarray:
    """Rows are added where straight lines miss `curve` the most."""
    chosen = [0, len(curve) - 1]
    while len(chosen) <= count:
        misses = np.abs(curve - np.interp(data.times, data.times[chosen], curve[chosen]))
        chosen = sorted([*chosen, int(misses.argmax())])
    return np.r_[data.times[chosen[:-1]], END]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=absolute, metavar="FOLDER")
    parser.add_argument("--alpha", type=float, default=GUESS["alpha"][0], help="the guess, against FEBio")


def execute(options: argparse.Namespace) -> int:
    if not (options.folder / FILE).exists():
        sys.exit(f"{options.folder} holds no {FILE}")
    guess, coarse = GUESS | {"alpha": [options.alpha]}, {"tolerance": ADEQUATE}
    (data,) = observe(mq.load_fit(write_case(fit_tables(options.folder, guess, {}), options.out)))
    # A short run leaves the compiled forms in the cache.
    for material in (MATERIAL, guess):
        mqlv(
            "run",
            specimen(options.folder / FILE, 0.5, z="displacement") | {"material": material},
            options.out / "warm-up",
        )
    for name, mesh in (("mqlv-default", {}), ("mqlv-coarse", coarse)):
        if not options.only or {name, "mqlv"} & set(options.only):
            our_fit(name, fit_tables(options.folder, MATERIAL, mesh), data, options)
    if NO_FEBIO:
        print(f"febio: {NO_FEBIO}")
    elif not options.only or "febio" in options.only:
        fitted, seconds = our_fit("mqlv-fixed-bulk", fit_tables(options.folder, guess, coarse), data, options)
        febio_fit(data, fitted, seconds, options)
    return 0


def febio_fit(
    data: Observations, fitted: mq.Material, our_seconds: float, options: argparse.Namespace
) -> None:
    case, true, scratch = data.case, true_curve(data, fitted), options.out
    rows = np.genfromtxt(options.folder / FILE, delimiter=",", names=True)
    model, log, adequate = scratch / "model.feb", scratch / "output.txt", []

    def write(material: mq.Material, wedge: Wedge, steps: np.ndarray) -> None:
        motion = np.interp(steps, rows["time"] - rows["time"][0], rows["displacement"])
        write_model(model, replace(case, materials=material), wedge, steps, motion)

    for wedge, count in product(WEDGES, STEP_COUNTS):
        write(fitted, wedge, steps := steps_for(data, true, count))
        try:
            time_febio(scratch, 1)
        except RunFailed:
            continue
        error = distance(data, read_force(scratch, data.times), true)
        print(f"  {wedge.rings} × {wedge.layers} cells, {count} steps: an error of {error:.2%}", flush=True)
        adequate += [(wedge.rings * wedge.layers * count, wedge, steps)] * (error <= ADEQUATE)
    _, wedge, steps = min(adequate, key=lambda each: each[0])

    times, goal = evenly_weighted(data, len(data.times)), ALIKE * distance(data, true, data.values)
    material, seconds, solves = case.materials[0], 0.0, 0
    print(f"FEBio has {wedge.rings} × {wedge.layers} cells and {len(steps) - 1} steps.")
    for _ in range(MOST_STARTS):
        write(material, wedge, steps)
        write_optimisation(scratch / "fit.opt", material, times, np.interp(times, data.times, data.values))
        try:
            seconds += time_process(["febio4", "-i", model, "-s", scratch / "fit.opt"], log, 1).wall
        except RunFailed as error:
            print(f"FEBio's optimiser failed: {error}")
            break
        material, more = read_optimum(log.read_text(), material)
        solves, misfit = solves + more, distance(data, true_curve(data, material), data.values)
        print(f"FEBio: {solves} solves, a true misfit of {misfit:.2%}, {seconds:.1f} s", flush=True)
        if misfit <= goal:
            print(f"mqlv-fem is {seconds / our_seconds:.1f} times as fast.")
            return
    print("FEBio did not reach the same misfit, so there is no ratio of times.")
