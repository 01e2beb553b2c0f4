"""Our case for a cylinder, on cells that a race chooses: a quarter in 20-node hexahedra, or a section."""

from pathlib import Path

import meshio
import numpy as np

from benchmarks.cylinder_mesh import HEX20_NODES, block_nodes
from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.values import Table


def positive_part(points: Array, cells: Indices) -> tuple[Array, Indices]:
    """The cells with x, y, z ≥ 0."""
    used, kept = np.unique(cells[(points[cells].mean(axis=1) > 0).all(axis=1)], return_inverse=True)
    return points[used], kept.reshape(-1, cells.shape[1])


def section_cells(outward: Array, upward: Array) -> tuple[Array, Indices]:
    """Quadrilaterals between these edges."""
    nodes = np.column_stack(block_nodes(outward, upward, np.zeros(2), HEX20_NODES[:4]))
    _, first, cells = np.unique(
        (nodes / outward[-1]).round(9), axis=0, return_index=True, return_inverse=True
    )
    return nodes[first], cells.reshape(-1, 4)


def on_mesh(case: Table, points: Array, cells: Indices, file: Path) -> Table:
    """Write the mesh to `file`, and return the case for it. Its boundaries are the bottom and the top."""
    is_section = cells.shape[1] == 4
    meshio.write_points_cells(file, points, [("quad" if is_section else "hexahedron20", cells)])
    boundaries = [
        each | {"name": each["on"], "on": {"plane": "z", "at": end}}
        for each, end in zip(case["boundary"], ("min", "max"), strict=True)
    ]
    if not is_section:
        boundaries += [{"name": x, "on": {"plane": x, "at": "min"}, "type": "symmetry"} for x in "xy"]
    geometry = {"file": str(file), "unit": "m", "axisymmetric": is_section}
    return case | {"geometry": geometry, "boundary": boundaries}
