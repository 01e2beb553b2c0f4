"""A tangent that is never assembled: its values at the quadrature points, applied by c/operator.c."""

import ctypes
from collections.abc import Iterator

import dolfinx
import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.ranks import root_first
from mqlv_fem.elements.cell_loops import compiled_for_cells, node_order
from mqlv_fem.elements.compiler import address, aligned_zeros
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.sparse import Dofs

# Which parts of a vector a product reads and writes: the displacements, and the pressures.
FROM_U, FROM_P, TO_U, TO_P = 1, 2, 4, 8
# The stiffnesses are taken to two digits, which halves what is read. It serves a smoother.
ROUGH = 16
_CELLS_AT_ONCE = 256


class PointOperator:
    """`precision` is that of the stored values and of the arithmetic. Vectors are doubles in any case."""

    def __init__(self, space: Space, symmetric: bool, precision: type) -> None:
        flags = {"SYMMETRIC": int(symmetric), "SINGLE": int(precision is np.float32)}
        flags |= {"FIELDS": space.field_count, "SCALARS": space.scalar_count}
        self._library = root_first(
            space.comm, lambda: compiled_for_cells(space, precision, "operator.c", **flags)
        )
        self._space, lanes, count = space, self._library.lanes(), len(space.cell_nodes)
        self._batches = -(-count // lanes)
        # Lanes beyond the last cell repeat it, with a tangent of zero.
        cells = np.minimum(np.arange(self._batches * lanes), count - 1).reshape(-1, lanes)
        self._numbers = [
            np.ascontiguousarray(each[cells].swapaxes(1, 2), np.int32)
            for each in (space.cell_nodes[:, node_order(space)], space.cell_pressures)
        ]
        self.table = aligned_zeros(self._batches * self._library.batch_bytes(), np.uint8)
        self._u, self._forces = (dolfinx.la.vector(space.node_map, 4, dtype=precision) for _ in range(2))
        self._p, self._constraints = (
            dolfinx.la.vector(space.pressure_map, dtype=precision) for _ in range(2)
        )
        self.restrict(np.empty(0, np.int32), np.empty((0, 3, 3)))

    def restrict(self, nodes: Dofs, projectors: Array) -> None:
        """At these owned nodes, act on the projected directions alone, and as the identity on the others."""
        self._restricted = np.ascontiguousarray(nodes, np.int32), np.ascontiguousarray(projectors)
        vectors = [each.array for each in (self._u, self._forces, self._p, self._constraints)]
        arrays: list[np.ndarray] = [*self._numbers, *self._restricted, self.table, *vectors]
        space = self._space
        sizes = space.owned_nodes, len(space.X), space.pressure_map.size_local, len(vectors[2]), len(nodes)
        entries = [*(each.ctypes.data for each in arrays), self._batches, *sizes]
        self._structure = (ctypes.c_int64 * len(entries))(*entries)

    def store(self, cells: Dofs, derivatives: Array) -> None:
        """Take the `derivatives` that `Problem.point_tangents` gives."""
        points, fields = len(self._space.points), self._space.field_count
        assert cells.dtype == np.int32 and derivatives.shape == (len(cells), points, fields, fields + 1)
        self._library.store(self._structure, len(cells), address(cells), address(derivatives))

    def cell_matrices(self, cells: Dofs, gradients: Array) -> Iterator[tuple[Dofs, Array]]:
        """Some `cells` at a time, with their stiffnesses as (cell × group, function, 3, function, 3).

        `gradients` are those of groups of a cell's functions, as (direction, point, group, function).
        """
        table = np.ascontiguousarray(gradients.transpose(2, 1, 3, 0), self._u.array.dtype)
        groups, _, size, _ = table.shape
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            some = np.ascontiguousarray(cells[start : start + _CELLS_AT_ONCE], np.int32)
            matrices = np.empty((len(some) * groups, size, 3, size, 3))
            arguments = len(some), address(some), groups, size, address(table), address(matrices)
            self._library.cell_matrices(self._structure, *arguments)
            yield some, matrices

    def multiply(self, parts: int, x: Array, y: Array) -> None:
        """`x` and `y` hold this rank's share of the `parts`. It is collective."""
        library, shared = self._library, self._space.comm.size > 1
        library.load(self._structure, parts, address(x))
        for part, vector in ((FROM_U, self._u), (FROM_P, self._p)):
            if shared and parts & part:
                vector.scatter_forward()
        library.multiply(self._structure, parts)
        for part, vector in ((TO_U, self._forces), (TO_P, self._constraints)):
            if shared and parts & part:
                vector.scatter_reverse(dolfinx.la.InsertMode.add)
        library.unload(self._structure, parts, address(x), address(y))
