"""Against FEBio on the porous layer of tests/cases/flow/indent.toml, which a frictionless ball indents.

Here the ball lets the fluid through, so the whole top drains in both programs. Each can seal what a tool
touches, but by its own rule for the edge of the contact. An error is the largest in the force at the case's
nine reported times, over its peak, against a fine section on short steps. That is good to about 0.03 %.

On the quarter, each has the cheapest settings that a short search found, knowing the answer, so errors
cancel in both. FEBio's wedge was searched too, and mqlv-section has our defaults.
The ratios are of CPU times, on one core by default.
"""

import argparse
import tomllib
from functools import partial

import mqlv_fem as mq
from benchmarks.harness import CHECKOUT, Entrant, judge, ours, report, run_in_turn, run_once, write_case
from benchmarks.races.ball_mesh import BallMesh
from benchmarks.races.entrants import febio, forces_at, print_ratio, selected, steps_between
from benchmarks.races.given_mesh import on_mesh, section_cells
from benchmarks.races.rivals.febio_biphasic import NEWTONS
from benchmarks.races.rivals.febio_porous_contact import write_input
from benchmarks.races.rivals.febio_wedge import WEDGE_SHARE, wedge_cells
from mqlv_fem.core.arrays import Array, Indices

_SEALED = tomllib.loads((CHECKOUT / "tests" / "cases" / "flow" / "indent.toml").read_text())
RADIUS, HEIGHT, TIMES = (
    _SEALED["geometry"]["radius"],
    _SEALED["geometry"]["height"],
    _SEALED["time"]["report"],
)
_BASE, _BALL = _SEALED["boundary"]
CASE = _SEALED | {"boundary": [_BASE, _BALL | {"at": [0, 0, HEIGHT], "drained": True}]}

# The limit; then FEBio's shape, mesh, steps between reported times, and multiple of its automatic penalty.
HEATS = {
    "quarter": (1.25e-3, "quarter", BallMesh(4, 5, 6, 2.3, 60, 0.1), (8, 16, 12, 8, 6, 6, 6, 8, 8), 33),
    "quarter-fine": (1e-3, "quarter", BallMesh(5, 6, 7, 2.1, 60, 0.09), (16, 16, 10, 6, 6, 6, 8, 12, 12), 61),
    "wedge": (1.25e-3, "wedge", BallMesh(6, 6, 7, 2.3, 60, 0.09), (16, 24, 10, 6, 5, 5, 5, 8, 8), 45),
}
# With our time tolerance.
OUR_QUARTER = BallMesh(4, 5, 7, 2.2, 60, 0.094), 2e-2
REFERENCE = BallMesh(36, 18, 24, 1.35, 150, 0.1), 3e-5


def built(shape: str, layout: BallMesh) -> tuple[Array, Indices, float]:
    """Points, cells, and the share of the force that they bear."""
    if shape == "quarter":
        return *layout.quarter(RADIUS, HEIGHT), 0.25
    outward, upward = layout.edges()
    if shape == "section":
        return *section_cells(RADIUS * outward, HEIGHT * upward), 1.0
    points, cells = wedge_cells(outward, upward)
    return points * [RADIUS, RADIUS, HEIGHT], cells, WEDGE_SHARE


def our_entrant(
    name: str, shape: str, layout: BallMesh, tolerance: float, options: argparse.Namespace
) -> Entrant:
    points, cells, share = built(shape, layout)
    case = on_mesh(CASE, points, cells, options.out / f"{name}.vtu")
    case |= {"time": CASE["time"] | {"tolerance": tolerance}, "output": {"fields": "none"}}
    return forces_at(ours(name, case, options.cores, ["top.force_z"]), TIMES, 1 / share)


def febio_entrant(
    name: str,
    shape: str,
    layout: BallMesh,
    counts: tuple[int, ...],
    penalty: float,
    options: argparse.Namespace,
) -> Entrant:
    (points, cells, share), case = built(shape, layout), mq.load_case(write_case(CASE, options.out))
    write = partial(
        write_input,
        case=case,
        points=points,
        cells=cells,
        times=steps_between(TIMES, counts),
        penalty=penalty,
    )
    entrant = febio(name, write, 4 * len(points), options.cores, steps=sum(counts), penalty=penalty)
    return forces_at(entrant, TIMES, NEWTONS / share)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(cores=1)


def execute(options: argparse.Namespace) -> int:
    rivals = {name: febio_entrant(f"febio-{name}", *heat[1:], options) for name, heat in HEATS.items()}
    quarter = our_entrant("mqlv-quarter", "quarter", *OUR_QUARTER, options)
    section = forces_at(ours("mqlv-section", CASE, options.cores, ["top.force_z"]), TIMES)
    entrants = selected([*rivals.values(), quarter, section], options.only)
    reference = run_once(our_entrant("reference", "section", *REFERENCE, options), options.out)
    # A tiny quarter compiles the same code as a large one.
    warm_up = our_entrant("warm-up", "quarter", BallMesh(2, 3, 3, 3, 20, 0.09), 0.1, options)
    run_in_turn(entrants, options.out, options.repeats, [warm_up])
    judge(entrants, reference.history)
    status = report(entrants, options.out / "race.json")
    for name, (limit, shape, *_) in HEATS.items():
        print_ratio(name, limit, rivals[name], quarter if shape == "quarter" else section)
    return status
