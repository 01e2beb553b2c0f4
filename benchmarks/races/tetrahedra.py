"""Against FEBio on one unstructured mesh of 10-node tetrahedra, with no symmetry to exploit.

A lumpy body with a slanted hole, of the material of race.toml, is bonded to a fixed base and to a plate
that is twisted and held. Each time is of a whole process, which reads the mesh but does not make it. An
untimed race on a small mesh warms the caches first.

There is no exact answer, so an error is the difference from FEBio's: the largest in the moment or the
axial force, over that column's largest magnitude. It does not vanish, because FEBio's element has
displacements alone and ours also has a pressure field. FEBio's tolerance is the loosest tried that keeps
it within 0.1 % of its own fully converged answer; we run with every option at its default.
"""

import argparse
import sys

from benchmarks.harness import (
    Entrant,
    judge,
    ours,
    report,
    run_in_turn,
)
from benchmarks.races.entrants import CASE, febio_twist, selected
from benchmarks.races.lumpy_body import write_body
from benchmarks.races.rivals.febio_twist import FebioSettings

TWIST = {"ramp": 0.6, "over": 2.2}
STEPS = [0.44, 0.88, 1.32, 1.76, 2.2, 2.7, 3.7, 6.0, 10.0, 18.0, 32.2]
FEBIO = FebioSettings("TET10G4", ramp_tolerance=3e-3)
WARM_UP_SIZE = 5000


def make_entrants(size: int, options: argparse.Namespace) -> list[Entrant]:
    """On a mesh with about `size` unknowns."""
    file = options.out / f"body-{size}.msh"
    body = write_body(file, CASE["geometry"]["height"], size)
    case = CASE | {
        "geometry": {"file": str(file)},
        "boundary": [{"on": "bottom", "type": "fixed"}, {"on": "top", "type": "plate", "twist": TWIST}],
        "time": {"end": STEPS[-1], "steps": STEPS},
    }
    febio = febio_twist("febio", case, (body.points, body.cells), FEBIO, options.cores, body.axis)
    return selected(
        [febio, ours("mqlv-serial", case), ours("mqlv-parallel", case, options.cores)], options.only
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", type=int, default=100_000, help="displacement unknowns (%(default)s)")


def execute(options: argparse.Namespace) -> int:
    if options.size < WARM_UP_SIZE:
        sys.exit(f"--size must be at least {WARM_UP_SIZE}, or the mesh cannot follow the shape")
    first, *others = entrants = make_entrants(options.size, options)
    run_in_turn(entrants, options.out, options.repeats, warm_up=make_entrants(WARM_UP_SIZE, options))
    if first.name == "febio" and first.finished:
        judge(others, first.outcomes[0].history)
    return report(entrants, options.out / "race.json", ["febio"])
