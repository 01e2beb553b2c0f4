"""The first-order change of each row of a run's results, for several small changes of its materials."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mqlv_fem.case.case import Case
from mqlv_fem.case.loads.load_factors import LoadFactors, LoadHistory
from mqlv_fem.core.arrays import Array
from mqlv_fem.fem.measurements import Measurements
from mqlv_fem.fem.state import State
from mqlv_fem.solver.time_stepping import TimeStepper
from mqlv_fem.study.sensitivity.perturbed_run import Linearisation, PerturbedRun

# Of the size of the solution.
_NOISE = 1e-9


def rows_and_changes(stepper: TimeStepper, cases: Sequence[Case]) -> Iterator[tuple[Array, Array]]:
    """Step from rest. Yields each row, and the change of each of its values (rows) for each case (columns).

    `cases` are the stepper's own with slightly other materials. They take its steps, and the same nodes
    touch and stick. Raises SolveError, which is a NoSensitivities if the run itself could go on.
    """
    follower, steps = _Follower(stepper, cases), stepper.accepted_steps()
    while True:
        # NaN marks an inverted cell, and the solvers look for it themselves.
        with np.errstate(all="ignore"):
            if (accepted := next(steps, None)) is None:
                return
            found = follower.follow(*accepted)
        yield found


class _Follower:
    def __init__(self, stepper: TimeStepper, cases: Sequence[Case]) -> None:
        self._stepper, self._problem, self._time = stepper, stepper.problem, 0.0
        self._measurements, self._contact = Measurements(self._problem), stepper.contact
        self._perturbed = [PerturbedRun(self._problem, case) for case in cases]

    def follow(self, time: float, state: State) -> tuple[Array, Array]:
        stepper, dt = self._stepper, self._stepper.clock.last_dt
        if stepper.problem is not self._problem:
            self._switch_control()
        for share, passed in (*stepper.passed, (1.0, state)):
            about = self._linearised(passed)
            for each in self._perturbed:
                each.follow(about, share * dt, self._shift(each, time, share))
            self._contact = self._problem.contact.advanced(passed)
        self._time = time
        row = origin = self._measurements.row(time, state, stepper.points)
        if about.state is not state:
            origin = self._measurements.row(time, about.state, stepper.points)
        return row, (np.array([each.accept(time, dt) for each in self._perturbed]) - origin).T

    def _switch_control(self) -> None:
        problem = self._problem = self._stepper.problem
        self._measurements = Measurements(problem)
        self._contact = dict(zip(problem.contact.obstacles, self._contact.values(), strict=True))
        for each in self._perturbed:
            each.switch_control(problem, self._time)

    def _linearised(self, state: State) -> Linearisation:
        problem, newton, measured = self._problem, self._stepper.newton, state.contact
        if touches := bool(state.step.springs):
            springs = problem.contact.springs(state.contact, state, state.step.factors.min(), 0.0)
            anew = problem.evaluate(state.x, state.loads, replace(state.step, springs=springs))
            state = replace(anew, contact=state.contact)
            measured = problem.contact.measured(state.contact, state)
        # Newton's tangent is usually an earlier step's. It gains from a new one too.
        if newton.linearised_at is not state:
            newton.renew(state)
        # A stiff part turns the false strain of a small rotation into a notable force.
        exact = newton.linear.name == "direct" and not (touches or problem.stiff_moduli)
        loads = state.loads / problem.scaled(np.ones_like(state.loads))
        noise = _NOISE * newton.largest_norm
        return Linearisation(state, loads, self._contact, measured, newton.linear, exact, noise)

    def _shift(self, perturbed: PerturbedRun, time: float, share: float) -> LoadFactors | float:
        """After a switch of control, each run's loads go on from the values that it has reached."""
        own, solved = perturbed.problem.load_history, self._problem.load_history
        if own is solved:
            return 0.0

        def loads(history: LoadHistory) -> LoadFactors:
            if self._stepper.clock.last_dt:
                return (1 - share) * history.after(self._time) + share * history.before(time)
            return (1 - share) * history.before(time) + share * history.after(time)

        return loads(own) - loads(solved)
