"""For a problem small enough to factorise: iterate while that goes well, and factorise from then on."""

import math

from mqlv_fem.core.arrays import Array
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.solver.ksp import DirectSolver
from mqlv_fem.solver.multigrid import IterativeSolver

# The iterations allowed for a solve, and for each digit of it. A digit usually takes five or six.
_FOR_A_SOLVE, _FOR_A_DIGIT = 20, 10


class IterativeOrDirect(IterativeSolver):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._direct: DirectSolver | None = None

    def update(self, problem: Problem, state: State) -> None:
        self._at = problem, state
        if self._direct:
            self.updates += 1
            self._direct.update(problem, state)
            return
        self.failure = None
        super().update(problem, state)
        if self.failure:
            self._factorised()

    def solve(self, residual: Array, tolerance: float) -> Array:
        if not self._direct:
            correction = super().solve(residual, tolerance)
            if not self.failure:
                return correction
        direct = self._factorised()
        correction = direct.solve(residual, tolerance)
        self.solves, self.iterations, self.failure = self.solves + 1, self.iterations + 1, direct.failure
        return correction

    def unstable_modes(self) -> int | None:
        return self._factorised().unstable_modes()

    def _iterate(self, tolerance: float) -> None:
        self.ksp.setTolerances(max_it=round(_FOR_A_SOLVE - _FOR_A_DIGIT * math.log10(max(tolerance, 1e-12))))
        super()._iterate(tolerance)

    def _factorised(self) -> DirectSolver:
        if not self._direct:
            self._direct = DirectSolver(self._at[0])
            self._direct.update(*self._at)
            self.name, self.update_cost = self._direct.name, self._direct.update_cost
        return self._direct
