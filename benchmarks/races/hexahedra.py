"""Against FEBio on hexahedra, at an accuracy for which FEBio needs about a minute.

The case is tests/cases/race.toml, with no contact. An error is the largest in the moment or the axial force,
over that column's peak, against a very fine section on the same steps. FEBio has its best element here, 20
nodes on 8 points, on a graded mesh with `--sides` cells along its core. We run the `--rungs` of the same
family of meshes, and the mesh that we choose ourselves for a tolerance of 0.002 %.
"""

import argparse

from benchmarks.cylinder_mesh import HEX20_NODES
from benchmarks.graded_cylinder import graded, on_file
from benchmarks.harness import (
    Entrant,
    judge,
    ours,
    report,
    run_in_turn,
    run_once,
)
from benchmarks.races.entrants import CASE, febio_twist, selected
from benchmarks.races.rivals.febio_twist import FebioSettings

MESH_TOLERANCE = 2e-5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sides", type=int, default=7, help="of FEBio's mesh")
    # The error lies at the rims, so both programs gain by cells that are far smaller there.
    parser.add_argument("--spread", type=float, default=30, help="the largest cell over the smallest")
    # With 1e-4, the iterations leave an error of 0.05 % on this mesh, and save only a tenth of the time.
    parser.add_argument("--tolerance", type=float, default=1e-6, help="of FEBio's iterations")
    parser.add_argument("--rungs", nargs="*", type=int, default=[4, 5], help="the sides of our meshes")


def febio(options: argparse.Namespace) -> Entrant:
    shape = CASE["geometry"]
    mesh = graded(options.sides, options.spread).build(shape["radius"], shape["height"], HEX20_NODES)
    return febio_twist("febio", CASE, mesh, FebioSettings("HEX20G8", options.tolerance), options.cores)


def execute(options: argparse.Namespace) -> int:
    case = CASE | {"boundary": [each | {"contact": False} for each in CASE["boundary"]]}
    entrants = [febio(options)]
    for sides in options.rungs:
        meshed = on_file(case, graded(sides, options.spread), options.out / f"{sides}.msh")
        entrants.append(ours(f"mqlv-{sides}", meshed, options.cores))
    entrants.append(ours("mqlv-chosen", case | {"mesh": {"tolerance": MESH_TOLERANCE}}, options.cores))
    entrants = selected(entrants, options.only)
    section = case | {"geometry": case["geometry"] | {"axisymmetric": True}, "mesh": {"tolerance": 2e-6}}
    reference = run_once(ours("section", section), options.out).history
    small = ours("warm-up", case | {"solver": {"linear": "iterative"}, "mesh": {"size": 0.01}})
    run_in_turn(entrants, options.out, options.repeats, warm_up=[small])
    judge(entrants, reference)
    return report(entrants, options.out / "race.json", ["febio"])
