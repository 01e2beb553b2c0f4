"""The visible surface of a body as small triangles and lines, with a quarter cut away if need be.

A corner of a triangle, or an end of a line, has the columns of a node.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.elements.surface import facet_element
from mqlv_fem.mesh.mesh_data import lagrange_element
from mqlv_fem.study.output.picture.body import POSITION, Body

# Up to how many facets, each side of one is divided into how many parts.
_DIVISIONS = ((150, 8), (400, 6), (3000, 4), (8000, 3), (np.inf, 2))


@dataclass(frozen=True)
class Cut:
    """What lies ahead of `centre` along both `normals` is taken away. `margin` is the round-off."""

    centre: Array
    normals: Array
    margin: float

    def level(self, corners: Array, plane: int) -> Array:
        return (corners[..., POSITION] - self.centre) @ self.normals[plane] - self.margin

    def kept(self, simplices: Array) -> Array:
        """What is left of lines or triangles."""
        level = self.level(simplices, 0)
        ahead = _clipped(simplices, -level)
        return np.concatenate([_clipped(simplices, level), _clipped(ahead, self.level(ahead, 1))])


@dataclass(frozen=True)
class Facets:
    """`triangles` face outward, and have a normal after each corner's columns. `caps` are cut faces."""

    triangles: Array
    lines: Array
    caps: Array


def visible_facets(body: Body, cut: Cut | None) -> Facets:
    cells, caps = body.cells, [np.empty((0, 3, body.nodes.shape[1] + 3))]
    if cut:
        levels = np.array([cut.level(body.nodes, plane) for plane in (0, 1)])[:, cells]
        low, high = levels.min(axis=2), levels.max(axis=2)
        # Where the cut runs between cells, their own facets show, with the mesh on them.
        kept = (low < -2 * cut.margin).any(axis=0)
        for plane in (0, 1):
            crossed = kept & (low[plane] < 0) & (high > 0).all(axis=0)
            cap = _sliced(body, cells[crossed], cut, plane)
            caps.append(with_normal(_clipped(cap, -cut.level(cap, 1 - plane)), cut.normals[plane]))
        cells = cells[kept]
    triangles, lines = _tessellated(body, _outer_facets(body.cell_type, cells))
    if cut:
        triangles, lines = cut.kept(triangles), cut.kept(lines)
    return Facets(triangles, lines, np.concatenate(caps))


def with_normal(triangles: Array, normal: Array) -> Array:
    return np.concatenate([triangles, np.broadcast_to(normal, (*triangles.shape[:2], 3))], axis=2)


def grid_triangles(rows: int, columns: int) -> NDArray[np.intp]:
    """Two for each square of a grid of points."""
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = (part.ravel() for part in (index[:-1, :-1], index[1:, :-1], index[:-1, 1:], index[1:, 1:]))
    return np.concatenate([np.column_stack([a, b, c]), np.column_stack([b, d, c])])


def _outer_facets(cell_type: str, cells: Indices) -> Indices:
    """The nodes of those that belong to one cell alone."""
    local = facet_element(cell_type)[0]
    # A quadrilateral's middle node names it, and so do two of a triangle's midside nodes.
    names = np.sort(cells[:, local[:, -1:] if cell_type == "hexahedron" else local[:, 3:]], axis=2)
    keys = (names[..., 0].astype(np.int64) * (cells.max(initial=0) + 1) + names[..., -1]).ravel()
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    cell, facet = np.divmod(first[counts == 1], len(local))
    return cells[cell[:, None], local[facet]]


