"""Equilibrium at one instant, by PETSc's SNES.

The usual iteration keeps an old tangent, across steps too, and makes up for it by Anderson
acceleration. Where that struggles, another attempt goes on from the best iterate with a new tangent.
"""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from mqlv_fem.case.case import Time
from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array, magnitude
from mqlv_fem.core.reductions import anywhere, total, totals
from mqlv_fem.errors import InputError
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State, Step
from mqlv_fem.solver.linear import LinearSolver
from mqlv_fem.solver.options import Options, reason_name

_Reason = PETSc.SNES.ConvergedReason

# The correction still to make, over the size of the solution.
_DIRECT_TOLERANCE, _ITERATIVE_TOLERANCE = 1e-7, 2e-8
_TIGHTEST, _ROUND_OFF = 1e-11, 1e-14
_ROUGH_STEPS = 5e-4
_LINEAR_TOLERANCE = 0.1
_ITERATIONS_WITH_A_FRESH_TANGENT = 3
# An attempt that leaves less than this share of its error is worth another tangent.
_PROGRESS = 0.01
# How far a node may move, in the body's least extent, before a first guess or a step wants a new tangent.
_NEAR, _FAR = 0.1, 0.6
_ACCELERATED: Options = {
    "snes_type": "anderson",
    "snes_anderson_m": 12,
    "snes_anderson_beta": 1.0,
    "snes_max_it": 16,
}
_WITHOUT_A_JACOBIAN = ("anderson", "ngmres", "nrichardson", "qn", "ncg")
# Each earlier iterate costs two vectors, and inexact ones tell little.
_LEAN: Options = {"snes_anderson_m": 5}
_FULL_NEWTON: Options = {
    "newton_snes_type": "nrichardson",
    "newton_snes_linesearch_type": "basic",
    "newton_snes_max_it": 14,
}


class Iterate(NamedTuple):
    """`error` is the norm of the correction that `state` still needs, and `corrected` its unknowns after it.

    The state is an equilibrium if that is `enough` or less, and its forces are `balanced`.
    """

    state: State
    corrected: Array
    error: float
    enough: float
    imbalance: float
    balanced: bool
    size: float


@dataclass
class _Attempt:
    """One run of SNES. `gains` holds the size of each correction over that of its residual."""

    loads: LoadFactors
    step: Step
    goal: float
    renew_first: bool
    is_last: bool = False
    full_newton: bool = False
    errors: list[float] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)
    last: Iterate | None = None
    best: Iterate | None = None
    earlier_imbalance: float = math.inf


