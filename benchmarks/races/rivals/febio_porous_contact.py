"""Write a porous layer under a ball that lets the fluid through, for FEBio, on a quarter or a wedge.

The settings are the fastest found that hold the force steady. BFGS fails, as does Broyden's method with no
line search, and a looser `dtol` or no `etol` left errors of up to 2 %. FEBio may cut a step that fails.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import mqlv_fem as mq
from benchmarks.races.rivals.febio_biphasic import MM, UNITS, add_ramp_and_hold
from benchmarks.races.rivals.febio_contact import add_body_and_tool, add_contact
from benchmarks.races.rivals.febio_input import (
    add,
    add_materials,
    add_node_set,
    add_vertical_motion,
    finish_model,
    hold,
    hold_mirrors,
    new_model,
    sample,
    section,
)
from benchmarks.races.rivals.febio_wedge import is_wedge, tie_wedge
from mqlv_fem.core.arrays import Array, Indices

_SOLVER = {
    "symmetric_stiffness": "symmetric",
    "dtol": 5e-4,
    "etol": 0.01,
    "ptol": 0,
    "ls_check_jacobians": 1,
    "max_refs": 50,
}


def write_input(
    path: Path, case: mq.Case, points: Array, cells: Indices, times: Sequence[float], penalty: float
) -> None:
    """`case` has a fixed base and then the ball. `times` start at zero."""
    root, (solid,) = new_model("biphasic"), case.materials
    motion, height = case.boundaries[1].z, case.geometry.height
    add_materials(root, sample(solid, UNITS), (0, 0, MM * height))
    add_body_and_tool(root, case, points, cells, MM)
    hold_mirrors(root)
    hold(root, "bottom", "xy")
    add_node_set(root, "wall", np.hypot(*points[:, :2].T) > 0.999 * case.geometry.radius)
    for nodes in ("wall", "top"):
        add(section(root, "Boundary"), "bc", type="zero fluid pressure", node_set=nodes)
    if is_wedge(points):
        tie_wedge(root, points, points[:, 2] > 1e-6 * height)
    add_vertical_motion(root, MM * motion.ramp)
    add_contact(root, "sliding-facet-on-facet", MM * height, penalty=penalty)
    solver = _SOLVER | {"optimize_bw": int(is_wedge(points))}
    linear = "skyline" if is_wedge(points) else "mkl_dss"
    add_ramp_and_hold(root, motion.over, times, solver, linear, updates=30, retries=5)
    finish_model(root, path)
