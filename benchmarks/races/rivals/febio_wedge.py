"""FEBio has no axisymmetric element, so a glued cylinder is a wedge of half its height, one cell wide."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from benchmarks.cylinder_mesh import HEX20_NODES, block_nodes, unit_edges
from benchmarks.races.rivals.febio_input import add, section
from mqlv_fem.core.arrays import Array, Indices, Mask

_ANGLE = 0.1
# Of the whole cylinder's force.
WEDGE_SHARE = _ANGLE / (2 * np.pi)


@dataclass(frozen=True)
class Wedge:
    """Each ring and each layer is `growth` times as large as its neighbour toward the glued edge."""

    rings: int
    layers: int
    growth: float = 2.5

    def build(self, radius: float, height: float) -> tuple[Array, Indices]:
        outward, upward = (unit_edges(self.growth ** np.arange(n)[::-1]) for n in (self.rings, self.layers))
        points, cells = wedge_cells(outward, upward)
        return points * [radius, radius, height / 2], cells


def wedge_cells(outward: Array, upward: Array) -> tuple[Array, Indices]:
    """Between these edges, which run from 0 to 1."""
    r, angle, z = block_nodes(outward, np.array([0, _ANGLE]), upward, HEX20_NODES)
    points = np.column_stack([r * np.cos(angle), r * np.sin(angle), z])
    _, first, cells = np.unique(points.round(9), axis=0, return_index=True, return_inverse=True)
    return points[first], cells.reshape(-1, len(HEX20_NODES))


def is_wedge(points: Array) -> bool:
    return bool(points[:, 1].max() < points[:, 0].max() / 2)


def tie_wedge(root: Element, points: Array, free: Mask) -> None:
    """The `free` nodes follow those of the first face."""
    x, y, z = points.T
    radii, boundary = np.hypot(x, y), section(root, "Boundary")
    for node in np.flatnonzero((y > 0) & free):
        leader = np.argmin(np.hypot(radii - radii[node], z - z[node]) + (y > 0) * radii.max())
        ties = {"x": ("x", x[node] / radii[node]), "y": ("x", y[node] / radii[node]), "z": ("z", 1)}
        for dof in "xyz" if z[node] else "xy":
            tie = add(boundary, "bc", {"node": node + 1, "dof": dof}, type="linear constraint")
            add(tie, "child_dof", {"node": leader + 1, "dof": ties[dof][0], "value": ties[dof][1]})
