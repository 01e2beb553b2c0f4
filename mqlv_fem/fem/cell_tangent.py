"""The tangent as one dense matrix for each cell, which is what a frontal solver starts from."""

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.ranks import root_first
from mqlv_fem.elements.compiler import address, compiled_files
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.sparse import Dofs
from mqlv_fem.fem.tangent import Tangent


class CellTangent(Tangent):
    """`matrices` are in the order of `Space.cell_entries`, with their rows padded to whole vectors."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._nodal, points = 3 * space.element.dim, len(space.points)
        size = self._nodal + space.cell_pressures.shape[1]
        self.matrices = np.empty((len(space.cell_nodes), size, -(-size // 8) * 8))
        self._basis = np.zeros((points, space.field_count, self.matrices.shape[2]))
        gradients = space.kinematics.gradient_tables(space.table)
        self._basis[:, :9, : self._nodal] = np.einsum("jqa,ik->qijak", gradients, np.eye(3)).reshape(
            points, 9, -1
        )
        self._basis[:, 9:, self._nodal : size] = space.pressure_table.swapaxes(0, 1)
        sizes = {"NODES": space.element.dim, "POINTS": points, "FIELDS": space.field_count}
        sizes |= {"SIZE": size, "STRIDE": self._basis.shape[2]}
        self._library = root_first(space.comm, lambda: compiled_files("cell_matrices.c", **sizes))
        self._nodes = np.ascontiguousarray(space.cell_nodes, np.int32)
        self._cells_at = np.bincount(self._nodes.ravel(), minlength=len(space.X))
        # A cell of each node, and of each pressure that this rank's cells have.
        self._holder = np.zeros(len(space.X), np.intp)
        self._pressure_holder = np.zeros(
            space.pressure_map.size_local + space.pressure_map.num_ghosts, np.intp
        )
        cells = np.arange(len(self._nodes))[:, None]
        self._holder[self._nodes], self._pressure_holder[space.cell_pressures] = cells, cells

    def pressure_diagonal(self) -> Array:
        """That of the block pp, for the owned pressures. It is collective."""
        space, parts = self.space, self.matrices.diagonal(axis1=1, axis2=2)[:, self._nodal :]
        local = np.zeros(len(self._pressure_holder))
        np.add.at(local, space.cell_pressures, parts)
        return space.summed_on_owners(np.zeros_like(space.X), local)[1][: space.pressure_map.size_local]

    def _begin(self) -> None:
        """Every cell's matrix is written anew."""

    def _add_cells(self, cells: Dofs, derivatives: Array) -> None:
        arrays = cells, derivatives, self._basis, self._nodes, self.restricted, self.projectors, self.matrices
        self._library.cell_matrices(len(cells), *map(address, arrays))

    def _finish(self, on_surface: list[tuple[Dofs, Array]]) -> None:
        held = np.flatnonzero(self.restricted[: self.space.owned_nodes])
        self._add_on_nodes(held[:, None], np.eye(3) - self.projectors[held])
        for groups, matrices in on_surface:
            self._add_on_nodes(groups, matrices)
        if self.leaks is not None:
            rows = np.flatnonzero(self.leaks)
            cells = self._pressure_holder[rows]
            places = self._nodal + (self.space.cell_pressures[cells] == rows[:, None]).argmax(axis=1)
            self.matrices[cells, places, places] -= self.leaks[rows]

    def _add_on_nodes(self, groups: np.ndarray, matrices: Array) -> None:
        """A facet's middle node is in the fewest cells, and those have all its other nodes."""
        cells = self._holder[groups[np.arange(len(groups)), self._cells_at[groups].argmin(axis=1)]]
        places = (self._nodes[cells][:, None] == groups[:, :, None]).argmax(axis=2)
        rows = (3 * places[:, :, None] + np.arange(3)).reshape(len(groups), 3 * groups.shape[1])
        _, size, stride = self.matrices.shape
        entries = (size * cells[:, None, None] + rows[:, :, None]) * stride + rows[:, None]
        np.add.at(self.matrices.reshape(-1), entries.ravel(), matrices.ravel())
