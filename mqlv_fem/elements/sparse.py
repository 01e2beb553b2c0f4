"""PETSc matrices with the sparsity of a mesh."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array

type Dofs = NDArray[np.int32]
type Layout = tuple[dolfinx.common.IndexMap, Dofs | Sequence[Dofs], int]


class Sparsity:
    """Each layout is an index map, the cells' entries in it, and a block size."""

    def __init__(self, comm: MPI.Comm, rows: Layout, columns: Layout) -> None:
        pattern = dolfinx.cpp.la.SparsityPattern(comm, [rows[0], columns[0]], [rows[2], columns[2]])
        for cell_rows, cell_columns in zip(rows[1], columns[1], strict=True):
            pattern.insert(cell_rows, cell_columns)
        pattern.finalize()
        self._comm, self._counts = comm, _blocks_in_rows(pattern, rows[0], columns[0])
        self._maps, self._blocks = (rows[0], columns[0]), (rows[2], columns[2])

    def matrix(self, kind: str) -> PETSc.Mat:
        # DOLFINx's own matrices keep a reference that is never given up.
        matrix, sides = PETSc.Mat().create(self._comm), list(zip(self._maps, self._blocks, strict=True))
        matrix.setType(kind)
        matrix.setSizes([(block * index_map.size_local, PETSc.DETERMINE) for index_map, block in sides])
        matrix.setBlockSizes(*self._blocks)
        counts = self._counts
        if kind == "aij":
            counts = [np.repeat(count * self._blocks[1], self._blocks[0]) for count in counts]
        # petsc4py takes empty counts for none, and that rank would then leave the others waiting.
        matrix.setPreallocationNNZ(counts if len(counts[0]) else (0, 0))
        matrix.setLGMap(*(_global_numbers(self._comm, *side) for side in sides))
        return matrix


def sparse_matrix(comm: MPI.Comm, rows: Layout, columns: Layout, kind: str = "aij") -> PETSc.Mat:
    return Sparsity(comm, rows, columns).matrix(kind)


def _blocks_in_rows(
    pattern: dolfinx.cpp.la.SparsityPattern,
    row_map: dolfinx.common.IndexMap,
    column_map: dolfinx.common.IndexMap,
) -> list[Dofs]:
    """For each owned row, its blocks in this rank's columns and in the others."""
    (columns, offsets), count = pattern.graph, row_map.size_local
    rows = np.repeat(np.arange(count, dtype=np.int32), np.diff(offsets[: count + 1]))
    columns = pattern.index_map(1).local_to_global(columns[: len(rows)])
    first, end = column_map.local_range
    own = (columns >= first) & (columns < end)
    return [np.bincount(rows[kept], minlength=count).astype(PETSc.IntType) for kept in (own, ~own)]


def _global_numbers(comm: MPI.Comm, index_map: dolfinx.common.IndexMap, block: int) -> PETSc.LGMap:
    numbers = np.r_[slice(*index_map.local_range), index_map.ghosts].astype(PETSc.IntType)
    return PETSc.LGMap().create(numbers, block, comm)


def python_matrix(comm: MPI.Comm, sizes: Sequence[tuple[int, int | None]], context: object) -> PETSc.Mat:
    """One that holds no entries. `context` multiplies."""
    matrix = PETSc.Mat().createPython(sizes, context, comm)
    matrix.setUp()
    return matrix


def add_blocks(matrix: PETSc.Mat, rows: Dofs, columns: Dofs, values: Array) -> None:
    if len(rows):
        given = map(np.ascontiguousarray, (rows, columns, values.reshape(len(rows), -1)))
        matrix.setValuesBlockedLocalRCV(*given, PETSc.InsertMode.ADD_VALUES)


def summed_blocks(
    comm: MPI.Comm, node_map: dolfinx.common.IndexMap, parts: Sequence[tuple[Dofs, Array]]
) -> PETSc.Mat:
    """A matrix on the nodes. Each part is groups of nodes, and their (group, node, 3, node, 3) matrices."""
    rows, columns = [], []
    for groups, matrices in parts:
        entries = 3 * node_map.local_to_global(groups.ravel()).reshape(*groups.shape, 1) + np.arange(3)
        rows.append(np.broadcast_to(entries[..., None, None], matrices.shape).ravel())
        columns.append(np.broadcast_to(entries[:, None, None], matrices.shape).ravel())
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(3 * node_map.size_local, PETSc.DETERMINE)] * 2)
    matrix.setType("aij")
    matrix.setPreallocationCOO(*(np.concatenate(each).astype(PETSc.IntType) for each in (rows, columns)))
    matrix.setValuesCOO(np.concatenate([matrices.ravel() for _, matrices in parts]))
    return matrix