class Newton:
    """SNES is given the correction, tangent⁻¹ × residual, whose norm measures the error in any units.

    `lost_iterations` counts those that the age of the tangent has cost, beyond the `fewest_iterations` that
    a solve has taken with it. It is infinite where the tangent must be renewed. `failure` is PETSc's reason
    for the last attempt that failed, and `failures` counts the solves that did. `monitor` is called after
    each solve, and may raise to end the run.
    """

    def __init__(self, problem: Problem, linear: LinearSolver) -> None:
        self.problem, self.linear = problem, linear
        self._x = PETSc.Vec().createMPI((problem.size, PETSc.DETERMINE), comm=problem.comm)
        self._accelerated = self._snes("", _ACCELERATED | (_LEAN if linear.name == "iterative" else {}))
        # A stiff part that turns is falsely strained by any tangent but the present one.
        self._second = self._snes("newton_", _FULL_NEWTON) if problem.stiff_moduli else self._accelerated
        self.tolerance = _tolerance(problem.case.time, linear)
        self.iterations, self.largest_norm, self.lost_iterations, self.failure = 0, 0.0, math.inf, ""
        self.linearised_at: State | None = None
        self.failures, self.fewest_iterations = 0, _ITERATIONS_WITH_A_FRESH_TANGENT
        self._attempt: _Attempt | None = None
        self.monitor: Callable[[Newton], None] | None = None
        linear.reset_counts()

    def continued_on(self, problem: Problem) -> "Newton":
        """For the problem that follows a switch of control, with the same settings and counts."""
        with self.linear.uncounted():
            new = Newton(problem, self.linear)
        new.tolerance, new.largest_norm, new.monitor = self.tolerance, self.largest_norm, self.monitor
        new.iterations = self.iterations
        return new

    def first_guess(self, x: Array, start: LoadFactors, end: LoadFactors, step: Step) -> Array:
        """The unknowns at the loads `end`, through the tangent at the equilibrium `x`."""
        if self._is_stale(x, step, _NEAR):
            self.renew(self.problem.evaluate(x, start, step))
        return x - self.linear.solve(self.problem.linearised_residual(x, start, end, step), 3e-3)

    def solve(self, guess: Array, loads: LoadFactors, step: Step, tolerance: float) -> Iterate | None:
        """The equilibrium, or None."""
        stale = self._is_stale(guess, step)
        attempt = _Attempt(loads, step, max(tolerance, _TIGHTEST), renew_first=stale)
        found = self._run(self._accelerated, guess, attempt)
        assert attempt.last is not None
        # With no usable iterate, only a new tangent at a guess that inverts no cell can do better.
        promising = bool(attempt.best) or (not stale and math.isfinite(attempt.last.imbalance))
        while not found and promising:
            start, full = (
                attempt.best.state.x if attempt.best else guess,
                self._second is not self._accelerated,
            )
            attempt = _Attempt(loads, step, attempt.goal, renew_first=True, is_last=True, full_newton=full)
            found = self._run(self._second, start, attempt)
            # At a kink in the law, as where fibres go slack, a tangent fits only near the end, at any load.
            promising = attempt.best is not None and attempt.best.error < _PROGRESS * attempt.errors[0]
        if not found:
            self.lost_iterations, self.failures = math.inf, self.failures + 1
        if self.monitor:
            self.monitor(self)
        return found

    def _run(self, snes: PETSc.SNES, start: Array, attempt: _Attempt) -> Iterate | None:
        self._x.array[:] = start
        self._attempt = attempt
        with self.linear.options.blamed():
            snes.solve(None, self._x)
        self._attempt, reason, taken = None, snes.getConvergedReason(), len(attempt.errors) - 1
        self.lost_iterations += max(taken - self.fewest_iterations, 0)
        if reason <= 0:
            self.failure = reason_name(_Reason, reason)
            return None
        assert attempt.last is not None
        self.largest_norm = max(self.largest_norm, attempt.last.size)
        # The passes of contact begin at their goal, or aim at a rough one.
        if not attempt.step.springs:
            self.fewest_iterations = min(self.fewest_iterations, taken)
        return attempt.last

    def renew(self, state: State) -> None:
        self.linear.update(self.problem, state)
        self.lost_iterations, self.linearised_at = 0.0, state
        self.fewest_iterations = _ITERATIONS_WITH_A_FRESH_TANGENT

    def release(self) -> None:
        """Free the earlier iterates, once there is nothing more to solve."""
        self._accelerated.reset()
        self.linearised_at = None

    def _is_stale(self, x: Array, step: Step, reach: float = _FAR) -> bool:
        """Whether the old tangent is far from `x`, or has lost enough iterations to pay for a new one."""
        old, space = self.linearised_at, self.problem.space
        if old is None or self.lost_iterations > self.linear.update_cost:
            return True
        if any(ratio > math.e or ratio < 1 / math.e for ratio in (step.factors / old.step.factors).tolist()):
            return True
        if (step.springs or old.step.springs) and self._springs_differ(old.step, step):
            return True
        drains = self.problem.drains
        if drains and step.drainage and old.step.drainage and drains.differ(old.step.drainage, step.drainage):
            return True
        return anywhere(space.comm, magnitude((x - old.x)[: space.nodal_size]) > reach)

    def _springs_differ(self, old: Step, new: Step) -> bool:
        """Whether the old tangent would misjudge some node's stiffness by half or more."""
        every = [*old.springs, *new.springs]
        nodes = np.unique(np.concatenate([each.nodes for each in every]))
        before, now, own = np.zeros((3, len(nodes), 3, 3))
        for matrices, step in ((before, old), (now, new)):
            for each in step.springs:
                rows = np.searchsorted(nodes, each.nodes)
                matrices[rows] += each.matrices
                own[rows] = np.maximum(own[rows], each.own_stiffness[:, :, None] * np.eye(3))
        changed = (before != now).any(axis=(1, 2)) & own.any(axis=(1, 2))
        errors = np.linalg.eigvals(np.linalg.pinv((before + own)[changed]) @ (now - before)[changed])
        idle = [sum(each.idle.sum() for each in step.springs) for step in (old, new)]
        return bool(self.problem.comm.allreduce(int((np.abs(errors) > 0.5).any() or idle[0] != idle[1])))

    def _snes(self, prefix: str, defaults: Options) -> PETSc.SNES:
        snes = PETSc.SNES().create(self.problem.comm)
        snes.setOptionsPrefix(prefix or None)
        # Weakly, or the cycle through PETSc would keep every model, and its communicators, alive.
        this = weakref.proxy(self)
        snes.setFunction(lambda *given: this._function(*given), self._x.duplicate())
        with self.linear.options.over(defaults):
            snes.setFromOptions()
        if snes.getType() not in _WITHOUT_A_JACOBIAN:
            raise InputError(
                f"solver: petsc: {prefix}snes_type: {snes.getType()} cannot be used. SNES is given Newton's "
                f"corrections and no Jacobian, so choose one of {', '.join(_WITHOUT_A_JACOBIAN)}."
            )
        snes.setConvergenceTest(lambda *given: this._convergence_test(*given))
        return snes

    def _function(self, snes: PETSc.SNES, x: PETSc.Vec, correction: PETSc.Vec) -> None:
        attempt = self._attempt
        assert attempt is not None
        self.iterations += 1
        iterate, correction.array[:] = self._iterate(x.array_r.copy(), attempt)
        if attempt.last:
            attempt.earlier_imbalance = attempt.last.imbalance
        attempt.last = iterate
        attempt.errors.append(iterate.error)
        if iterate.error < (attempt.best.error if attempt.best else math.inf):
            attempt.best = iterate

    def _iterate(self, x: Array, attempt: _Attempt) -> tuple[Iterate, Array]:
        problem, comm = self.problem, self.problem.comm
        state = problem.evaluate(x, attempt.loads, attempt.step)
        u, others = state.u[: problem.space.owned_nodes].ravel(), x[problem.space.nodal_size :]
        residual = problem.weighted(state)
        imbalance, size = map(math.sqrt, totals(comm, residual.dot(residual), u.dot(u) + others.dot(others)))
        # Earlier sizes count, or a body that returns to rest would never converge.
        enough = attempt.goal * max(size, 0.1 * self.largest_norm) + _ROUND_OFF * problem.unknowns**0.5
        balanced = not problem.stiff_moduli or imbalance <= self._allowed_imbalance(state, size, attempt.goal)
        # The last corrections foretell this one, which spares the solve that would only confirm the end.
        error = imbalance * max(attempt.gains[-2:], default=math.inf) if imbalance else 0.0
        # PETSc takes NaN for an error of its own, so it is given zeros, and our test ends the iteration.
        correction = np.zeros(len(x))
        if math.isfinite(imbalance) and (error > self.linear.spared_share * enough or not balanced):
            if attempt.renew_first or attempt.full_newton:
                self.renew(state)
                attempt.renew_first = False
            # An iterative solve need be no better than the old tangent, nor than the goal.
            found = self.linear.solve(state.residual, min(max(0.3 * enough / error, _LINEAR_TOLERANCE), 0.3))
            # A solve that fell short says nothing of the error that is left.
            error = math.nan if self.linear.failure else math.sqrt(total(comm, found.dot(found)))
            if math.isfinite(error):
                correction = found
                # A residual in stiff springs foretells nothing of one in the body.
                attempt.gains += [] if attempt.step.springs else [error / imbalance]
        return Iterate(state, x - correction, error, enough, imbalance, balanced, size), correction

    def _allowed_imbalance(self, state: State, size: float, goal: float) -> float:
        """A stiff part turns a negligible error of displacement into a large one of force."""
        problem, forces = self.problem, state.forces[: self.problem.space.owned_nodes]
        carried = total(problem.comm, np.vdot(forces, forces)) ** 0.5
        return 10 * goal * max(carried, size / problem.unknowns**0.5) + problem.force_round_off(state)

    def _convergence_test(self, snes: PETSc.SNES, iteration: int, _: tuple[float, float, float]) -> int:
        attempt = self._attempt
        assert attempt is not None and attempt.last is not None
        errors, last = attempt.errors, attempt.last
        if not math.isfinite(last.error):
            return _Reason.DIVERGED_FUNCTION_DOMAIN
        if last.error <= last.enough and last.balanced:
            return _Reason.CONVERGED_FNORM_ABS
        spent = iteration >= snes.getTolerances()[3]
        if last.error <= last.enough:
            stalled = not attempt.full_newton and last.imbalance > 0.7 * attempt.earlier_imbalance
            return _Reason.DIVERGED_MAX_IT if stalled or spent else _Reason.ITERATING
        # Where a stiff part turns, the corrections to its rotation and to its strain take turns.
        first = max(errors[: 3 if attempt.full_newton else 1])
        # One wild iterate spoils Anderson's least squares for all that follow.
        if last.error > 50 * first or (iteration >= 3 and last.error > first):
            return _Reason.DIVERGED_DTOL
        if not attempt.is_last and iteration >= 3:
            decades_each = max(math.log10(errors[-3] / last.error) / 2, 1e-3)
            still_needed = math.log10(last.error / last.enough) / decades_each
            spent |= still_needed > self.linear.update_cost + _ITERATIONS_WITH_A_FRESH_TANGENT
        return _Reason.DIVERGED_MAX_IT if spent else _Reason.ITERATING


def _tolerance(time: Time, linear: LinearSolver) -> float:
    """Inexact iterates differ with the number of ranks, and the stresses must agree to 1e-6 all the same.

    Direct iterates do not differ, so steps that are chosen roughly may be solved more roughly too.
    """
    roughness = max(1, time.tolerance / _ROUGH_STEPS) if time.steps is None else 1
    usual = roughness * _DIRECT_TOLERANCE if linear.name == "direct" else _ITERATIVE_TOLERANCE
    return min(usual, 1e-3 * time.tolerance)
