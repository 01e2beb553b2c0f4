"""Time stepping: choosing each step, solving it, and accepting it into the history."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mqlv_fem.case.boundaries.condition import Configuration
from mqlv_fem.case.boundaries.deformation import Deformation
from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.limits import MOST_STEPS
from mqlv_fem.errors import SolveError
from mqlv_fem.fem.control import converted_unknowns, reached_loads
from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.state import State, Step
from mqlv_fem.solver.events import first_event
from mqlv_fem.solver.flow_error import FlowError
from mqlv_fem.solver.hoop_shear import lacking_hoop_stiffness, may_lack_hoop_stiffness
from mqlv_fem.solver.increments import SMALLEST_CUT, LoadIncrements, LoadPath, NoEquilibrium, Trial
from mqlv_fem.solver.newton import Newton
from mqlv_fem.solver.predictor import Predictor
from mqlv_fem.solver.schedule import Schedule
from mqlv_fem.solver.stability import Stability
from mqlv_fem.solver.step_error import StepError

# With this many steps on one straight piece of the loads, time alone foretells the next.
_POINTS_IN_TIME = 3
_NOTABLE_VOLUME = 0.05
_NOTABLE_STRIDE = 2e-3

# The unknowns and each material's branches, which are all that is kept of a half step.
type _Halfway = tuple[Array, list[Array]]


@dataclass
class Clock:
    """`settled` says that any jump of the loads at `time` has been made."""

    time: float = 0.0
    settled: bool = False
    last_dt: float = 0.0
    next_dt: float | None = None
    steps: int = 0
    rejected: int = 0


class TimeStepper:
    """`x` holds the unknowns of the last accepted step, and `histories` each material's past up to it.

    A switch of control replaces `problem`, `newton` and `schedule` before the step that follows it.
    `reached` holds the results from which the loads go on, if a switch is due.
    """

    def __init__(self, newton: Newton, schedule: Schedule) -> None:
        self.newton, self.problem, self.schedule = newton, newton.problem, schedule
        self.clock, self.x, self.histories = (
            Clock(),
            np.zeros(self.problem.size),
            self.problem.histories_at_rest(),
        )
        self.predictor, self.error = Predictor(self.problem.comm), StepError(self.problem, self.histories)
        self.flow_error = FlowError(self.problem, self.histories) if self.problem.drains else None
        self.increments = LoadIncrements(newton)
        self.contact = self.problem.contact.at_rest()
        # When the body first passed through the obstacle of a boundary, by the boundary's index.
        self.passed_at: dict[int, float] = {}
        self.reached: dict[int, float] | None = None
        # The largest share of the loads on a floating body that nothing has balanced.
        self.imbalance = 0.0
        # The `passed` of the last accepted Trial, for the sensitivities.
        self.passed: tuple[tuple[float, State], ...] = ()
        self._accepted: tuple[Array, Deformation] | None = None
        self._relaxes = any(any(series.g) for history in self.histories for series in history.series)
        # When more of a section than its rim first lost its stiffness against shear around the axis.
        self.sheared_at: float | None = None
        self._hoop_stiffness: list[Array] = []
        self._has_variables = any(layout.variables for layout in self.problem.layouts)
        # A jump or a listed step cannot be shortened, so a run may ask when one first missed much.
        self.watches_variables = False
        self.strided_at: float | None = None
        self._controls_error = schedule.adaptive and (self._relaxes or self._has_variables)

    def accepted_steps(self) -> Iterator[tuple[float, State]]:
        """Step to the end. Each state is yielded once the histories have accepted it."""
        clock = self.clock
        while not clock.settled or clock.time < self.schedule.end:
            if self.reached is not None:
                self.switch_control(clock.time, self.reached)
                clock.settled = not self.problem.load_history.jumps_at(clock.time)
            load_history = self.problem.load_history
            if not clock.settled:
                trial = self._reach_in_increments(clock.time, load_history.after(clock.time))
                self._accept(clock.time, trial)
                clock.settled = True
            else:
                time, trial = self._adaptive_step() if self.schedule.adaptive else self._listed_step()
                self._accept(time, trial)
                if time in load_history.switches:
                    self.reached = reached_loads(self.problem, trial.state, time)
                clock.settled = self.reached is not None or not load_history.jumps_at(time)
            if self.schedule.is_key(clock.time) or self.stability.is_due(clock.steps):
                self.stability.inspect(clock.time, trial.state, self.histories)
            yield clock.time, trial.state

    def switch_control(self, time: float, reached: dict[int, float]) -> None:
        """Go on with the problem that holds from `time`, in the same configuration."""
        old, at = self.problem, self.accepted()
        new = self.problem = old.with_history(old.load_history.switched(time, reached))
        self.x = converted_unknowns(self.x, at, old, new)
        self.error.problem, self.histories.drains = new, new.drains
        self.contact = dict(zip(new.contact.obstacles, self.contact.values(), strict=True))
        self.predictor.restart(time, self.x)
        self.newton, before = self.newton.continued_on(new), self.stability
        self.increments = LoadIncrements(self.newton)
        self.stability.stable_at, self.stability.unstable_at = before.stable_at, before.unstable_at
        self.schedule, self.reached = self.schedule.switched(new.load_history), None

    @property
    def stability(self) -> Stability:
        return self.increments.stability

    @property
    def stage(self) -> int:
        """That of the last accepted step, in a case that has stages."""
        return self.schedule.stage(self.clock.time, sudden=not self.clock.last_dt)

    @property
    def points(self) -> list[PointState]:
        """Each material's accepted state."""
        return [history.state for history in self.histories]

    def accepted(self) -> Configuration:
        if self._accepted is None or self._accepted[0] is not self.x:
            self._accepted = self.x, self.problem.configuration(self.x, self._start_loads())
        at = self._accepted[1]
        return Configuration(at.u, at.loads, at.driven, contact=self.contact)

    def release(self) -> None:
        """Free what only a further step or a checkpoint would need."""
        self.histories.clear()
        self.predictor.restart(self.clock.time, self.x)
        self.newton.release()

    def step(self, dt: float) -> Step:
        """A step of `dt` from the accepted state."""
        step = self.histories.step(dt)
        for own, added, layout in zip(
            step.materials, self._hoop_stiffness, self.problem.layouts, strict=False
        ):
            own.known[:, layout.hoop] = added
        return step

    def watch_hoop_shear(self, accepted: State | None = None) -> None:
        """Find what the next step must add to a section's stiffness."""
        self._hoop_stiffness = []
        if self._relaxes and may_lack_hoop_stiffness(self.problem, self.histories, self.accepted().u):
            sudden = self.step(0.0)
            state = (
                replace(accepted, step=sudden)
                if accepted
                else self.problem.evaluate(self.x, self._start_loads(), sudden)
            )
            self._hoop_stiffness, share = lacking_hoop_stiffness(self.problem, state)
            if share > _NOTABLE_VOLUME and self.sheared_at is None:
                self.sheared_at = self.clock.time

    def _listed_step(self) -> tuple[float, Trial]:
        time = self.schedule.next_stop(self.clock.time)
        return time, self._reach_in_increments(time, self.problem.load_history.before(time))

    def _adaptive_step(self) -> tuple[float, Trial]:
        clock, stop = self.clock, self.schedule.next_stop(self.clock.time)
        age = clock.time - self.schedule.last_kink(clock.time)
        wanted = min(clock.next_dt or math.inf, self.schedule.longest_step(clock.time))
        smallest = SMALLEST_CUT * (age or SMALLEST_CUT * min(wanted, stop - clock.time))
        at_event = False
        while clock.steps < MOST_STEPS:
            parts = max(1, math.ceil((stop - clock.time) / wanted - 1e-6))
            time = stop if parts == 1 else clock.time + (stop - clock.time) / parts
            dt = time - clock.time
            if dt <= 0:
                break
            trial, error = self._try_step(time)
            if trial and not at_event and (event := self._touch_or_lift_off(time, trial)):
                stop, at_event = event, True
                continue
            if trial and error <= 1:
                # A step cut short by a stop does not hold back the next.
                clock.next_dt = max(dt * _growth(error), wanted if error < 0.25 and wanted < math.inf else 0)
                return time, trial
            clock.rejected += 1
            wanted = dt * (_growth(error) if trial else 0.25)
            if wanted < (1e-13 * clock.time if trial else smallest):
                break
            # Its values at the quadrature points are large.
            del trial
        if clock.steps >= MOST_STEPS:
            raise self._failure(f"That is the limit of {MOST_STEPS:,} steps; raise the tolerance.")
        raise self._failure(self.increments.cause(self.x, self._start_loads(), self.step(0.0), self.contact))

    def _touch_or_lift_off(self, time: float, trial: Trial) -> float | None:
        """The moment at which a tool touches or leaves, if that is well inside the step to `time`."""
        if all(each.glued for each in self.contact):
            return None
        contact, start = self.problem.contact, self.clock.time

        def separations(when: float) -> Array | None:
            found = self._reach(when, self.problem.load_history.before(when), subdivide=False)
            return contact.separations(found.state) if found else None

        ends = {start: contact.separations(self.accepted()), time: contact.separations(trial.state)}
        return first_event(ends, separations)

    def _try_step(self, time: float) -> tuple[Trial | None, float]:
        """A trial step, and its error over the tolerance."""
        halfway, guess = None, None
        if self._controls_error and self.clock.time == self.schedule.last_corner(self.clock.time):
            if (halfway := self._halfway(time)) is None:
                return None, math.inf
            guess = 2 * halfway[0] - self.x
        trial = self._reach(time, self.problem.load_history.before(time), subdivide=False, guess=guess)
        if trial is None:
            return None, math.inf
        error = self._error_of_branches(time, trial, halfway) if self._relaxes else 0.0
        if self._has_variables:
            path = self._path_in_step(time, trial, halfway[0] if halfway else None)
            steps = time / (time - self.clock.time)
            error = max(error, self.error.of_variables(trial.points, trial.state.step, path, steps))
        if self.flow_error:
            error = max(error, self._error_of_flow(time, trial))
        return (trial, error / self.problem.case.time.tolerance) if error < math.inf else (None, error)

    def _error_of_branches(self, time: float, trial: Trial, halfway: _Halfway | None) -> float:
        clock, dt = self.clock, time - self.clock.time
        if not halfway:
            bent = self.schedule.straight_since(time) > (clock.time - clock.last_dt) * (1 + 1e-13)
            speedup = self._speedup(time) if bent else 1.0
            error = self.error.from_last_step(trial.points, dt, clock.last_dt, time, speedup)
            # Across a knot, part of the change of slope passes for curvature. A half step tells them apart.
            if error <= self.problem.case.time.tolerance or not bent:
                return error
            if (halfway := self._halfway(time, (self.x + trial.state.x) / 2)) is None:
                return math.inf
        return self.error.from_half_step(trial.points, halfway[1], dt, time)

    def _error_of_flow(self, time: float, trial: Trial) -> float:
        """No step is cut to less than the cells at a drained face can follow, where its error is theirs."""
        now, fluid, drains = self.clock.time, self.histories.fluid, self.problem.drains
        assert self.flow_error and fluid and drains
        loaded = np.abs(self._relative_loads(time, [now])).max(initial=0)
        error = self.flow_error.relative(trial.points, time - now, loaded)
        smooth = min(now - self.schedule.last_corner(now), self.schedule.longest_step(now))
        at_face = (
            drains.resolution_time * (0.25 if fluid.age else 2) if drains.resolution_time < math.inf else 0
        )
        shortest = max(at_face, self.problem.case.time.tolerance**0.5 * smooth, 1e-12 * time)
        return min(error, self.problem.case.time.tolerance * ((time - now) / shortest) ** 2)

    def _path_in_step(
        self, time: float, trial: Trial, halfway: Array | None
    ) -> Callable[[float], tuple[Array, LoadFactors]]:
        """A parabola through the step's ends, and the half step or the step before."""
        start, history, scaled = self.clock.time, self.problem.load_history, self.problem.scaled
        known = {0.0: (self.x, self._start_loads()), 1.0: (trial.state.x, trial.state.loads)}
        if halfway is not None:
            known[0.5] = halfway, scaled(history.before((start + time) / 2))
        elif len(self.predictor.times) > 1 and time > start:
            earlier = self.predictor.times[1]
            known[(earlier - start) / (time - start)] = (
                self.predictor.solutions[1],
                scaled(history.after(earlier)),
            )
        x, loads = map(np.array, zip(*known.values(), strict=True))

        def at(share: float) -> tuple[Array, LoadFactors]:
            weights = np.array([math.prod((share - b) / (a - b) for b in known if b != a) for a in known])
            return weights @ x, weights @ loads

        return at

    def _halfway(self, end: float, guess: Array | None = None) -> _Halfway | None:
        time = end - (end - self.clock.time) / 2
        found = self._reach(time, self.problem.load_history.before(time), subdivide=False, guess=guess)
        return (found.state.x, [each.hereditary.copy() for each in found.points]) if found else None

    def _speedup(self, time: float) -> float:
        """The loads' rate in the step to `time`, over that in the last step."""
        now, last_dt = self.clock.time, self.clock.last_dt
        earlier = max(now - last_dt, self.schedule.last_corner(now))
        ahead, present, behind = self._relative_loads(time, [now, earlier])
        old, new = (present - behind) / last_dt, (ahead - present) / (time - now)
        return min(max(float(old.dot(new) / square), -3), 3) if (square := old.dot(old)) else 1.0

    def _relative_loads(self, time: float, past: list[float]) -> Array:
        """In peak values, at the end of a step to `time` and at `past` times since the last corner."""
        history = self.problem.load_history
        given = history.peaks > 0
        return np.array([history.before(time), *map(history.after, past)])[:, given] / history.peaks[given]

    def _extrapolated(self, time: float, turn: float) -> Array | None:
        predictor, since = self.predictor, self.schedule.straight_since(time)
        # A listed step may pass over a corner.
        since *= self.schedule.last_corner(since) <= self.clock.time
        straight = predictor.count_since(since)
        if straight < min(len(predictor.times), _POINTS_IN_TIME) > 1:
            if not self.increments.can_extrapolate(min(len(predictor.times), 3), turn):
                return None
            return predictor.guess_from_loads(time, self._relative_loads(time, predictor.times))
        if not self.increments.can_extrapolate(straight, turn):
            return None
        return predictor.guess(time, self.schedule.relaxation_clock(self.clock.time), since)

    def _reach_in_increments(self, time: float, loads: LoadFactors) -> Trial:
        trial = self._reach(time, loads, subdivide=True)
        assert trial is not None
        return trial

    def _reach(
        self, time: float, loads: LoadFactors, subdivide: bool, guess: Array | None = None
    ) -> Trial | None:
        dt, start, end = time - self.clock.time, self._start_loads(), self.problem.scaled(loads)
        turn = self.increments.turn(end - start)
        if guess is None and dt and self.increments.longest(start, end, turn) == 1:
            guess = self._extrapolated(time, turn)
        tolerance = self.newton.tolerance * (self.error.tightening() if self._controls_error else 1)
        path = LoadPath(
            self.x, self.contact, start, end, lambda share: self.step(share * dt), tolerance, sudden=not dt
        )
        try:
            return self.increments.follow(path, subdivide, guess)
        except NoEquilibrium as stuck:
            raise self._failure(*stuck.args) from None

    def _accept(self, time: float, trial: Trial) -> None:
        clock, dt = self.clock, time - self.clock.time
        if self.watches_variables and self.strided_at is None and not (dt and self.schedule.adaptive):
            path = self._path_in_step(time, trial, None)
            if self.error.of_variables(trial.points, trial.state.step, path) > _NOTABLE_STRIDE:
                self.strided_at = time
        self.histories.accept(dt, trial.state, trial.points)
        if self.flow_error:
            self.flow_error.note_accepted()
        self.contact = self.problem.contact.advanced(trial.state)
        for obstacle in self.problem.contact.passed(trial.state):
            self.passed_at.setdefault(self.problem.boundaries.obstacles[obstacle], time)
        self.imbalance = max(self.imbalance, self.problem.boundaries.imbalance(trial.state))
        if self._controls_error:
            self.error.note_accepted()
        if not dt or self.schedule.last_corner(time) > clock.time:
            self.predictor.restart(time, trial.corrected)
            clock.next_dt = None
        else:
            self.predictor.add(time, trial.corrected)
        self.x, clock.time, clock.last_dt = trial.state.x, time, dt
        clock.steps += bool(dt)
        self.passed = trial.passed
        self._accepted = self.x, Deformation(trial.state.u, trial.state.loads, trial.state.driven)
        self.watch_hoop_shear(trial.state)

    def _start_loads(self) -> LoadFactors:
        load_history = self.problem.load_history
        settled = self.clock.settled and self.reached is None
        return self.problem.scaled((load_history.after if settled else load_history.before)(self.clock.time))

    def _failure(self, cause: str, fraction: float = 0.0) -> SolveError:
        where = f"t = {self.clock.time:.6g} s"
        if fraction:
            change = "next step" if self.clock.settled else "sudden load"
            where += f", {fraction:.1%} of the way through the {change}"
        return SolveError(f"the solve stopped at {where}. {cause}")


def _growth(error: float) -> float:
    """In quarter octaves, so that round-off cannot give other ranks, or a resumed run, other steps."""
    ideal = min(max(0.9 / math.sqrt(max(error, 1e-9)), 0.1), 2.0)
    return 2 ** (math.floor(4 * math.log2(ideal) + 1e-9) / 4)
