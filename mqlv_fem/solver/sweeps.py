"""The smoothers' triangular solves in single precision, as preconditioners in PETSc's Python interface.

They are limited by the speed of memory, and PETSc's own are in double precision.
Each rank sweeps its own nodes.
"""

import ctypes
import functools

import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.heap import make_room
from mqlv_fem.elements.compiler import address, c_files, compiled, structure


@functools.cache
def sweep_loops() -> ctypes.CDLL:
    source = c_files(np.float32, "sweeps.c")
    return compiled(source, lambda: source)


class Factors:
    """Of this rank's rows and columns, by 3 × 3 blocks. Unless it `eliminates`, they are Gauss and Seidel's."""

    def __init__(self, eliminates: bool) -> None:
        self._eliminates, self._arrays = eliminates, list[np.ndarray]()

    def take(self, matrix: PETSc.Mat) -> None:
        own = matrix.getDiagonalBlock()
        make_room(8 * int(own.getInfo()["nz_used"]))
        starts, columns, values = own.getValuesCSR()
        self._nodes = nodes = len(starts) // 3
        if not self._arrays or len(self._arrays[0]) != len(values) // 9 or len(self._arrays[1]) != nodes:
            self._arrays = [
                *(np.empty((count, 10), np.float32) for count in (len(values) // 9, nodes)),
                *np.empty((2, nodes), np.int32),
                *np.empty((2, nodes, 4), np.float32),
            ]
        self._factors = structure(*self._arrays)
        rows = starts.astype(np.int32, copy=False), columns.astype(np.int32, copy=False), values
        sweep_loops().factorise(self._factors, nodes, *map(address, rows), self._eliminates)

    def solve(self, given: Array, found: Array) -> None:
        sweep_loops().solve(self._factors, self._nodes, address(given), address(found))

    def multiply(self, given: Array, found: Array) -> None:
        """By the matrix, if nothing was eliminated."""
        sweep_loops().multiply(self._factors, self._nodes, address(given), address(found))


class SweptMatrix:
    """A matrix in PETSc's Python interface, whose products read what `GaussSeidel` has just read."""

    def __init__(self) -> None:
        self.factors = Factors(eliminates=False)

    def take(self, matrix: PETSc.Mat) -> None:
        """It is collective."""
        self.factors.take(matrix)
        self._rim = _rim(matrix)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.factors.multiply(x.array_r, product := y.array_w)
        if self._rim:
            rows, matrix, values = self._rim
            matrix.mult(x, values)
            product[rows] = values.array_r


def _rim(matrix: PETSc.Mat) -> tuple[Indices, PETSc.Mat, PETSc.Vec] | None:
    """The rows that reach other ranks' columns, their part of the matrix, and room for its product."""
    if matrix.comm.size == 1:
        return None
    own, (first, end) = matrix.getDiagonalBlock(), matrix.getOwnershipRange()
    (x, y), (own_x, own_y) = matrix.createVecs(), own.createVecs()
    x.array[:] = own_x.array[:] = np.random.default_rng(0).random(end - first)
    matrix.mult(x, y)
    own.mult(own_x, own_y)
    rows = np.flatnonzero(y.array_r != own_y.array_r)
    part = matrix.createSubMatrix(
        PETSc.IS().createGeneral((first + rows).astype(PETSc.IntType), matrix.comm),
        PETSc.IS().createStride(end - first, first, 1, matrix.comm),
    )
    return rows, part, part.createVecLeft()


class GaussSeidel:
    """A sweep forward and one back."""

    def __init__(self) -> None:
        self._factors = Factors(eliminates=False)

    def setUp(self, pc: PETSc.PC) -> None:
        operator, matrix = pc.getOperators()
        if operator.getType() == "python" and isinstance(swept := operator.getPythonContext(), SweptMatrix):
            self._factors = swept.factors
        else:
            self._factors.take(matrix)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._factors.solve(residual.array_r, correction.array_w)


class IncompleteFactors(GaussSeidel):
    """LU with no fill, which is exact along a line of nodes."""

    def __init__(self) -> None:
        self._factors = Factors(eliminates=True)
