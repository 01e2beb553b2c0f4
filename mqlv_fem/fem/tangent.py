"""The consistent tangent, from the derivative that UFL gives at each quadrature point.

In reference coordinates every cell meets the same table of basis functions, so the cells' matrices are
one matrix product. That is many times cheaper than the kernel of the same bilinear form.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.sparse import Dofs, add_blocks, sparse_matrix
from mqlv_fem.fem.borders import Borders
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State

# Cells at a time: few enough that their matrices stay in the processor's cache.
_CHUNK = {"hexahedron": 32, "tetrahedron": 128, "quadrilateral": 256}

# The shear modulus over the bulk modulus that the tangent, and not the residual, gives a body under a piston.
_YIELD = 1e-4

# It is shown some cells and the derivatives at their points.
type Observer = Callable[[Dofs, Array], None]


class Tangent(ABC):
    """The blocks uu, up, pu and pp, and the `columns`, `rows` and `corner` of the driven motions.

    Nodal blocks are in Cartesian components, projected on each node's free directions, with
    the identity in the others. `leaks` are what drained faces take from the diagonal of pp.
    """

    uu: PETSc.Mat
    up: PETSc.Mat
    pu: PETSc.Mat
    pp: PETSc.Mat

    def __init__(self, space: Space) -> None:
        self.space = space
        self._pressure_products = pressure_products(space.pressure_table)
        self.leaks: Array | None = None

    def assemble(self, problem: Problem, state: State, observer: Observer | None = None) -> None:
        dirichlet, owned = problem.dirichlet, self.space.owned_nodes
        nodes, frames = dirichlet.frames(state.loads, state.driven)
        self._frames = nodes[nodes < owned], frames[nodes < owned]
        self.projectors, self.restricted = dirichlet.projectors(state), dirichlet.restricted
        borders = Borders(problem, state) if problem.boundaries.driven_count else None
        if problem.drains and state.step.drainage:
            self.leaks = np.zeros(self.space.pressure_map.size_local)
            self.leaks[problem.drains.faces.rows] = state.step.drainage.open_conductances
        self._begin()
        for cells, derivatives in problem.point_tangents(state, _CHUNK[self.space.cell_type]):
            if borders:
                _let_yield(problem, cells, derivatives)
            self._add_cells(cells, derivatives)
            if borders:
                borders.add_cells(cells, derivatives)
            if observer:
                observer(cells, derivatives)
        on_surface = [
            (groups.astype(np.int32), matrices)
            for groups, matrices in problem.boundaries.load_stiffness(state)
        ] + [
            (springs.nodes.astype(np.int32)[:, None], springs.matrices.reshape(-1, 1, 3, 1, 3).copy())
            for springs in state.step.springs
        ]
        if borders:
            self.columns, self.rows, self.corner = borders.finished(on_surface)
        self._finish([(groups, self.projected(groups, matrices)) for groups, matrices in on_surface])

    def nested(self) -> PETSc.Mat:
        return PETSc.Mat().createNest([[self.uu, self.up], [self.pu, self.pp]], comm=self.space.comm)

    def to_cartesian(self, vector: Array) -> Array:
        """A vector of unknowns, with the nodes that have frames of their own in Cartesian components."""
        return self._turned(vector, "nij,nj->ni")

    def from_cartesian(self, vector: Array) -> Array:
        return self._turned(vector, "nij,ni->nj")

    def add_pressure_blocks(self, matrix: PETSc.Mat, cells: Dofs, density: Array) -> None:
        """`density` is as (cell, point, field, field), for the fields after ∇u."""
        pressures = self.space.cell_pressures[cells]
        add_blocks(matrix, pressures, pressures, density.reshape(len(cells), -1) @ self._pressure_products)

    def add_leaks(self, matrix: PETSc.Mat) -> None:
        if self.leaks is not None:
            rows = np.flatnonzero(self.leaks).astype(np.int32)[:, None]
            add_blocks(matrix, rows, rows, -self.leaks[rows])

    def projected(self, nodes: Dofs, matrices: Array) -> Array:
        """Cell matrices, as (cell, node, component, node, component), on the free directions alone."""
        touched = np.flatnonzero(self.restricted[nodes].any(axis=1))
        if len(touched):
            projectors, part = self.projectors[nodes[touched]], matrices[touched]
            for _ in range(2):
                part = (projectors @ part.reshape(*projectors.shape[:3], -1)).reshape(part.shape)
                part = part.transpose(0, 3, 4, 1, 2)
            matrices[touched] = part
        return matrices

    def _turned(self, vector: Array, product: str) -> Array:
        nodes, frames = self._frames
        if len(nodes):
            vector = vector.copy()
            nodal = vector[: self.space.nodal_size].reshape(-1, 3)
            nodal[nodes] = np.einsum(product, frames, nodal[nodes])
        return vector

    @abstractmethod
    def _begin(self) -> None: ...

    @abstractmethod
    def _add_cells(self, cells: Dofs, derivatives: Array) -> None: ...

    @abstractmethod
    def _finish(self, on_surface: list[tuple[Dofs, Array]]) -> None:
        """`on_surface` are the matrices of loads and springs, on groups of nodes."""


class AssembledTangent(Tangent):
    def __init__(self, space: Space) -> None:
        super().__init__(space)
        fields = (space.node_map, space.cell_nodes, 3), (space.pressure_map, space.cell_pressures, 1)
        self._blocks = [sparse_matrix(space.comm, rows, columns) for rows in fields for columns in fields]
        self.uu, self.up, self.pu, self.pp = self._blocks
        gradients = space.kinematics.gradient_tables(space.table)
        self._nodal_products = gradient_products(gradients)
        self._mixed_products = mixed_products(gradients, space.pressure_table)

    def _begin(self) -> None:
        for block in self._blocks:
            block.zeroEntries()

    def _add_cells(self, cells: Dofs, derivatives: Array) -> None:
        space = self.space
        nodes, pressures = space.cell_nodes[cells], space.cell_pressures[cells]
        matrices = nodal_matrices(derivatives, self._nodal_products)
        add_blocks(self.uu, nodes, nodes, self.projected(nodes, matrices))
        couplings = mixed_matrices(derivatives, self._mixed_products, nodes.shape[1])
        if self.restricted[nodes].any():
            couplings = [self.projectors[nodes] @ each for each in couplings]
        add_blocks(self.up, nodes, pressures, couplings[0])
        add_blocks(self.pu, pressures, nodes, couplings[1].transpose(0, 3, 1, 2))
        self.add_pressure_blocks(self.pp, cells, derivatives[:, :, 9:, 9:-1])

    def _finish(self, on_surface: list[tuple[Dofs, Array]]) -> None:
        for groups, matrices in on_surface:
            add_blocks(self.uu, groups, groups, matrices)
        add_identity(self.uu, self.projectors[: self.space.owned_nodes])
        self.add_leaks(self.pp)
        for block in self._blocks:
            block.assemble()


def _let_yield(problem: Problem, cells: Dofs, derivatives: Array) -> None:
    """The fields are solved for with the driven plates held, which leaves a pressure under a piston loose."""
    space, loose = problem.space, problem.boundaries.under_a_piston[cells]
    for field in np.flatnonzero(loose.any(axis=0)):
        moduli = problem.moduli[space.tags.materials[cells]] ** (1 - 2 * field)
        derivatives[:, :, 9 + field, 9 + field] -= (_YIELD * moduli * loose[:, field])[
            :, None
        ] * space.volumes[cells]


def add_identity(matrix: PETSc.Mat, projectors: Array) -> None:
    """Put the identity in the directions that the owned nodes' projectors leave out."""
    remainder = np.eye(3) - projectors
    nodes = np.flatnonzero(remainder.any(axis=(1, 2))).astype(np.int32)[:, None]
    add_blocks(matrix, nodes, nodes, remainder[nodes])


