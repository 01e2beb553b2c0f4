"""The direct solver of a small section, which eliminates the cells' matrices without assembling them.

At this size MUMPS spends several times its arithmetic on its own bookkeeping. Each rank eliminates the whole.
"""

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.ranks import root_first
from mqlv_fem.elements.compiler import address, aligned_zeros, compiled_files, structure
from mqlv_fem.fem.cell_tangent import CellTangent
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.solver.dissection import NO_CHILD, PADDING, Dissection
from mqlv_fem.solver.linear import LinearSolver


class FrontalSolver(LinearSolver):
    name = "direct"
    update_cost = 8
    # A solve costs little, and what it corrects would be magnified in the next step's guess.
    spared_share = 0.0
    tangent: CellTangent

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, CellTangent(problem.space))
        space, comm, self._symmetric = self.space, problem.comm, problem.symmetric
        self._library = root_first(
            comm, lambda: compiled_files("fronts.c", PADDING=PADDING, NO_CHILD=NO_CHILD)
        )
        self._sizes, self._cell_counts = np.array(comm.allgather((space.field_size, len(space.cell_nodes)))).T
        first = self._sizes[: comm.rank].sum()
        nodal, pressures = space.with_ghosts(first + np.arange(space.field_size))
        entries = np.r_[nodal.ravel(), pressures].astype(np.intp)[space.cell_entries()]
        centres = space.X[space.cell_nodes].mean(axis=1)[:, [0, 2]]
        entries, centres = (np.concatenate(comm.allgather(each)) for each in (entries, centres))
        tree = Dissection(entries, space.element.dim, space.linear_element.dim, centres, self._symmetric)
        self._factors, self._work = np.zeros(tree.factor_size), aligned_zeros(tree.work_size)
        self._arrays = (
            tree.fronts,
            tree.unknowns,
            tree.places,
            self._factors,
            np.array([self._symmetric], np.int32),
        )
        self._tree, self._x = structure(*self._arrays), np.zeros(tree.size + 1)
        self._own = self._x[first : first + space.field_size]
        self._arguments = self._tree, len(tree.fronts), address(self._x)
        self._negative_pivots: int | None = None

    def _take_tangent(self, problem: Problem, state: State) -> None:
        self.tangent.assemble(problem, state)
        matrices, comm = self.tangent.matrices, problem.comm
        _, size, stride = matrices.shape
        if comm.size > 1:
            matrices = np.empty((self._cell_counts.sum(), size, stride))
            comm.Allgatherv(self.tangent.matrices, [matrices, self._cell_counts * size * stride])
        root = len(self._arrays[0]) - 1
        negative = self._library.eliminate(
            self._tree, root, address(matrices), size, stride, address(self._work)
        )
        self._negative_pivots = negative if self._symmetric else None

    def _solve_cartesian(self, residual: Array, tolerance: float) -> Array:
        if len(self._sizes) > 1:
            self.space.comm.Allgatherv(np.ascontiguousarray(residual), [self._x[:-1], self._sizes])
        else:
            self._own[:] = residual
        self._library.solve(*self._arguments)
        self.iterations += 1
        return self._own.copy()

    def _unstable_fields(self) -> int | None:
        if self._negative_pivots is None:
            return None
        # Each pressure of a stable saddle point adds one negative pivot.
        return self._negative_pivots - self.space.comm.allreduce(
            int((self.tangent.pressure_diagonal() <= 0).sum())
        )
