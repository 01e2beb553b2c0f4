"""The inverse of the tangent: a factorisation or an iteration, bordered by the driven plates."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.fem.tangent import Tangent
from mqlv_fem.solver.floating import Floating
from mqlv_fem.solver.options import ChosenOptions


class LinearSolver(ABC):
    """`update_cost` is the cost of `update` in iterations. It is a model, since timings would not repeat.

    `failure` says why the last solve fell short of its tolerance, or is None.
    """

    name: str
    update_cost: float
    # Newton's method spares a solve that would correct less than this share of its tolerance.
    spared_share = 0.5

    def __init__(self, problem: Problem, tangent: Tangent) -> None:
        self.space, self.tangent = problem.space, tangent
        self.options = ChosenOptions(problem.case.solver.petsc)
        self.reset_counts()

    def reset_counts(self) -> None:
        self.updates = self.iterations = self.solves = 0
        self.failure: str | None = None

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        counts = self.updates, self.iterations, self.solves
        try:
            yield
        finally:
            self.updates, self.iterations, self.solves = counts

    def update(self, problem: Problem, state: State) -> None:
        """Take the tangent at `state`. Later problems may differ from the first in their numbers."""
        self.updates += 1
        self._driven = bool(problem.boundaries.driven_count)
        motions = problem.boundaries.floating
        self._floating = Floating(problem, motions, state) if motions else None
        self._take_tangent(problem, self._floating.pinned if self._floating else state)
        if self._driven:
            solves = [(self._solve_fields(column, 1e-4), self.failure) for column in self.tangent.columns.T]
            self._responses = np.column_stack([response for response, _ in solves])
            self.failure = next(filter(None, (failure for _, failure in solves)), None)
            self._plate_stiffness = self.tangent.corner - np.column_stack(
                [
                    self._plate_loads(*pair)
                    for pair in zip(self.tangent.columns.T, self._responses.T, strict=True)
                ]
            )
        if self._floating:
            self._floating.prepare(lambda load: self._solve_held(load, 1e-4))

    def solve(self, residual: Array, tolerance: float) -> Array:
        """The correction for a residual; NaN where the solve breaks down."""
        correction = self._solve_held(residual, tolerance)
        return self._floating.released(correction) if self._floating else correction

    def _solve_held(self, residual: Array, tolerance: float) -> Array:
        fields = self._solve_fields(residual[: self.space.field_size], tolerance)
        if not self._driven:
            return fields
        own = residual[self.space.field_size :]
        load = self.space.comm.bcast(own) - self._plate_loads(residual[: self.space.field_size], fields)
        try:
            motions = np.linalg.solve(self._plate_stiffness, load)
        except np.linalg.LinAlgError:
            motions = np.full_like(load, np.nan)
        return np.r_[fields - self._responses @ motions, motions[: len(own)]]

    def unstable_modes(self) -> int | None:
        """How many motions release energy at the last update, where that can be known."""
        if (count := self._unstable_fields()) is None:
            return None
        if self._driven:
            count += int((np.linalg.eigvalsh(self._plate_stiffness) < 0).sum())
        return max(count, 0)

    def _plate_loads(self, residual: Array, fields: Array) -> Array:
        """What `fields`, the solution for `residual`, does to the driven plates."""
        return self.space.comm.allreduce(self.tangent.rows.T @ fields)

    def _solve_fields(self, residual: Array, tolerance: float) -> Array:
        self.solves += 1
        return self.tangent.from_cartesian(
            self._solve_cartesian(self.tangent.to_cartesian(residual), tolerance)
        )

    def _unstable_fields(self) -> int | None:
        """As `unstable_modes`, with the driven plates held."""
        return None

    @abstractmethod
    def _take_tangent(self, problem: Problem, state: State) -> None: ...

    @abstractmethod
    def _solve_cartesian(self, residual: Array, tolerance: float) -> Array:
        """With the driven plates held. It counts its `iterations`, and sets `failure`."""
