"""This rank's share of the mesh, and the numbering of the unknowns on it.

Displacements are quadratic. The pressure is linear, and continuous within each material. A pore pressure
is linear too, and continuous throughout. Both are numbered together, as the `pressures`.
Lengths are in units of `length`, so that nothing depends on the size of the specimen.
"""

import os
from collections.abc import Callable
from functools import cached_property

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.kinematics import Axisymmetric, Cartesian
from mqlv_fem.mesh.mesh_data import lagrange_element
from mqlv_fem.mesh.mesh_tags import MeshTags, TaggedMesh

# The least that integrates a constant stress exactly on a curved cell, and so passes the patch test.
_QUADRATURE_DEGREE = {"hexahedron": 5, "quadrilateral": 5, "tetrahedron": 3}
# Every rank waits for the one with the most cells.
_IMBALANCE = 0.005


class Space:
    def __init__(self, comm: MPI.Comm, tagged: TaggedMesh | None, porous: bool = False) -> None:
        """`tagged` is given on rank 0 alone."""
        self.comm, self.porous = comm, porous
        # A point's fields are the gradient of u, the pressure, and any pore pressure with its gradient.
        self.scalar_count, self.field_count = 1 + porous, 10 + 4 * porous
        self.cell_type, degree, dimension, self.length, self.notes = comm.bcast(tagged and _header(tagged))
        self.kinematics = Cartesian() if dimension == 3 else Axisymmetric()
        self.element, self.linear_element = (lagrange_element(self.cell_type, order) for order in (2, 1))
        shape = basix.ufl.element("Lagrange", self.cell_type, degree, shape=(dimension,))
        self.mesh = dolfinx.mesh.create_mesh(
            comm,
            tagged.mesh.cells if tagged else np.empty((0, shape.dim // dimension), dtype=np.int64),
            shape,
            tagged.mesh.points / self.length if tagged else np.empty((0, dimension)),
            _partitioner() if comm.size > 1 else None,
        )
        self.original_cells = np.array(self.mesh.topology.original_cell_index)
        wanted = comm.gather(self.original_cells)
        table = tagged.tags.table() if tagged else np.empty(0)
        self.tags = MeshTags.from_table(comm.scatter([table[cells] for cells in wanted] if wanted else None))
        materials = comm.allreduce(int(self.tags.materials.max(initial=0)), MPI.MAX) + 1
        self.material_cells = [
            np.flatnonzero(self.tags.materials == index).astype(np.int32) for index in range(materials)
        ]
        self.probes = comm.bcast(tagged and tagged.probes)

        self.displacements = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2, (3,)))
        self.vertices = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
        self.node_map = self.displacements.dofmap.index_map
        self.cell_nodes = self.displacements.dofmap.list
        self.owned_nodes = self.node_map.size_local
        self.X = np.zeros((self.owned_nodes + self.node_map.num_ghosts, 3))
        at_nodes = lagrange_element(self.cell_type, degree).tabulate(0, self.element.points)[0, :, :, 0]
        corners = self.mesh.geometry.x[self.mesh.geometry.dofmaps[0], :dimension]
        self.X[self.cell_nodes] = self.kinematics.embed(at_nodes @ corners)
        self.pressure_map, self.cell_pressures = self._number_pressures()
        # A vector of this rank's unknowns holds the nodes' and then the pressures.
        self.nodal_size = 3 * self.owned_nodes
        self.field_size = self.nodal_size + self.pressure_map.size_local
        self._exchanged = dolfinx.la.vector(self.node_map, 3), dolfinx.la.vector(self.pressure_map)

        self.quadrature_degree = _QUADRATURE_DEGREE[self.cell_type]
        rule = "xiao_gimbutas" if self.cell_type == "tetrahedron" else "default"
        self.points, self.weights = basix.make_quadrature(
            basix.CellType[self.cell_type], self.quadrature_degree, basix.QuadratureType[rule]
        )
        self.table = self.element.tabulate(1, self.points)[..., 0]

    @property
    def unknowns(self) -> int:
        return 3 * self.node_map.size_global + self.pressure_map.size_global

    @property
    def cell_count(self) -> int:
        return self.mesh.topology.index_map(self.mesh.topology.dim).size_global

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest of each coordinate, over all ranks."""
        lows, highs = (
            self.comm.allgather(self.X.min(axis=0, initial=np.inf)),
            self.comm.allgather(self.X.max(axis=0, initial=-np.inf)),
        )
        return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])

    @cached_property
    def shortest_edge(self) -> float:
        return self.comm.allreduce(self.thicknesses.min(initial=np.inf), MPI.MIN)

    @cached_property
    def volumes(self) -> Array:
        """The undeformed volume that each (cell, quadrature point) stands for."""
        sweep = self.kinematics.sweep(self.X[self.cell_nodes, 0] @ self.table[0].T)
        return np.linalg.det(self.jacobians(slice(None))) * self.weights * sweep

    @cached_property
    def volume(self) -> float:
        return self.comm.allreduce(self.volumes.sum())

    @cached_property
    def thicknesses(self) -> Array:
        """The shortest edge of each cell."""
        ends = self.X[self.cell_nodes[:, basix.topology(basix.CellType[self.cell_type])[1]]]
        return np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).min(axis=1)

    def scalar_table(self, basis: Array) -> Array:
        """From a basis with its derivatives to the fields after ∇u: (field, point, scalar, function)."""
        table = np.zeros((self.field_count - 9, basis.shape[1], self.scalar_count, basis.shape[2]))
        table[0, :, 0] = basis[0]
        if self.porous:
            table[1:, :, 1] = basis[0], *self.kinematics.gradient_tables(basis)
        return table

    @cached_property
    def pressure_table(self) -> Array:
        """From a cell's pressures to those fields, as (field, quadrature point, pressure)."""
        table = self.scalar_table(self.linear_element.tabulate(1, self.points)[..., 0])
        return table.reshape(*table.shape[:2], -1)

    def cell_entries(self, cells: NDArray[np.integer] | slice = slice(None)) -> NDArray[np.intp]:
        """For each cell, where its unknowns stand in the local displacements followed by the pressures."""
        nodal = 3 * self.cell_nodes[cells, :, None].astype(np.intp) + np.arange(3)
        return np.hstack(
            [nodal.reshape(len(nodal), 3 * self.element.dim), self.X.size + self.cell_pressures[cells]]
        )

    def with_ghosts(self, x: Array) -> tuple[Array, Array]:
        """The nodal and pressure parts of a vector of unknowns, for every local cell."""
        nodal, pressures = self._exchanged
        nodal.array[: self.nodal_size] = x[: self.nodal_size]
        pressures.array[: self.pressure_map.size_local] = x[self.nodal_size : self.field_size]
        if self.comm.size > 1:
            nodal.scatter_forward()
            pressures.scatter_forward()
        return nodal.array.reshape(-1, 3).copy(), pressures.array.copy()

    def summed_on_owners(self, forces: Array, constraints: Array) -> tuple[Array, Array]:
        """Local nodal and pressure values, with what other ranks hold for their ghosts added in."""
        if self.comm.size == 1:
            return forces, constraints
        for vector, values in zip(self._exchanged, (forces, constraints), strict=True):
            vector.array[:] = values.ravel()
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._exchanged[0].array.reshape(-1, 3).copy(), self._exchanged[1].array.copy()

    def jacobians(self, cells: NDArray[np.int32] | slice) -> Array:
        """∂X/∂ξ at each (cell, quadrature point)."""
        nodes = self.X[self.cell_nodes[cells]][:, :, [0, 1, 2] if len(self.table) == 4 else [0, 2]]
        return np.stack([derivative @ nodes for derivative in self.table[1:]], axis=-1)

    def recovery(self, reference_points: Array) -> Array:
        """The matrix that takes a cell's values at its quadrature points to other points in it."""
        fit = self.linear_element if self.cell_type == "tetrahedron" else self.element
        at_quadrature, wanted = (
            fit.tabulate(0, where)[0, :, :, 0] for where in (self.points, reference_points)
        )
        return wanted @ np.linalg.pinv(at_quadrature)

    def summed_at_nodes(self, nodes: NDArray[np.integer], values: Array) -> Array:
        """Add rows of `values` into their nodes, over all ranks. Ghost nodes get their totals too."""
        width = values.shape[-1]
        total = dolfinx.la.vector(self.node_map, width)
        flat = nodes.ravel().astype(np.intp)
        for column, given in zip(total.array.reshape(-1, width).T, values.reshape(-1, width).T, strict=True):
            column[:] = np.bincount(flat, given, len(column))
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        total.scatter_forward()
        return total.array.reshape(-1, width).copy()

    def _number_pressures(self) -> tuple[dolfinx.common.IndexMap, NDArray[np.int32]]:
        """One pressure for each material that meets at a vertex, and then any pore pressure."""
        dofmap, width = self.vertices.dofmap, len(self.material_cells) + self.porous
        slots = [self.tags.materials[:, None], width - 1][: self.scalar_count]
        return numbered(
            self.comm, dofmap.index_map, width, np.hstack([dofmap.list * width + k for k in slots])
        )