def _tessellated(body: Body, facets: Indices) -> tuple[Array, Array]:
    shape = "quadrilateral" if body.cell_type == "hexahedron" else "triangle"
    count = next(count for most, count in _DIVISIONS if len(facets) <= most)
    grid = np.array(list(np.ndindex(count + 1, count + 1)))
    triangles, index = grid_triangles(count + 1, count + 1), np.arange(len(grid)).reshape(count + 1, -1)
    sides = [index[0], index[:, 0], index[-1], index[:, -1]]
    if shape == "triangle":
        triangles = triangles[grid[triangles].sum(axis=2).max(axis=1) <= count]
        sides[2:] = [np.fliplr(index).diagonal()]
    table = lagrange_element(shape, 2).tabulate(1, grid / count)[..., 0]
    nodes = body.nodes[facets]
    normals = np.cross(table[1] @ nodes[..., POSITION], table[2] @ nodes[..., POSITION])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
    points = table[0] @ nodes
    lines = points[:, [pair for side in sides for pair in itertools.pairwise(side)]]
    corners = np.concatenate([points, normals], axis=2)[:, triangles]
    return corners.reshape(-1, *corners.shape[2:]), lines.reshape(-1, *lines.shape[2:])


def _sliced(body: Body, cells: Indices, cut: Cut, plane: int) -> Array:
    """The triangles in which a plane meets the cells."""
    table, tetrahedra = _small_tetrahedra(body.cell_type, 4 if len(cells) < 400 else 2)
    points = table @ body.nodes[cells]
    levels = cut.level(points, plane)[:, tetrahedra]
    cell, small = np.nonzero((levels.min(axis=2) < 0) & (levels.max(axis=2) >= 0))
    corners, levels = _ordered(points[cell[:, None], tetrahedra[small]], levels[cell, small])
    behind = (levels < 0).sum(axis=1)
    crossings = [
        (1, [(0, 1), (0, 2), (0, 3)]),
        (2, [(0, 2), (0, 3), (1, 3)]),
        (2, [(0, 2), (1, 3), (1, 2)]),
        (3, [(0, 3), (1, 3), (2, 3)]),
    ]
    return np.concatenate(
        [_between(corners[behind == n], levels[behind == n], edges) for n, edges in crossings]
    )


@functools.cache
def _small_tetrahedra(cell_type: str, count: int) -> tuple[Array, NDArray[np.intp]]:
    """The shape functions at the points of a lattice in the cell, and the tetrahedra between those points."""
    size = (count + 1,) * 3
    grid, starts = np.array(list(np.ndindex(size))), np.array(list(np.ndindex(count, count, count)))
    steps = np.eye(3, dtype=int)[list(itertools.permutations(range(3)))].cumsum(axis=1)
    corners = (starts[:, None, None] + np.pad(steps, ((0, 0), (1, 0), (0, 0)))).reshape(-1, 4, 3)
    if cell_type == "tetrahedron":
        # The part x ≥ y ≥ z of the cube is sheared onto the reference cell.
        corners = corners[(np.diff(corners, axis=2) <= 0).all(axis=(1, 2))]
        grid = -np.diff(grid, axis=1, append=0)
    used, tetrahedra = np.unique(np.ravel_multi_index(tuple(corners.T), size).T, return_inverse=True)
    table = lagrange_element(cell_type, 2).tabulate(0, grid[used] / count)[0, :, :, 0]
    return table, tetrahedra.reshape(-1, 4)


def _clipped(simplices: Array, levels: Array) -> Array:
    """The parts of lines or triangles where the level is negative."""
    size, behind = simplices.shape[1], (levels < 0).sum(axis=1)
    parts = [simplices[behind == size]]
    pieces = {
        2: [(1, [(0, 0), (0, 1)])],
        3: [(1, [(0, 0), (0, 1), (0, 2)]), (2, [(0, 0), (1, 1), (1, 2)]), (2, [(0, 0), (1, 2), (0, 2)])],
    }
    for count, edges in pieces[size]:
        parts.append(_between(*_ordered(simplices[behind == count], levels[behind == count]), edges))
    return np.concatenate(parts)


def _ordered(corners: Array, levels: Array) -> tuple[Array, Array]:
    order = np.arange(len(levels))[:, None], levels.argsort(axis=1)
    return corners[order], levels[order]


def _between(corners: Array, levels: Array, edges: list[tuple[int, int]]) -> Array:
    """Where the level is zero on each edge. An edge from a corner to itself is that corner."""
    start, end = np.array(edges).T
    share = levels[:, start] / np.where(start == end, np.inf, levels[:, start] - levels[:, end])
    return corners[:, start] + share[:, :, None] * (corners[:, end] - corners[:, start])
