"""Cells for a layer under a ball. They are equal across a core, and grow away from it and from the top."""

from dataclasses import dataclass

import numpy as np

from benchmarks.cylinder_mesh import HEX20_NODES, CylinderMesh, unit_edges
from benchmarks.races.given_mesh import positive_part
from mqlv_fem.core.arrays import Array, Indices


@dataclass(frozen=True)
class BallMesh:
    """`across` cells reach from the axis to the end of the core, at `core` times the radius.

    Each ring is `growth` times as wide as the one inside it. The spacing at the base is `spread` times
    that at the top.
    """

    across: int
    rings: int
    layers: int
    growth: float
    spread: float
    core: float

    def quarter(self, radius: float, height: float) -> tuple[Array, Indices]:
        layout = CylinderMesh(2 * self.across, self.rings, self.layers, 1 / self.growth, 1, self.core)
        points, cells = layout.build(radius, height, HEX20_NODES)
        points[:, 2] = height * self._graded(points[:, 2] / height)
        return positive_part(points, cells)

    def edges(self) -> tuple[Array, Array]:
        """Of the rings and of the layers in a section, from 0 to 1."""
        beyond = self.core + (1 - self.core) * unit_edges(self.growth ** np.arange(self.rings))
        outward = np.r_[np.linspace(0, self.core, self.across, endpoint=False), beyond]
        return outward, self._graded(np.linspace(0, 1, self.layers + 1))

    def _graded(self, z: Array) -> Array:
        return 1 - (self.spread ** (1 - z) - 1) / (self.spread - 1)
