"""An approximate inverse of the bubbles' stiffness: one direction at a time, with the planes of cells held.

On hexahedra the problem falls apart into layers of cells, which are cheap to factorise. The quadratic
nodes inside a layer move with its bubbles, or a thin wall would seem far stiffer than it is.
Tetrahedra have no layers, and the factors of all their bubbles would fill the memory, so there it iterates.
"""

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.sparse import add_blocks, sparse_matrix
from mqlv_fem.fem.tangent import (
    gradient_products,
    mixed_matrices,
    mixed_products,
    nodal_matrices,
    pressure_products,
)
from mqlv_fem.study.estimation.bubbles import Bubbles
from mqlv_fem.study.estimation.worst_cells import is_large

_CHUNK = 64
_PENALTY = 1e8
_ITERATIONS, _REDUCTION = 20, 0.03
_BUBBLES_IN_A_PATCH = 500


class BubblePreconditioner:
    """`weights` make a sum of squared residuals an energy, roughly."""

    def __init__(self, bubbles: Bubbles, points: Array) -> None:
        self._bubbles, comm = bubbles, bubbles.space.comm
        # A block holds a bubble's own values, and the displacement of its quadratic node.
        self._width = bubbles.width + 3
        exact = bubbles.space.cell_type != "tetrahedron"
        rows = np.vstack([bubbles.numbers[:, group] for group in bubbles.groups])
        layout = bubbles.index_map, np.ascontiguousarray(rows), self._width
        self._matrix = sparse_matrix(comm, layout, layout, "baij")
        self._given, self._found = self._matrix.createVecs()
        self._ksp = PETSc.KSP().create(comm)
        # Incomplete factors would be quicker, but on flat cells they are unstable, and hide the error.
        self._ksp.setType("preonly" if exact else "gmres")
        self._ksp.setTolerances(rtol=_REDUCTION, max_it=_ITERATIONS)
        if not exact:
            self._ksp.getPC().setType("pbjacobi")
        elif comm.size > 1 and is_large(bubbles.space):
            # Each rank's own factors take a quarter of the time and the memory of shared ones.
            self._ksp.getPC().setType("bjacobi")
        else:
            self._factorise_whole()
        gradients = [
            bubbles.space.kinematics.gradient_tables(bubbles.table(kind, points))
            for kind in ("cubic", "quadratic")
        ]
        pressures = bubbles.table("pressure", points)
        self._has_pressure = np.abs(pressures[0]).max(axis=0) > 1e-9
        tables = [
            bubbles.space.scalar_table(pressures[..., group]).swapaxes(2, 3) for group in bubbles.groups
        ]
        tables = [each.reshape(*each.shape[:2], -1) for each in tables]
        gradients = [
            np.concatenate([each[..., group] for each in gradients], axis=2) for group in bubbles.groups
        ]
        self._products = [
            (gradient_products(own), mixed_products(own, table), pressure_products(table))
            for own, table in zip(gradients, tables, strict=True)
        ]

    def update(self, tangents: Array, projectors: Array, held: NDArray[np.bool_], moduli: Array) -> None:
        """`tangents` are at each (cell, point), and `moduli` are the cells'. `held` values stay at zero."""
        bubbles, matrix, owned = self._bubbles, self._matrix, self._bubbles.owned
        own_values = bubbles.width
        matrix.zeroEntries()
        diagonal = np.zeros(bubbles.signs.shape)
        for start in range(0, len(tangents), _CHUNK):
            cells = slice(start, start + _CHUNK)
            for index, group in enumerate(bubbles.groups):
                matrices, numbers = self._cell_matrices(tangents[cells], index), bubbles.numbers[cells, group]
                signs = np.ones(matrices.shape[:3])
                signs[..., :own_values] = bubbles.signs[cells, group]
                matrices *= signs[..., None, None] * signs[:, None, None]
                diagonal[cells, group] = np.abs(np.einsum("caiai->cai", matrices)[..., :own_values])
                add_blocks(matrix, np.ascontiguousarray(numbers), np.ascontiguousarray(numbers), matrices)
        volumes = bubbles.space.volumes[bubbles.cells].sum(axis=1)
        diagonal[..., 3] = 0.1 * (moduli * volumes)[:, None]
        diagonal[..., 4:] += 0.1 * (volumes / moduli)[:, None, None]
        sizes = bubbles.assembled(diagonal, signed=False)[:owned]
        self.weights = 1 / sizes
        padded = np.zeros(bubbles.count, dtype=bool)
        padded[bubbles.numbers[:, ~self._has_pressure]] = True
        stiffest, blocks = (
            sizes[:, :3].max(axis=1)[:, None, None],
            np.zeros((owned, self._width, self._width)),
        )
        springs = _PENALTY * (np.eye(3) - projectors[:owned]) + 1 / _PENALTY * np.eye(3)
        blocks[:, :3, :3] = blocks[:, -3:, -3:] = stiffest * springs
        # The middle of a tetrahedron's face has no node.
        nodeless = bubbles.numbers[:, [not shape.quadratic.any() for shape in bubbles.shapes]]
        blocks[nodeless[nodeless < owned], -3:, -3:] = np.eye(3)
        ties = np.where(held[:, 3:], _PENALTY, np.where(padded[:, None], 1, 1 / _PENALTY))[:owned]
        scalars = np.arange(3, own_values)
        blocks[:, scalars, scalars] = -sizes[:, 3:] * ties
        own = np.arange(owned, dtype=np.int32)[:, None]
        add_blocks(matrix, own, own, blocks)
        matrix.assemble()
        self._ksp.setOperators(matrix)
        if (pc := self._ksp.getPC()).getType() == "bjacobi":
            pc.setUp()
            pc.getBJacobiSubKSP()[0].getPC().setType("lu")

    def strengthen(self) -> None:
        """Factorise larger parts: across the ranks, or in patches, which flat or graded tetrahedra need."""
        pc = self._ksp.getPC()
        if pc.getType() == "bjacobi":
            self._factorise_whole()
        if pc.getType() != "pbjacobi":
            return
        self._ksp.setType("preonly")
        pc.setType("asm")
        pc.setASMOverlap(0)
        pc.setASMLocalSubdomains(max(self._bubbles.owned // _BUBBLES_IN_A_PATCH, 1))
        pc.setUp()
        for patch in pc.getASMSubKSP():
            patch.getPC().setType("lu")

    def solve(self, residual: Array) -> Array:
        owned = self._bubbles.owned
        self._given.array.reshape(-1, self._width)[:, :-3] = residual[:owned]
        self._ksp.solve(self._given, self._found)
        return self._bubbles.with_ghosts(self._found.array_r.reshape(-1, self._width)[:, :-3])

    def _factorise_whole(self) -> None:
        self._ksp.getPC().setType("lu")
        if self._bubbles.space.comm.size > 1:
            self._ksp.getPC().setFactorSolverType("mumps")

    def _cell_matrices(self, tangents: Array, index: int) -> Array:
        """As (cell, bubble, value, bubble, value)."""
        cells, count, (nodal, mixed, scalar) = (
            len(tangents),
            len(self._bubbles.groups[index]),
            self._products[index],
        )
        matrices = np.empty((cells, count, self._width, count, self._width))
        parts, pressures = (slice(3), slice(-3, None)), slice(3, -3)
        nodal = nodal_matrices(tangents, nodal).reshape(cells, 2, count, 3, 2, count, 3)
        up, pu = (
            each.reshape(cells, 2, count, 3, count, -1) for each in mixed_matrices(tangents, mixed, 2 * count)
        )
        for row, rows in enumerate(parts):
            matrices[:, :, rows, :, pressures] = up[:, row]
            matrices[:, :, pressures, :, rows] = pu[:, row].transpose(0, 3, 4, 1, 2)
            for column, columns in enumerate(parts):
                matrices[:, :, rows, :, columns] = nodal[:, row, :, :, column]
        pp = matrices[:, :, pressures, :, pressures]
        pp[:] = (tangents[:, :, 9:, 9:-1].reshape(cells, -1) @ scalar).reshape(pp.shape)
        return matrices
