"""A run with slightly other materials, which follows a solved one to first order.

Its residual at the solved run's unknowns, less that run's own, is ∂R/∂θ δθ with the history's part
included. The tangent turns that into the change of the unknowns. Both residuals come from the compiled weak
form, so the law is not stated again, and whatever error Newton's method left cancels between them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mqlv_fem.case.boundaries.condition import Configuration
from mqlv_fem.case.case import Case
from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import totals
from mqlv_fem.errors import SolveError
from mqlv_fem.fem.contact import ContactSets
from mqlv_fem.fem.control import reached_loads
from mqlv_fem.fem.measurements import Measurements
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State, Step
from mqlv_fem.solver.linear import LinearSolver

# What a correction may leave undone, over the change of the unknowns.
_TOLERANCE, _LINEAR_TOLERANCE = 1e-3, 1e-2
_MOST_PASSES = 30


class NoSensitivities(SolveError):
    """The tangent is singular, or too poor a guide."""


@dataclass(frozen=True)
class Linearisation:
    """The solved run at one equilibrium, whose `loads` are in SI.

    `state` has springs that are taken at the equilibrium itself, and `measured` are the contact sets that
    they give. `began` are the sets before it. With an `exact` tangent, one correction is enough.
    A change of the unknowns below `noise` means nothing.
    """

    state: State
    loads: LoadFactors
    began: ContactSets
    measured: ContactSets
    linear: LinearSolver
    exact: bool
    noise: float


class PerturbedRun:
    """Its `state` is the last equilibrium that it has followed."""

    def __init__(self, solved: Problem, case: Case) -> None:
        self._change: Array
        self._take_up(solved.with_numbers(case, solved.load_history))
        self.histories, self._contact = self.problem.histories_at_rest(), solved.contact.at_rest()
        self.state: State

    def switch_control(self, solved: Problem, time: float) -> None:
        """Go on from the loads that this run has reached, under the control that `solved` has."""
        history = self.problem.load_history.switched(time, reached_loads(self.problem, self.state, time))
        self._take_up(solved.with_numbers(self.problem.case, history))
        self.histories.drains = self.problem.drains
        self._contact = dict(zip(solved.contact.obstacles, self._contact.values(), strict=True))

    def follow(self, about: Linearisation, dt: float, shift: LoadFactors | float) -> None:
        """Find the equilibrium after `dt`, at loads that differ by `shift`."""
        problem, solved = self.problem, about.state
        loads, step = problem.scaled(about.loads + shift), self.histories.step(dt)
        for own, theirs, layout in zip(step.materials, solved.step.materials, problem.layouts, strict=True):
            own.known[:, layout.hoop] = theirs.known[:, layout.hoop]
        if step.drainage and solved.step.drainage:
            step = replace(step, drainage=replace(step.drainage, exposure=solved.step.drainage.exposure))
        sets = self._sets(about)
        x, state = solved.x if about.exact else solved.x + self._change, None
        for _ in range(_MOST_PASSES):
            if solved.step.springs:
                sets, step = self._with_springs(solved, sets, step, problem.configuration(x, loads))
            if state is None or step.springs:
                state = problem.evaluate(x, loads, step)
            correction = about.linear.solve(state.residual - solved.residual, _LINEAR_TOLERANCE)
            x = x - correction
            state, self._change = problem.evaluate(x, loads, step), x - solved.x
            if step.springs:
                sets = _with_forces(solved.contact, about.measured, problem.contact.measured(sets, state))
            squares = totals(problem.comm, correction.dot(correction), self._change.dot(self._change))
            error, size = map(math.sqrt, squares)
            if about.linear.failure or not math.isfinite(error):
                break
            if about.exact or error <= _TOLERANCE * size + about.noise:
                self.state = state.with_contact(sets)
                if step.springs or any(each.friction for each in sets):
                    self._contact = problem.contact.advanced(self.state)
                else:
                    self._contact = sets
                return
        raise NoSensitivities("the sensitivities do not converge")

    def accept(self, time: float, dt: float) -> Array:
        """Take `state` into the history, and return its row of results."""
        points = self.problem.point_states(self.state)
        self.histories.accept(dt, self.state, points)
        return self._measurements.row(time, self.state, points)

    def _take_up(self, problem: Problem) -> None:
        self.problem, self._measurements = problem, Measurements(problem)
        self._change = np.zeros(problem.size)

    def _sets(self, about: Linearisation) -> ContactSets:
        """The solved run's nodes touch and stick, with this run's own memory of friction and of its force."""
        if not about.state.step.springs:
            return about.state.contact
        sets = {}
        for each, known in about.state.contact.items():
            own, theirs = self._contact[each], about.began[each]
            sets[each] = replace(
                known,
                force=known.force + (own.force - theirs.force) * known.touching[:, None],
                origins=own.origins,
                anchors=own.anchors,
            )
        return sets

    def _with_springs(
        self, solved: State, sets: ContactSets, step: Step, at: Configuration
    ) -> tuple[ContactSets, Step]:
        sets = {
            each: sets[each].at_depths(
                each.sinking(known, at) - each.sinking(known, solved) + (known.sunk, known.pinched)
            )
            for each, known in solved.contact.items()
        }
        return sets, replace(step, springs=self.problem.contact.springs(sets, at, step.factors.min(), 0.0))


def _with_forces(solved: ContactSets, before: ContactSets, after: ContactSets) -> ContactSets:
    """`after`, with the forces of `solved` changed as they are from `before` to `after`."""
    return {
        each: replace(known, force=solved[each].force + known.force - before[each].force)
        for each, known in after.items()
    }
