"""Write the squeeze of a glued porous cylinder for FEBio, on a wedge or a quarter of its top half.

The settings are the fastest found. The element has 20 nodes and 8 points, and its pressure is quadratic too.
The stiffness is made symmetric, and on so few cells the skyline solver beats Pardiso. The ramp factorises
once a step, or its first update folds the thin cells under the plate. The hold keeps its factorisations.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

import mqlv_fem as mq
from benchmarks.races.rivals.febio_input import (
    add,
    add_body,
    add_curve,
    add_materials,
    add_node_set,
    add_stepping,
    add_vertical_motion,
    finish_model,
    glue_top,
    hold_mirrors,
    new_model,
    sample,
    section,
)
from benchmarks.races.rivals.febio_wedge import is_wedge, tie_wedge
from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.values import Table

# FEBio's iterations add displacements to pressures, and in these units the two are alike in size.
UNITS, MM = "mm,kPa", 1e3
NEWTONS = 1e-3
# A tolerance of zero turns its check off.
_SOLVER = {
    "symmetric_stiffness": "symmetric",
    "optimize_bw": 1,
    "dtol": 0.01,
    "etol": 0,
    "ptol": 0,
    "lstol": 0,
}


def write_input(path: Path, case: mq.Case, points: Array, cells: Indices, times: Sequence[float]) -> None:
    """`case` is that half, with a plane of symmetry and then a plate. `times` start at zero."""
    root, (solid,), motion, points = new_model("biphasic"), case.materials, case.boundaries[1].z, MM * points
    add_materials(root, sample(solid, UNITS))
    add_body(root, points, cells, "HEX20G8")
    hold_mirrors(root)
    glue_top(root)
    add_node_set(root, "wall", np.hypot(*points[:, :2].T) > 0.999 * MM * case.geometry.radius)
    add(section(root, "Boundary"), "bc", type="zero fluid pressure", node_set="wall")
    if is_wedge(points):
        # Only the displacements are tied. With tied pressures, FEBio's force was wrong by up to 18 %.
        tie_wedge(root, points, points[:, 2] < points[:, 2].max())
    add_vertical_motion(root, MM * motion.ramp)
    add_ramp_and_hold(root, motion.over, times, _SOLVER, "skyline", updates=15)
    finish_model(root, path)


def add_ramp_and_hold(
    root: Element,
    over: float,
    times: Sequence[float],
    options: Table,
    linear: str,
    updates: int,
    retries: int = 0,
) -> None:
    """Broyden's method makes up to `updates` to a factorisation, which only the ramp renews at each step."""
    steps, curves = add(root, "Step"), add(root, "LoadData")
    add_curve(curves, 1, [(0.0, 0.0), (over, 1.0)])
    ramp, held = [t for t in times if t <= over], [t for t in times if t >= over]
    for number, own in enumerate([ramp, held], start=1):
        control = add_stepping(add(steps, "step", id=number), curves, own, retries)
        add(control, "analysis", "TRANSIENT")
        solver = add(
            control, "solver", options | {"reform_each_time_step": int(own is ramp)}, type="biphasic"
        )
        add(solver, "qn_method", {"max_ups": updates}, type="Broyden")
        add(solver, "linear_solver", type=linear)
