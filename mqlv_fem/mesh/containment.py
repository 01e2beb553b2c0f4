"""Which of many points lie inside the cells of a solid mesh."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from mqlv_fem.core.arrays import Array, Indices, Mask
from mqlv_fem.errors import InputError
from mqlv_fem.mesh.mesh_data import MeshData, lagrange_element
from mqlv_fem.mesh.quality import describe_point

_CELLS_AT_ONCE = 2**16
_PAIRS_AT_ONCE = 2**16
# In reference coordinates, so that a point on a facet between two cells is in at least one.
_ROUNDING = 1e-9
_NEIGHBOURS = 32


class Containment:
    """Candidates come from a ball around each cell, then from its affine map, and last from its own map."""

    def __init__(self, mesh: MeshData) -> None:
        self._mesh = mesh
        self._middle = mesh.element.points.mean(axis=0)
        self._centres, self._radii = np.empty((len(mesh.cells), 3)), np.empty(len(mesh.cells))
        linear = lagrange_element(mesh.cell_type, 1).tabulate(0, mesh.element.points)[0, :, :, 0]
        for start in range(0, len(mesh.cells), _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            nodes = mesh.points[mesh.cells[part]]
            self._centres[part] = nodes.mean(axis=1)
            radii = np.linalg.norm(nodes - self._centres[part, None], axis=2).max(axis=1)
            # A curved cell may bulge past its nodes, by up to twice what they stray from a straight one.
            strays = np.linalg.norm(nodes - linear @ nodes[:, : linear.shape[1]], axis=2).max(axis=1)
            self._radii[part] = np.minimum(1.001 * radii + 2 * strays, 1.2 * radii)

    def inside(self, points: Array) -> Mask:
        return self.cells_at(points) >= 0

    def cells_at(self, points: Array) -> Indices:
        """A cell that holds each point, or -1."""
        return self._search(points)[0]

    def nearest(self, points: Array) -> tuple[Indices, Array]:
        """The cell that holds each point, or is nearest to one just outside, and the place in it."""
        found, places = self._search(points)
        outside, tree = np.flatnonzero(found < 0), KDTree(self._centres)
        count = min(_NEIGHBOURS, len(self._centres))
        for start in range(0, len(outside), _PAIRS_AT_ONCE // count):
            rows = outside[start : start + _PAIRS_AT_ONCE // count]
            cells = np.ravel(tree.query(points[rows], count)[1])
            nodes = self._mesh.points[self._mesh.cells[cells]] - self._centres[cells, None]
            arms = np.repeat(points[rows], count, axis=0) - self._centres[cells]
            reference = self._middle + np.einsum("pdi,pi->pd", self._affine(nodes)[0], arms)
            self._holds(nodes, arms, reference)
            reference = reference.clip(0, 1)
            if self._mesh.cell_type == "tetrahedron":
                reference /= np.maximum(reference.sum(axis=1, keepdims=True), 1)
            shapes = self._mesh.element.tabulate(0, reference)[0, :, :, 0]
            gaps = np.linalg.norm(np.einsum("pk,pki->pi", shapes, nodes) - arms, axis=1)
            best = gaps.reshape(-1, count).argmin(axis=1) + count * np.arange(len(rows))
            if len(far := rows[gaps[best] > self._radii[cells[best]]]):
                raise InputError(f"the point {describe_point(points[far[0]])} is far outside the mesh.")
            found[rows], places[rows] = cells[best], reference[best]
        return found, places

    def _search(self, points: Array) -> tuple[Indices, Array]:
        found, places = np.full(len(points), -1), np.empty((len(points), 3))
        for cells, slots, rows in self._in_balls(points):
            nodes = self._mesh.points[self._mesh.cells[cells]] - self._centres[cells, None]
            arms = points[rows] - self._centres[cells[slots]]
            inverse, slack = self._affine(nodes)
            reference = self._middle + np.einsum("pdi,pi->pd", inverse[slots], arms)
            near = np.flatnonzero((self._margins(reference) >= -slack[slots] - _ROUNDING).all(axis=1))
            if len(near):
                reference = reference[near]
                holds = self._holds(nodes[slots[near]], arms[near], reference)
                found[rows[near[holds]]] = cells[slots[near[holds]]]
                places[rows[near[holds]]] = reference[holds]
        return found, places

    def _in_balls(self, points: Array) -> Iterator[tuple[Indices, Indices, Indices]]:
        """Batches of cells, and the pairs of a place in the batch and a point in that cell's ball."""
        tree = KDTree(points, balanced_tree=False)
        counts = tree.query_ball_point(self._centres, self._radii, return_length=True)
        occupied = np.flatnonzero(counts)
        batch_of = np.cumsum(counts[occupied]) // _PAIRS_AT_ONCE
        for cells in np.split(occupied, np.flatnonzero(np.diff(batch_of)) + 1) if len(occupied) else ():
            found = tree.query_ball_point(self._centres[cells], self._radii[cells], return_sorted=False)
            yield cells, np.repeat(np.arange(len(cells)), counts[cells]), np.concatenate(found)

    def _affine(self, nodes: Array) -> tuple[Array, Array]:
        """The inverse of each cell's nearest affine map, and how far the cell may reach past its image."""
        offsets = self._mesh.element.points - self._middle
        inverse = np.linalg.inv((np.linalg.pinv(offsets) @ nodes).transpose(0, 2, 1))
        strays = self._margins(nodes @ inverse.transpose(0, 2, 1) + self._middle)
        strays = np.abs(strays - self._margins(self._mesh.element.points)).max(axis=1)
        # The degree bounds the sum of the magnitudes of the shape functions.
        return inverse, self._mesh.degree * strays

    def _holds(self, nodes: Array, arms: Array, reference: Array) -> Mask:
        """Whether each point is in its cell, by Newton's method, which improves `reference` in place."""
        active = np.arange(len(arms))
        holds = np.zeros(len(arms), bool)
        for _ in range(12):
            table = self._mesh.element.tabulate(1, reference[active])[..., 0]
            mapped = (table.transpose(1, 0, 2) @ nodes[active]).transpose(0, 2, 1)
            # The map may fold outside the cell.
            regular = np.linalg.det(mapped[:, :, 1:]) > 0
            active, mapped = active[regular], mapped[regular]
            step = np.linalg.solve(mapped[:, :, 1:], arms[active, :, None] - mapped[:, :, :1])[:, :, 0]
            reference[active] = np.clip(reference[active] + step, -0.5, 1.5)
            size, margin = np.abs(step).max(axis=1), self._margins(reference[active]).min(axis=1)
            holds[active] = (size < _ROUNDING) & (margin >= -_ROUNDING)
            active = active[(size >= _ROUNDING) & (margin >= -3 * size)]
            if not len(active):
                break
        return holds

    def _margins(self, reference: Array) -> Array:
        """How far inside each facet of the reference cell a point is."""
        far = reference.sum(axis=-1, keepdims=True) if self._mesh.cell_type == "tetrahedron" else reference
        return np.concatenate([reference, 1 - far], axis=-1)