def gradient_products(gradients: Array) -> Array:
    """The products of two basis functions' gradients, as (point × direction × direction, node × node)."""
    return np.einsum("jqa,lqb->qjlab", gradients, gradients).reshape(9 * gradients.shape[1], -1)


def mixed_products(gradients: Array, table: Array) -> Array:
    """Of a gradient and a pressure's field, as (point × direction × field, node × pressure)."""
    return np.einsum("jqa,kqm->qjkam", gradients, table).reshape(3 * table[..., 0].size, -1)


def pressure_products(table: Array) -> Array:
    """As (point × field × field, pressure × pressure)."""
    return np.einsum("kqm,lqn->qklmn", table, table).reshape(-1, table.shape[2] ** 2)


def mixed_matrices(derivatives: Array, products: Array, nodes: int) -> list[Array]:
    """The blocks up and the transpose of pu, each as (cell, node, component, pressure)."""
    cells, points = derivatives.shape[:2]
    return [
        (each.reshape(cells, points, 3, -1).swapaxes(1, 2).reshape(3 * cells, -1) @ products)
        .reshape(cells, 3, nodes, -1)
        .swapaxes(1, 2)
        for each in (derivatives[:, :, :9, 9:-1], derivatives[:, :, 9:, :9].swapaxes(2, 3))
    ]


def by_components(derivatives: Array) -> Array:
    """The block uu, as (cell, component, component, point × direction × direction)."""
    blocks = derivatives[:, :, :9, :9].reshape(len(derivatives), -1, 3, 3, 3, 3)
    return blocks.transpose(0, 2, 4, 1, 3, 5).reshape(len(derivatives), 3, 3, -1)


def nodal_matrices(derivatives: Array, products: Array) -> Array:
    return integrated(by_components(derivatives), products)


def integrated(stiffnesses: Array, products: Array) -> Array:
    """Cell matrices, as (cell, node, component, node, component)."""
    cells, nodes = len(stiffnesses), round(products.shape[1] ** 0.5)
    matrices = (stiffnesses.reshape(9 * cells, -1) @ products).reshape(cells, 3, 3, nodes, nodes)
    return np.ascontiguousarray(matrices.transpose(0, 3, 1, 4, 2))
