"""The tangent as PETSc matrices that hold no entries, and multiply through the quadrature points."""

import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.elements.point_operator import FROM_P, FROM_U, ROUGH, TO_P, TO_U, PointOperator
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.sparse import Dofs, add_blocks, python_matrix, summed_blocks
from mqlv_fem.fem.tangent import Tangent


class MatrixFreeTangent(Tangent):
    """`whole` is the four blocks in one pass, and `rough_uu` is quick and good to two digits.

    `on_surface` are the few entries of loads and springs.
    """

    def __init__(self, space: Space, symmetric: bool, precision: type) -> None:
        super().__init__(space)
        self._points = PointOperator(space, symmetric, precision)
        self._shells = [
            _shell(space, _Product(self._points, parts))
            for parts in (
                FROM_U | TO_U,
                FROM_P | TO_U,
                FROM_U | TO_P,
                FROM_P | TO_P,
                FROM_U | FROM_P | TO_U | TO_P,
                FROM_U | TO_U | ROUGH,
            )
        ]
        self.uu, self.up, self.pu, self.pp, self.whole, self.rough_uu = self._shells
        self.on_surface: list[tuple[Dofs, Array]] = []

    def take_diagonal_from(self, matrix: PETSc.Mat) -> None:
        """For a user who asks PETSc for Jacobi's method."""
        self.uu.getPythonContext().getDiagonal = lambda _, diagonal: matrix.getDiagonal(diagonal)

    def add_stiffness(self, matrix: PETSc.Mat, cells: Dofs, groups: Indices) -> None:
        """Add the entries that lie within `groups` of the `cells`' nodes."""
        gradients = self.space.kinematics.gradient_tables(self.space.table)[..., groups]
        for some, matrices in self._points.cell_matrices(cells, gradients):
            nodes = self.space.cell_nodes[some][:, groups].reshape(matrices.shape[:2])
            add_blocks(matrix, nodes, nodes, self.projected(nodes, matrices))

    def add_linear_stiffness(self, matrix: PETSc.Mat) -> None:
        """Add that of linear displacements, to a matrix on the vertices."""
        space, vertices = self.space, self.space.vertices.dofmap.list
        gradients = space.kinematics.gradient_tables(space.linear_element.tabulate(1, space.points)[..., 0])
        every = np.arange(len(vertices), dtype=np.int32)
        for some, matrices in self._points.cell_matrices(every, gradients[:, :, None]):
            # Round-off in single precision must not resist a translation, which may be large in a long body.
            matrices[:, 0] = -matrices[:, 1:].sum(axis=1)
            matrices[:, :, :, 0] = -np.einsum("caibk->caik", matrices[:, :, :, 1:])
            nodes = space.cell_nodes[some, : vertices.shape[1]]
            add_blocks(matrix, vertices[some], vertices[some], self.projected(nodes, matrices))

    def _begin(self) -> None:
        nodes = np.flatnonzero(self.restricted[: self.space.owned_nodes]).astype(np.int32)
        self._points.restrict(nodes, self.projectors[nodes])

    def _add_cells(self, cells: Dofs, derivatives: Array) -> None:
        self._points.store(cells, derivatives)

    def _finish(self, on_surface: list[tuple[Dofs, Array]]) -> None:
        self.on_surface, space = on_surface, self.space
        # In double precision, since a spring may be far stiffer one way than the body is in the others.
        entries = space.comm.allreduce(sum(len(groups) for groups, _ in on_surface))
        surface = summed_blocks(space.comm, space.node_map, on_surface) if entries else None
        for shell in (self.uu, self.rough_uu, self.whole):
            shell.getPythonContext().surface = surface
        for shell in (self.pp, self.whole):
            shell.getPythonContext().leaks = self.leaks
        for shell in self._shells:
            shell.assemble()


class _Product:
    """A matrix in PETSc's Python interface."""

    def __init__(self, points: PointOperator, parts: int) -> None:
        self._points, self.parts = points, parts
        self.surface: PETSc.Mat | None = None
        self.leaks: Array | None = None
        self._nodal: tuple[PETSc.Vec, PETSc.Vec] | None = None

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        given, product = x.array_r, y.array_w
        self._points.multiply(self.parts, given, product)
        if self.leaks is not None:
            pressures = slice(len(given) - len(self.leaks), None)
            product[pressures] -= self.leaks * given[pressures]
        if self.surface is not None:
            self._nodal = motion, forces = self._nodal or self.surface.createVecs()
            motion.placeArray(given[: motion.getLocalSize()])
            forces.placeArray(product[: forces.getLocalSize()])
            self.surface.multAdd(motion, forces, forces)
            motion.resetArray()
            forces.resetArray()


def _shell(space: Space, product: _Product) -> PETSc.Mat:
    sizes = [
        (
            bool(product.parts & u) * space.nodal_size
            + bool(product.parts & p) * space.pressure_map.size_local,
            None,
        )
        for u, p in ((TO_U, TO_P), (FROM_U, FROM_P))
    ]
    return python_matrix(space.comm, sizes, product)
