"""Write a quarter of a cylinder under a ball or a plate as an FEBio input file.

The tool is a rigid shell of quadratic facets. FEBio may halve a step that fails, and lands on every listed
time. Contact is by a penalty, since augmentation was no faster, and with friction its force was too low
during a hold. Without friction, the settings are the fastest found. With it, they are chosen for accuracy.
"""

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
    add_rows,
    add_vertical_motion,
    finish_model,
    hold,
    hold_mirrors,
    new_model,
    sample,
    section,
)
from mqlv_fem.core.arrays import Array, Indices

# The faces of a 20-node hexahedron that may touch a tool: the top, and the outer side.
_TOP, _SIDES = [4, 5, 6, 7, 12, 13, 14, 15], ([1, 2, 6, 5, 9, 18, 13, 17], [2, 3, 7, 6, 10, 19, 14, 18])
_SQUARE = np.array([(0, 0), (0, 2), (2, 2), (2, 0), (0, 1), (1, 2), (2, 1), (1, 0)])


def write_input(path: Path, case: mq.Case, points: Array, cells: Indices) -> None:
    """`case` has a base and then a tool."""
    (solid,), tool, height = case.materials, case.boundaries[1], case.geometry.height
    root, steps = new_model(), case.time.steps
    _add_solver(add_control(root, round(steps[-1] / steps[0]), steps[0], steps[0] / 100), bool(tool.friction))
    add_materials(root, sample(solid), (0, 0, height))
    add_body_and_tool(root, case, points, cells)
    hold_mirrors(root)
    if not isinstance(case.boundaries[0], mq.Symmetry):
        hold(root, "bottom", "xy")
    add_vertical_motion(root, tool.z.ramp)
    if tool.friction:
        add_contact(
            root, "sliding-elastic", height, penalty=1000, fric_coeff=tool.friction, symmetric_stiffness=0
        )
    else:
        add_contact(root, "sliding-facet-on-facet", height, penalty=100)

    curves = add(root, "LoadData")
    add_curve(curves, 1, [(0.0, 0.0), (tool.z.over, 1.0)])
    add_curve(curves, 2, [(time, case.time.end) for time in (0.0, *case.time.steps)])
    finish_model(root, path)


def add_body_and_tool(
    root: ElementTree.Element, case: mq.Case, points: Array, cells: Indices, scale: float = 1.0
) -> None:
    """With the pair of surfaces `touch`. Lengths are written multiplied by `scale`."""
    tool_points, tool_facets = _tool_surface(case)
    add_body(root, scale * np.vstack([points, tool_points]), cells, "HEX20G8")
    _add_surfaces(section(root, "Mesh"), case, points, cells, tool_facets + len(points) + 1)
    add(section(root, "MeshDomains"), "ShellDomain", {"shell_thickness": 0}, name="shell", mat="tool")


def add_contact(root: ElementTree.Element, kind: str, reach: float, **options: float) -> None:
    # The penalty is a multiple of a cell's own stiffness.
    common = {"laugon": "PENALTY", "auto_penalty": 1, "two_pass": 0, "search_radius": reach}
    add(add(root, "Contact"), "contact", common | options, type=kind, surface_pair="touch")


def _add_solver(control: ElementTree.Element, friction: bool) -> None:
    # Shortening an update that would fold a cell saves most of the failed steps.
    options = {"symmetric_stiffness": "non-symmetric" if friction else "symmetric", "ls_check_jacobians": 1}
    if not friction:
        # With the default of 1e-3, BFGS leaves errors of up to 1 %, and is no faster.
        options["dtol"] = 1e-5
    solver = add(control, "solver", options | {"max_refs": 50}, type="solid")
    # With friction, quasi-Newton updates stop far from the answer, so that is full Newton.
    add(solver, "qn_method", {"max_ups": 0 if friction else 10}, type="Broyden" if friction else "BFGS")
    add(solver, "linear_solver", type="pardiso" if friction else "mkl_dss")


def _add_surfaces(
    mesh: ElementTree.Element, case: mq.Case, points: Array, cells: Indices, tool_facets: Indices
) -> None:
    radius, height = case.geometry.radius, case.geometry.height
    add_rows(add(mesh, "Elements", type="quad8", name="shell"), "elem", tool_facets, len(cells) + 1)
    faces = [cells[(points[cells[:, _TOP], 2] > (1 - 1e-6) * height).all(axis=1)][:, _TOP]]
    if case.boundaries[1].shape == "plate":
        on_wall = np.hypot(*points[:, :2].T) > 0.999 * radius
        faces += [cells[on_wall[cells[:, side]].all(axis=1)][:, side] for side in _SIDES]
    else:
        # Faces that the ball cannot reach would only slow the search.
        distance = np.hypot(*points[:, :2].T)[faces[0]].min(axis=1)
        faces = [faces[0][distance < case.boundaries[1].radius]]
    add_rows(add(mesh, "Surface", name="skin"), "quad8", np.vstack(faces) + 1)
    add_rows(add(mesh, "Surface", name="face"), "quad8", tool_facets)
    add(mesh, "SurfacePair", {"primary": "skin", "secondary": "face"}, name="touch")


def _tool_surface(case: mq.Case) -> tuple[Array, Indices]:
    """It faces down, and reaches a little past the planes of symmetry."""
    tool, height = case.boundaries[1], case.geometry.height
    count = 8 if tool.radius else 1
    corners = 2 * np.array(list(np.ndindex(count, count)))
    grid, facets = np.unique((corners[:, None] + _SQUARE).reshape(-1, 2), axis=0, return_inverse=True)
    across = (grid / (2 * count) - 1 / 16) * (1.3 if tool.radius else 2 * case.geometry.radius)
    points = np.column_stack([across, np.full(len(grid), height)])
    if tool.radius:
        rays = np.column_stack([np.tan(across), -np.ones(len(grid))])
        points = tool.radius * rays / np.linalg.norm(rays, axis=1, keepdims=True)
        points[:, 2] += height + tool.radius
    return points, facets.reshape(-1, 8)