def numbered(
    comm: MPI.Comm, places: dolfinx.common.IndexMap, width: int, wanted: NDArray[np.integer]
) -> tuple[dolfinx.common.IndexMap, NDArray[np.int32]]:
    """Of `width` entries at each of `places`, number those that any rank wants. Also renumbers `wanted`."""
    numbers = dolfinx.la.vector(places, width)
    numbers.array[wanted] = 1
    numbers.scatter_reverse(dolfinx.la.InsertMode.add)
    numbers.scatter_forward()
    used = np.flatnonzero(numbers.array)
    owned = used[used < places.size_local * width]
    numbers.array[owned] = sum(comm.allgather(len(owned))[: comm.rank]) + np.arange(len(owned))
    numbers.scatter_forward()
    ghosts = used[len(owned) :]
    owners = places.owners[ghosts // width - places.size_local]
    index_map = dolfinx.common.IndexMap(comm, len(owned), numbers.array[ghosts].astype(np.int64), owners, 1)
    return index_map, np.searchsorted(used, wanted).astype(np.int32)


def _partitioner() -> Callable[..., object] | None:
    """PT-Scotch. A build that has ParMETIS would choose that, and it fails on a mesh of one cell."""
    if not dolfinx.has_ptscotch:
        return None
    # Its threads race, so that no two runs would share their cells alike.
    os.environ.setdefault("SCOTCH_PTHREAD_NUMBER", "1")
    return dolfinx.mesh.create_cell_partitioner(
        dolfinx.graph.partitioner_scotch(_IMBALANCE), dolfinx.mesh.GhostMode.none, 2
    )


def _header(tagged: TaggedMesh) -> tuple[str, int, int, float, tuple[str, ...]]:
    mesh = tagged.mesh
    return mesh.cell_type, mesh.degree, mesh.points.shape[1], tagged.length, mesh.notes
