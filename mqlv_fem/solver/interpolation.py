"""Between multigrid's two levels: the displacements of the vertices, and those of all the nodes."""

import dolfinx
import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.ranks import root_first
from mqlv_fem.elements.compiler import address, compiled_files, structure
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.sparse import Dofs


class Interpolation:
    """A matrix in PETSc's Python interface, from the free directions of the vertices to the nodes.

    `vertex_nodes` has the node at each local vertex.
    """

    def __init__(self, space: Space) -> None:
        self._space, dofmap = space, space.vertices.dofmap
        self._loops = root_first(space.comm, lambda: compiled_files("interpolation.c"))
        self._exchanged = dolfinx.la.vector(dofmap.index_map, 4)
        self._values = self._exchanged.array.reshape(-1, 4)
        self._owned = self._values[: dofmap.index_map.size_local, :3]
        self.vertex_nodes = np.zeros(len(self._values), dtype=np.int32)
        self.vertex_nodes[dofmap.list] = space.cell_nodes[:, : dofmap.list.shape[1]]
        nodes, vertices, _ = self.weights(np.arange(space.owned_nodes))
        self._arrays = np.bincount(nodes).astype(np.uint8), vertices
        self._means = structure(*self._arrays)

    def weights(self, nodes: Indices) -> tuple[Indices, Dofs, Array]:
        """For some owned nodes: (node, vertex, weight) for each pair."""
        space = self._space
        weights = space.linear_element.tabulate(0, space.element.points)[0, :, :, 0]
        places = np.empty(len(space.X), np.intp)
        places[space.cell_nodes.ravel()] = np.arange(space.cell_nodes.size)
        cells, local = np.divmod(places[nodes], space.cell_nodes.shape[1])
        rows, corners = np.nonzero((weights > 1e-12)[local])
        return nodes[rows], space.vertices.dofmap.list[cells[rows], corners], weights[local[rows], corners]

    def restrict(self, restricted: np.ndarray, projectors: Array) -> None:
        """The nodes that are `restricted` move only in the directions of their `projectors`."""
        self._held = np.flatnonzero(restricted[self.vertex_nodes[: len(self._owned)]])
        self._projectors = projectors[self.vertex_nodes[self._held]]

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.zeroEntries()
        self.multAdd(matrix, x, y, y)

    def multAdd(self, _: PETSc.Mat, x: PETSc.Vec, added: PETSc.Vec, y: PETSc.Vec) -> None:
        self._owned[:] = x.array_r.reshape(-1, 3)
        self._project()
        self._exchanged.scatter_forward()
        added.copy(y)
        self._loops.add_to_nodes(
            self._means, self._space.owned_nodes, address(self._values), address(y.array)
        )

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._values[:] = 0
        self._loops.add_to_vertices(
            self._means, self._space.owned_nodes, address(x.array_r), address(self._values)
        )
        self._exchanged.scatter_reverse(dolfinx.la.InsertMode.add)
        self._project()
        y.array_w.reshape(-1, 3)[:] = self._owned

    def _project(self) -> None:
        self._owned[self._held] = np.einsum("nij,nj->ni", self._projectors, self._owned[self._held])
