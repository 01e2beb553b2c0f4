"""Solving one time step, in load increments if need be. None of these enters the history."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mqlv_fem.case.boundaries.affine import AffineCondition
from mqlv_fem.case.boundaries.rigid_motion import TWIST
from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import anywhere
from mqlv_fem.elements.surface import outer_surface
from mqlv_fem.fem.contact import ContactSets
from mqlv_fem.fem.history import Extremes
from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State, Step
from mqlv_fem.solver.active_set import ActiveSet
from mqlv_fem.solver.diagnosis import diagnose
from mqlv_fem.solver.dryness import squeezed_dry
from mqlv_fem.solver.false_roots import is_false_root
from mqlv_fem.solver.newton import Newton
from mqlv_fem.solver.predictor import Predictor
from mqlv_fem.solver.stability import Stability
from mqlv_fem.solver.statics import lost_footing

# A whole turn puts a plate's nodes back where they were, so it is followed in small angles.
_TURN_PER_SOLVE = 0.3
_INCREMENT_TOLERANCE = 1e-4
# A tool goes this much of its radius into the body in one solve, lest it pass nodes by.
_TOOL_STRIDE = 0.3
# Solves that fail in a row, however they are cut, before a surface in contact is let snap through.
_FAILURES_BEFORE_SNAP = 3
# A step cut to this fraction has met something that no cut will mend.
SMALLEST_CUT = 1e-4


@dataclass(frozen=True)
class LoadPath:
    """From the equilibrium `x`, with its `contact`, to the loads `end`. `step` takes a share of the way."""

    x: Array
    contact: ContactSets
    start: LoadFactors
    end: LoadFactors
    step: Callable[[float], Step]
    tolerance: float
    sudden: bool = False


@dataclass(frozen=True)
class Trial:
    """An equilibrium that has not entered the history. `corrected` is the better start for extrapolating.

    `passed` has each share of the step, and the equilibrium there, on which friction makes this one depend.
    """

    state: State
    points: list[PointState]
    corrected: Array
    passed: tuple[tuple[float, State], ...] = ()


class NoEquilibrium(Exception):
    """Its arguments are the cause, and the share of the path that was followed."""


class LoadIncrements:
    def __init__(self, newton: Newton) -> None:
        self.newton, self.problem = newton, newton.problem
        self.stability, self.active_set = Stability(newton), ActiveSet(newton)
        self._has_friction = any(each.friction for each in self.problem.contact.obstacles)
        self._arm_in_cells = _longest_arm(self.problem) / self.problem.space.shortest_edge
        self._failures, self._uniform = 0, _uniform_condition(self.problem)
        # Where the angles that torques drive stand among this rank's unknowns.
        self._turns = [
            self.problem.space.field_size + rigid.unknowns.stop - 1
            for rigid in self.problem.boundaries.rigid_motions
            if TWIST in rigid.driven and self.problem.comm.rank == 0
        ]
        self._tried, self._dry = self.problem.boundaries.rest.loads, ""

    def follow(self, path: LoadPath, subdivide: bool, guess: Array | None) -> Trial | None:
        """The equilibrium at the path's end, or None. With `subdivide`, it cuts increments or raises."""
        problem, start, end, sets, step = self.problem, path.start, path.end, path.contact, path.step(1.0)
        if guess is not None and (trial := self._solve(path.x, guess, end, step, sets, path.tolerance)):
            return trial
        if self._uniform and (
            trial := self._solve(path.x, self._carried(path), end, step, sets, path.tolerance)
        ):
            return trial
        # A sudden load has no path of its own, so it may take an easier one than the straight line.
        conditions = problem.boundaries.conditions if path.sudden else ()
        rotations = [found for each in conditions if (found := each.rotation_path(start, end))]
        turn = max([self.turn(end - start), *(each.angle for each in rotations)])
        longest = self.longest(start, end, turn)

        def loads_at(share: float) -> LoadFactors:
            if share in (0, 1):
                return end if share else start
            loads = start + share * (end - start)
            for each in rotations:
                loads[each.factors] = each.values(share)
            return loads

        x, done, stride, passed = path.x, 0.0, longest, list[tuple[float, State]]()
        increments = Predictor(problem.comm)
        increments.restart(done, x)
        while True:
            fraction = done + stride if done + stride < 1 - 1e-9 else 1.0
            behind, ahead = loads_at(done), loads_at(fraction)
            if stride < 1:
                step = path.step(fraction)
            guess = (
                increments.guess(fraction)
                if self.can_extrapolate(len(increments.times), turn * (fraction - done))
                else None
            )
            if guess is None:
                guess = self.active_set.first_guess(x, behind, ahead, step, sets)
            tolerance = path.tolerance if fraction == 1 or self._has_friction else _INCREMENT_TOLERANCE
            trial = self._solve(x, guess, ahead, step, sets, tolerance)
            if trial and fraction == 1:
                return replace(trial, passed=tuple(passed)) if passed else trial
            if trial:
                passed += [(fraction, trial.state)] * self._has_friction
                x, done, stride = trial.state.x, fraction, min(1.25 * stride, longest)
                increments.add(done, trial.corrected)
                sets = problem.contact.advanced(trial.state)
                # Its values at the quadrature points are large.
                del trial
            elif not subdivide:
                return None
            elif (stride := (fraction - done) / 3) < SMALLEST_CUT * longest:
                raise NoEquilibrium(self.cause(x, behind, path.step(done), sets), done)
            else:
                increments.restart(done, x)

    def longest(self, start: LoadFactors, end: LoadFactors, turn: float) -> float:
        """The share that one solve may take of a change of the loads, which turns the body by `turn`."""
        problem, longest = self.problem, _TURN_PER_SOLVE / max(turn, _TURN_PER_SOLVE)
        if self._has_friction:
            # Friction depends on the path, which is followed to second order in these strides.
            peaks = problem.scaled(problem.load_history.peaks)
            change = np.abs(end - start)[peaks > 0] / peaks[peaks > 0]
            strides = math.ceil(change.max(initial=0) / (3 * problem.case.time.tolerance**0.5))
            longest = min(longest, 1 / max(1, strides))
        for tool in problem.contact.obstacles:
            if tool.rigid and tool.profile.radius < math.inf:
                travel = np.linalg.norm(tool.rigid.motion(end - start, problem.boundaries.rest.driven)[:3])
                longest = min(longest, 1 / max(1, math.ceil(travel / (_TOOL_STRIDE * tool.profile.radius))))
        return longest

    def cause(self, x: Array, loads: LoadFactors, step: Step, sets: ContactSets) -> str:
        """Why nothing follows the equilibrium `x`."""
        at = self.problem.configuration(x, loads)
        tried = replace(at, loads=self._tried)
        if cause := self._dry or lost_footing(self.problem, tried) or self.active_set.cause(sets, at):
            return f"Likely cause: {cause}."
        state = self.problem.evaluate(x, loads, self.active_set.with_springs(step, sets, at))
        return diagnose(self.newton, self.stability, state)

    def can_extrapolate(self, points: int, turn: float) -> bool:
        """Whether a polynomial stays near enough to a plate's circle to spare the thin cells beside it."""
        return turn**points * self._arm_in_cells < 0.3

    def _carried(self, path: LoadPath) -> Array:
        """The inside, moved as the outside is. No tangent would find that where it is unstable."""
        assert self._uniform
        space, guess = self.problem.space, path.x.copy()
        motion = space.X @ self._uniform.gradient(path.end - path.start).T * self.problem.dirichlet.free
        guess[: space.nodal_size] += motion[: space.owned_nodes].ravel()
        return guess

    def turn(self, change: LoadFactors) -> float:
        boundaries = self.problem.boundaries
        return sum(
            abs(rigid.motion(change, boundaries.rest.driven).item(TWIST))
            for rigid in boundaries.rigid_motions
        )

    def _solve(
        self,
        previous: Array,
        guess: Array,
        loads: LoadFactors,
        step: Step,
        sets: ContactSets,
        tolerance: float,
    ) -> Trial | None:
        problem, self._tried = self.problem, loads
        found = self.active_set.solve(
            guess, loads, step, sets, tolerance, self._failures >= _FAILURES_BEFORE_SNAP
        )
        self._failures = 0 if found else self._failures + 1
        if found is None:
            return None
        points = problem.point_states(found.state)
        extremes = [Extremes.of(each) for each in points]
        sound = all(each.finite and each.least_J > 0 for each in extremes)
        sound &= all(abs(found.state.x[at] - previous[at]) < 3 * _TURN_PER_SOLVE for at in self._turns)
        if anywhere(problem.comm, not sound) or is_false_root(
            problem, previous, found.state, points, extremes
        ):
            return None
        self._dry = squeezed_dry(problem, points)
        if self._dry or not self.stability.allows(found.state):
            return None
        return Trial(found.state, points, found.corrected)


def _uniform_condition(problem: Problem) -> AffineCondition | None:
    """The condition, if there is one, that strains a body of one material uniformly from every side."""
    match problem.boundaries.conditions:
        case [AffineCondition() as only] if len(problem.moduli) == 1:
            return only if only.surface.area > (1 - 1e-9) * outer_surface(problem.space).area else None
    return None


def _longest_arm(problem: Problem) -> float:
    """How far any node of a plate moves as the plate turns by a radian."""
    rates = (
        problem.space.kinematics.turn_rate(plate.surface.X - rigid.centre, rigid.axis)
        for plate, rigid in problem.dirichlet.plates.items()
    )
    return max(problem.comm.allgather(max((np.abs(rate).max(initial=0) for rate in rates), default=0)))
