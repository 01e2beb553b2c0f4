"""Against FEBio on a 3-D indentation with a hold, or with `--trial squeeze`, on a squeeze with friction.

Both programs solve a quarter of a cylinder, on the same ladder of hexahedral meshes and the same times.
An error is the largest difference in the force from mqlv-fem's on a fine section, over the largest force.
Each program's time is taken on its first mesh that is within a limit, so the two are equally accurate.
Times are CPU times, on one core by default, which other work on the machine disturbs least.
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import mqlv_fem as mq
from benchmarks.cylinder_mesh import HEX20_NODES, CylinderMesh
from benchmarks.harness import (
    Entrant,
    judge,
    ours,
    report,
    run_in_turn,
    write_case,
)
from benchmarks.races.ball_mesh import BallMesh
from benchmarks.races.entrants import febio, forces_at, selected
from benchmarks.races.given_mesh import on_mesh, positive_part
from benchmarks.races.rivals import febio_contact
from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.values import Table

ERROR_LIMITS = (5e-3, 2e-3, 1e-3)
MATERIAL = {
    "energy": "neo-hookean",
    "mu": 1e3,
    "bulk_modulus": 2e4,
    "shear_relaxation": {"g": [0.4], "tau": [3]},
}
STEPS = [0.2, 0.4, 0.6, 0.8, 1.0, 1.5, 2.5, 4.0, 6.0]


@dataclass(frozen=True)
class Trial:
    """A tool on a cylinder. With a `base` of "symmetry", it is half of a specimen between two tools."""

    radius: float
    height: float
    base: str
    tool: Table

    def tables(self) -> Table:
        return {
            "geometry": {
                "shape": "cylinder",
                "radius": self.radius,
                "height": self.height,
                "axisymmetric": True,
            },
            "material": MATERIAL,
            "boundary": [
                {"on": "bottom", "type": self.base},
                {"on": "top", "type": "contact", "at": [0, 0, self.height]} | self.tool,
            ],
            "time": {"end": STEPS[-1], "steps": STEPS},
            "output": {"fields": "none"},
        }

    def mesh(self, rung: int) -> tuple[Array, Indices]:
        if "radius" in self.tool:
            under_ball = BallMesh(2 * rung, 3 * rung, 3 * rung, 2 ** (1 / rung), spread=8, core=0.13)
            return under_ball.quarter(self.radius, self.height)
        layout = CylinderMesh(2 * rung, 3 * rung, 2 * rung, 1.5 ** (1 / rung), 1)
        return positive_part(*layout.build(self.radius, self.height, HEX20_NODES))


TRIALS = {
    "indentation": Trial(
        0.01, 0.004, "fixed", {"shape": "sphere", "radius": 0.002, "z": {"ramp": -8e-4, "over": 1}}
    ),
    "squeeze": Trial(0.004, 0.002, "symmetry", {"friction": 0.1, "z": {"ramp": -4e-4, "over": 1}}),
}


def pair(trial: Trial, section: mq.Case, rung: int, options: argparse.Namespace) -> list[Entrant]:
    """Both programs, on one mesh."""
    points, cells = trial.mesh(rung)
    tables = on_mesh(trial.tables(), points, cells, options.out / f"quarter-{rung}.vtu")
    write = partial(febio_contact.write_input, case=section, points=points, cells=cells)
    # FEBio may halve a step that fails.
    rival = forces_at(febio(f"febio-{rung}", write, points.size, options.cores), STEPS)
    return [ours(f"mqlv-{rung}", tables, options.cores, ["top.force_z"]), rival]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trial", choices=TRIALS, default="indentation")
    parser.add_argument("--rungs", type=int, choices=range(1, 7), default=3, help="how many meshes (3)")
    parser.set_defaults(cores=1)


def execute(options: argparse.Namespace) -> int:
    trial = TRIALS[options.trial]
    section = mq.load_case(write_case(trial.tables(), options.out))
    pairs = (pair(trial, section, rung + 1, options) for rung in range(options.rungs))
    entrants = selected([each for both in pairs for each in both], options.only)
    fine = mq.run(replace(section, mesh=mq.Mesh(refine=1)))
    run_in_turn(entrants, options.out, options.repeats, warm_up=entrants[:1])
    judge(entrants, np.column_stack([fine["time"], fine["top.force_z"] / 4])[1:])
    print(f"The section's largest force is {1e3 * np.abs(fine['top.force_z']).max():.5g} mN.")
    status = report(entrants, options.out / f"{options.trial}.json")
    # With friction, FEBio is not tuned for speed.
    for limit in () if "friction" in trial.tool else ERROR_LIMITS:
        first = {each.program: each for each in reversed(entrants) if each.finished and each.error <= limit}
        if len(first) == 2:
            ratio = first["febio"].timing.cpu / first["mqlv"].timing.cpu
            print(f"Within {100 * limit:g} %, mqlv-fem is {ratio:.2g} times as fast as FEBio.")
    return status
