"""Against FEBio's biphasic material, on the glued porous cylinder of tests/cases/flow/glued.toml.

Both programs solve the top half: our section against FEBio's wedge, and a quarter against a quarter. Each
pair runs once to 0.1 %, and once to 0.03 % as "fine". An error is the largest in the force at the case's
nine reported times, over its peak, against a fine section on short steps. That is good to about 0.005 %: on
much finer cells the glued edge is squeezed dry, and both programs fail.

Each has the cheapest mesh that a short search found, knowing the answer, except that mqlv-section has our
defaults. FEBio's steps were searched too, for each interval between those times. We choose our own steps,
for a stated tolerance. The ratios are of CPU times, on one core by default.
"""

import argparse
import tomllib
from dataclasses import dataclass
from functools import partial

import numpy as np

import mqlv_fem as mq
from benchmarks.cylinder_mesh import HEX20_NODES, CylinderMesh, unit_edges
from benchmarks.harness import CHECKOUT, Entrant, judge, ours, report, run_in_turn, run_once, write_case
from benchmarks.races.entrants import febio, forces_at, print_ratio, selected, steps_between
from benchmarks.races.given_mesh import on_mesh, positive_part, section_cells
from benchmarks.races.rivals.febio_biphasic import NEWTONS, write_input
from benchmarks.races.rivals.febio_wedge import WEDGE_SHARE, Wedge
from mqlv_fem.core.arrays import Array, Indices

_WHOLE = tomllib.loads((CHECKOUT / "tests" / "cases" / "flow" / "glued.toml").read_text())
RADIUS, HEIGHT, TIMES = _WHOLE["geometry"]["radius"], _WHOLE["geometry"]["height"], _WHOLE["time"]["report"]
_PLATE = _WHOLE["boundary"][1]
HALF = _WHOLE | {
    "geometry": _WHOLE["geometry"] | {"height": HEIGHT / 2},
    "boundary": [
        {"on": "bottom", "type": "symmetry"},
        # In FEBio's model, the wall does not touch the plate.
        _PLATE | {"z": _PLATE["z"] | {"ramp": _PLATE["z"]["ramp"] / 2}, "contact": False},
    ],
}


@dataclass(frozen=True)
class Section:
    """Each ring and each layer grows by its own factor, away from the glued edge."""

    rings: int
    layers: int
    radial_growth: float
    axial_growth: float

    def build(self, radius: float, height: float) -> tuple[Array, Indices]:
        outward = radius * unit_edges(self.radial_growth ** np.arange(self.rings)[::-1])
        upward = height / 2 * unit_edges(self.axial_growth ** np.arange(self.layers)[::-1])
        return section_cells(outward, upward)


type Layout = Section | Wedge | CylinderMesh


@dataclass(frozen=True)
class Heat:
    """FEBio takes `counts` equal steps between the reported times. With no `our_mesh`, we have defaults."""

    limit: float
    febio_mesh: Layout
    counts: tuple[int, ...]
    our_mesh: Layout | None = None
    time_tolerance: float = 1e-3


HEATS = {
    "section": Heat(1e-3, Wedge(3, 3, 3.7), (12, 12, 8, 18, 24, 20, 18, 7, 1)),
    "section-fine": Heat(
        3e-4, Wedge(6, 5, 2.3), (30, 29, 31, 67, 97, 57, 51, 17, 2), Section(10, 7, 1.4, 1.55)
    ),
    "quarter": Heat(
        1e-3,
        CylinderMesh(2, 3, 8, 2.6, 2.6),
        (14, 13, 6, 13, 18, 25, 21, 6, 1),
        CylinderMesh(4, 3, 6, 2.5, 2.5),
        1e-2,
    ),
    "quarter-fine": Heat(
        3e-4,
        CylinderMesh(2, 5, 10, 2.15, 2.15),
        (30, 34, 29, 65, 79, 79, 82, 25, 2),
        CylinderMesh(4, 5, 10, 1.7, 1.9),
    ),
}
REFERENCE, REFERENCE_TOLERANCE = Section(24, 18, 1.15, 1.16), 1e-5


def built(layout: Layout) -> tuple[Array, Indices, float]:
    """Points, cells, and the share of the force that they bear."""
    if isinstance(layout, CylinderMesh):
        points, cells = layout.build(RADIUS, HEIGHT, HEX20_NODES)
        return *positive_part(points - [0, 0, HEIGHT / 2], cells), 0.25
    return *layout.build(RADIUS, HEIGHT), WEDGE_SHARE if isinstance(layout, Wedge) else 1.0


def our_entrant(name: str, layout: Layout | None, tolerance: float, options: argparse.Namespace) -> Entrant:
    case, share = HALF, 1.0
    if layout:
        points, cells, share = built(layout)
        case = on_mesh(case, points, cells, options.out / f"{name}.vtu")
        case["time"] = case["time"] | {"tolerance": tolerance}
    return forces_at(ours(name, case, options.cores, ["top.force_z"]), TIMES, 1 / share)


def febio_entrant(name: str, heat: Heat, options: argparse.Namespace) -> Entrant:
    (points, cells, share), case = built(heat.febio_mesh), mq.load_case(write_case(HALF, options.out))
    write = partial(
        write_input, case=case, points=points, cells=cells, times=steps_between(TIMES, heat.counts)
    )
    entrant = febio(name, write, 4 * len(points), options.cores, steps=sum(heat.counts))
    return forces_at(entrant, TIMES, NEWTONS / share)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(cores=1)


def execute(options: argparse.Namespace) -> int:
    pairs = {
        name: (
            febio_entrant(f"febio-{name}", heat, options),
            our_entrant(f"mqlv-{name}", heat.our_mesh, heat.time_tolerance, options),
        )
        for name, heat in HEATS.items()
    }
    entrants = selected([each for pair in pairs.values() for each in pair], options.only)
    reference = run_once(our_entrant("reference", REFERENCE, REFERENCE_TOLERANCE, options), options.out)
    warm_up = [each for each in entrants if not each.name.endswith("fine")]
    run_in_turn(entrants, options.out, options.repeats, warm_up)
    judge(entrants, reference.history)
    status = report(entrants, options.out / "race.json")
    for name, pair in pairs.items():
        print_ratio(name, HEATS[name].limit, *pair)
    return status
