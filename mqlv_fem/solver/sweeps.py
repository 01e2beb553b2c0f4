"""The smoothers' triangular solves and products in single precision, in PETSc's Python interface.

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
    """Of this rank's rows and columns, by 3 × 3 blocks.

    If it `eliminates`, they are LU with no fill, which is exact along a line of nodes. Or they are Gauss and
    Seidel's.
    """

    def __init__(self, eliminates: bool) -> None:
        self._eliminates, self._arrays = eliminates, list[np.ndarray]()

    def take(self, matrix: PETSc.Mat) -> None:
        """It spoils a BAIJ matrix, whose values it works on in place."""
        own = matrix.getDiagonalBlock()
        nodes, blocks = own.getSize()[0] // 3, int(own.getInfo()["nz_used"]) // 9
        if baij := own.getType() == "seqbaij":
            (starts, columns), values = own.getRowIJ(compressed=True), _values_of(own)
        else:
            make_room(72 * blocks)
            starts, columns, copied = own.getValuesCSR()
            values = address(copied)
        if [len(each) for each in self._arrays[:2]] != [blocks, nodes]:
            self._arrays = [
                *(np.empty((count, 10), np.float32) for count in (blocks, nodes)),
                *np.empty((2, nodes), np.int32),
                *np.empty((2, nodes, 4), np.float32),
            ]
        self._nodes, self._factors = nodes, structure(*self._arrays)
        rows = starts.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
        sweep_loops().factorise(self._factors, nodes, *map(address, rows), values, baij, self._eliminates)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        given, found = residual.array_r, correction.array_w
        sweep_loops().solve(self._factors, self._nodes, address(given), address(found))

    def multiply(self, given: Array, found: Array) -> None:
        """By the matrix, if nothing was eliminated."""
        sweep_loops().multiply(self._factors, self._nodes, address(given), address(found))


def _values_of(baij: PETSc.Mat) -> ctypes.c_void_p:
    """petsc4py gives only a copy, half as large again, and that would set the peak of a run's memory."""
    values = ctypes.c_void_p()
    failure = ctypes.CDLL(PETSc.__file__).MatSeqBAIJGetArray(
        ctypes.c_void_p(baij.handle), ctypes.byref(values)
    )
    assert not failure
    return values


class SweptMatrix:
    """A matrix in PETSc's Python interface, whose products read what `GaussSeidel` has just read.

    The few rows that reach other ranks' columns, the rim, are left to PETSc.
    """

    def __init__(self) -> None:
        self.factors, self._rim, self._on_rim = Factors(eliminates=False), PETSc.Mat(), PETSc.Vec()

    def take(self, matrix: PETSc.Mat) -> None:
        """It is collective."""
        self.factors.take(matrix)
        if matrix.comm.size > 1:
            self._rows, (first, end) = _coupled_rows(matrix), matrix.getOwnershipRange()
            rows = PETSc.IS().createGeneral((first + self._rows).astype(PETSc.IntType), matrix.comm)
            columns, earlier = PETSc.IS().createStride(end - first, first, 1, matrix.comm), self._rim
            self._rim = matrix.createSubMatrix(rows, columns)
            for each in (rows, columns, earlier, self._on_rim):
                each.destroy()
            self._on_rim = self._rim.createVecLeft()

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.factors.multiply(x.array_r, product := y.array_w)
        if self._rim:
            self._rim.mult(x, self._on_rim)
            product[self._rows] = self._on_rim.array_r


def _coupled_rows(matrix: PETSc.Mat) -> Indices:
    """This rank's rows whose product with a random vector depends on the other ranks' part of it."""
    own = matrix.getDiagonalBlock()
    (x, y), (own_x, own_y) = matrix.createVecs(), own.createVecs()
    x.array[:] = own_x.array[:] = np.random.default_rng(0).random(x.getLocalSize())
    matrix.mult(x, y)
    own.mult(own_x, own_y)
    rows = np.flatnonzero(y.array_r != own_y.array_r)
    for each in (x, y):
        each.destroy()
    return rows


class GaussSeidel:
    """A sweep forward and one back, for PETSc to create on each level of its algebraic multigrid."""

    def __init__(self) -> None:
        self._factors = Factors(eliminates=False)

    def setUp(self, pc: PETSc.PC) -> None:
        products, matrix = pc.getOperators()
        if products.getType() == "python":
            self._factors = products.getPythonContext().factors
        else:
            self._factors.take(matrix)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._factors.apply(pc, residual, correction)
