"""The search: a rough descent, a polish on the accurate model, and other starts if need be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.progress import Progress
from mqlv_fem.errors import SolveError
from mqlv_fem.fit.data.kinds import Observations
from mqlv_fem.fit.data.observations import time_span
from mqlv_fem.fit.parameters.box import WHOLE_SHARE, Parameters
from mqlv_fem.fit.parameters.names import Parameter
from mqlv_fem.fit.search.accuracy import TIGHTEST
from mqlv_fem.fit.search.least_squares import Minimum, descend
from mqlv_fem.fit.search.local_model import Features
from mqlv_fem.fit.search.objective import Objective
from mqlv_fem.fit.search.twins import likely_twins
from mqlv_fem.fit.search.uncertainty import MODEL_ACCURACY, equally_good, row_error, split_residuals

type Phase = Literal["regularised", "rough", "polish", "done"]
# Fractions of the sum of squares. With n rows of noise, a move of one standard error gains about 1/n.
_REGULARISED, _TWIN, _ROUGH, _FINE = 0.1, 0.02, 5e-3, 2e-4
# Where the data cannot tell the accuracy of a run, they cannot tell a move of this size either.
_OF_A_STANDARD_ERROR = 0.1
_REGULARISATION = 0.005
_MOST_POLISHES = 3
# After a far move, the steps are chosen anew. After a near one the correction has changed by
# about the move times itself, and is not measured again if that is this small a share of the misfit.
_FAR, _NEAR, _LEAST_DRIFT = 0.5, 0.15, 0.1
# A tolerance is worth new meshes and steps once it is this share of the one in use.
_CLEARLY_TIGHTER = 0.6
# Another start's sum of squares over the best: it wins, or it confirms the best.
_CLEARLY_BETTER, _ALIKE = 0.99, 1.1
# Relaxation times whose logarithms are this close are one start.
_SAME_TIME = 0.2


@dataclass
class SearchState:
    """The descent is at `point`, after `restarts` other starts. The least `misfit` so far is at `best`.

    `rival` is the polished minimum that another start has to beat, while one is tried.
    `converged` is of the last polish, and `notes` are doubts about the guess.
    `others` has the values in SI, and the sum of squares, of each minimum that was not taken.
    `error` is the relative error that the corrections may leave. It only ever falls.
    """

    point: Array
    best: Array
    misfit: float | None = None
    stage: Phase = "regularised"
    rival: Array | None = None
    converged: bool = True
    restarts: int = 0
    starts: int = 1
    iterations: int = 0
    notes: list[str] = field(default_factory=list)
    others: list[tuple[list[float], float]] = field(default_factory=list)
    error: float | None = None


class Search:
    """Goes on from `state`, which it moves, and calls `keep` after each move.

    `inaccuracy` is the failure, if any, of the accurate solve at the minimum.
    """

    def __init__(
        self, objective: Objective, state: SearchState, report: Progress, keep: Callable[[], object]
    ) -> None:
        self._objective, self._state, self._report, self._keep = objective, state, report, keep
        self.inaccuracy: SolveError | None = None
        self._last_recorded: Array = np.empty(0)
        self._steps_chosen_at = np.full(len(state.point), np.inf)

    def run(self, restarts: int, spare: Array | None = None) -> Minimum:
        """The objective must have begun at the state's rival, or else its point.

        It is left corrected at the minimum. `spare` is one more start to try.
        """
        state = self._state
        if state.stage == "done":
            return self._corrected(state.point, state.converged)
        if state.rival is not None:
            best, settled = self._restarted(self._corrected(state.rival, state.converged))
        else:
            near = state.point if state.stage == "polish" else self._rough().point
            best, settled = self._polished(near), False
        while not settled and state.restarts < restarts and (restart := self._next_start(best)):
            reason, start = restart
            solvable = not np.isnan(self._objective.residual(start)).any()
            state.restarts += 1
            if solvable:
                self._report.say(f"{reason}; trying another start.")
                state.starts, state.rival = state.starts + 1, best.point
                self._move("regularised", start)
                best, settled = self._restarted(best)
        if spare is not None:
            best = self._challenged(best, spare)
        for start, error in likely_twins(self._objective, best):
            best = self._challenged(best, start, error)
        state.rival, state.best, state.misfit = None, best.point, self._misfit(best)
        self._move("done", best.point)
        return best

    def as_good_as(self, best: Minimum) -> list[Array]:
        """The values at the other minima that the data cannot tell from `best`."""
        _, most = equally_good(self._objective.curves, self._objective.by_curve(best.residual))
        return [np.array(values) for values, squares in self._state.others if squares < most]

    def _challenged(self, best: Minimum, start: Array, error: float = 0.0) -> Minimum:
        """`best`, unless the minimum near `start` is decisively better, given the `error` of its squares."""
        objective = self._objective
        objective.keep(best.point)
        if np.isnan(objective.residual(start)).any():
            return best
        least, most = equally_good(objective.curves, objective.by_curve(best.residual))
        other = descend(objective, start, _TWIN, lambda _: None, settled=(least - error, most + error))
        if other.squares >= least - error:
            self._pass_over(other, error)
            return best
        self._pass_over(best)
        self._report.say("Another start leads to a better fit.")
        return self._polished(other.point)

    def _pass_over(self, minimum: Minimum, error: float = 0.0) -> None:
        values = self._objective.parameters.values(minimum.point)
        self._state.others.append((values.tolist(), minimum.squares - error))

    def _next_start(self, best: Minimum) -> tuple[str, Array] | None:
        """Why another start is worth trying, and that start."""
        objective, parameters = self._objective, self._objective.parameters
        # On a plateau, such as that of a very long relaxation time, nothing shows the way down.
        effects = np.linalg.norm(objective.jacobian(best.point), axis=0)
        effects[list(parameters.priors)] = np.inf
        idle = [parameters.entries[index] for index in np.flatnonzero(effects < MODEL_ACCURACY)]
        pairs = zip(objective.curves, objective.by_curve(best.residual), strict=True)
        if not idle and not any(split_residuals(*pair).is_structured for pair in pairs):
            return None
        reason = f"Here {idle[0].name} has almost no effect" if idle else "The misfit is more than noise"
        return reason, other_start(parameters, objective.curves, best.point, idle, self._state.restarts)

    def _restarted(self, best: Minimum) -> tuple[Minimum, bool]:
        """The better of `best` and the minimum of another start, and whether that confirmed `best`."""
        if np.isnan(self._objective.residual(self._state.point)).any():
            return best, False
        other = self._rough((_CLEARLY_BETTER * best.squares, _ALIKE * best.squares))
        if other.squares < _CLEARLY_BETTER * best.squares:
            self._pass_over(best)
            return self._polished(other.point), False
        self._pass_over(other)
        return best, other.squares < _ALIKE * best.squares

    def _rough(self, settled: tuple[float, float] = (0.0, 0.0)) -> Minimum:
        """Regularised at first, or parameters of small effect would run far to mend the others' errors."""
        objective, state = self._objective, self._state
        if state.stage == "regularised":
            regularisation = _REGULARISATION * np.sqrt(np.mean([curve.weight for curve in objective.curves]))
            self._move(
                "rough", descend(objective, state.point, _REGULARISED, self._record, regularisation).point
            )
        return descend(objective, state.point, _ROUGH, self._record, settled=settled)

    def _polished(self, point: Array) -> Minimum:
        """Alternate between correcting the quick solves and descending, until the point stays put."""
        state, converged, failure = self._state, True, None
        self._report.say("Polishing, as accurately as the data can tell.")
        state.rival, self._steps_chosen_at = None, np.full(len(point), np.inf)
        for polishes in count():
            self._move("polish", point)
            corrected = self._corrected(point, converged)
            # The correction changes the measure, so earlier misfits do not compare with this.
            state.best, state.misfit = point, self._misfit(corrected)
            if polishes == _MOST_POLISHES or not converged or failure:
                break
            gain = self._least_gain(corrected)
            minimum = descend(self._objective, point, gain, self._record)
            move, point = np.abs(minimum.point - point).max(), minimum.point
            converged, failure = minimum.converged, minimum.failure
            if minimum.squares >= (1 - gain) * corrected.squares:
                break
            drift = move * self._objective.correction_size
            holds = move < _NEAR and drift < _LEAST_DRIFT * minimum.squares**0.5
            if holds and not self.inaccuracy and not self._is_felt(point):
                corrected = minimum
                break
        state.converged = converged
        # The report needs its derivatives, after any other starts.
        self._objective.keep(corrected.point)
        return replace(corrected, converged=converged, failure=failure)

    def _least_gain(self, near: Minimum) -> float:
        """The share of the sum of squares that is worth a step of the polish."""
        objective = self._objective
        if (self._state.error or TIGHTEST) == TIGHTEST:
            return _FINE
        unfelt = _OF_A_STANDARD_ERROR * row_error(objective.curves, objective.by_curve(near.residual))
        return float(np.clip(unfelt**2 / near.squares, _FINE, _ROUGH))

    def _corrected(self, point: Array, converged: bool) -> Minimum:
        far = bool(np.abs(point - self._steps_chosen_at).max() > _FAR)
        try:
            self._correct(point, far)
            self._steps_chosen_at, self.inaccuracy = point if far else self._steps_chosen_at, None
            # What looked like misfit may have been the error of the quick solves.
            while self._is_felt(point):
                self._correct(point, False)
        except SolveError as error:
            # The quick solves may yet lead to a point where the accurate one succeeds.
            self.inaccuracy = error
        return Minimum(point, self._objective.residual(point), converged)

    def _correct(self, point: Array, new_steps: bool) -> None:
        state = self._state
        if state.error is None or self._is_felt(point):
            state.error = self._objective.unfelt_error(point)
        self._objective.correct(point, new_steps, state.error)

    def _is_felt(self, point: Array) -> bool:
        """Whether the data at `point` ask for clearly more accuracy than the corrections have."""
        return self._objective.unfelt_error(point) < _CLEARLY_TIGHTER * (self._state.error or np.inf)

    def _move(self, stage: Phase, point: Array) -> None:
        self._state.stage, self._state.point = stage, point
        self._keep()

    def _misfit(self, reached: Minimum) -> float:
        return float(np.sqrt(reached.squares / sum(curve.weight for curve in self._objective.curves)))

    def _record(self, reached: Minimum) -> None:
        # One descent begins where the last ended.
        if np.array_equal(reached.residual, self._last_recorded):
            return
        state, misfit, parameters = self._state, self._misfit(reached), self._objective.parameters
        state.iterations, self._last_recorded = state.iterations + 1, reached.residual
        if state.misfit is None or misfit < state.misfit:
            state.best, state.misfit = reached.point, misfit
        self._move(state.stage, reached.point)
        quick, accurate, failed = (self._objective.solves[kind] for kind in ("quick", "accurate", "failed"))
        solves = f"{quick + accurate:4d} solves" + (f", {failed} failed" if failed else "")
        values = parameters.described(parameters.values(reached.point), 5)
        self._report.say(f"  {state.iterations:3d}  misfit {100 * misfit:8.4f} %  {solves}  {values}")


def other_start(
    parameters: Parameters,
    curves: Sequence[Observations],
    best: Array,
    idle: Sequence[Parameter],
    attempt: int,
) -> Array:
    """The first attempt keeps the best stiffness and renews the series, or those with an `idle` entry.

    A new series is spread over the times of the data, and not as the guess was. Later attempts are random,
    and the same in every run.
    """
    entries, random = parameters.entries, np.random.default_rng(attempt)
    shortest, longest = time_span(curves)
    renewed = {entry.series for entry in (idle if idle and not attempt else entries)}
    values, shift = parameters.values(best), np.zeros(len(entries))

    def spread(entry: Parameter, offset: float) -> float:
        terms = 1 + max(other.term or 0 for other in entries if other.series == entry.series)
        place = ((entry.term or 0) + offset) / terms
        return 0.5 / terms if entry.kind == "share" else shortest * (longest / shortest) ** place

    times = [entry for entry in entries if entry.series and entry.series in renewed and entry.kind != "share"]
    as_guessed = all(abs(np.log(spread(entry, 0.5) / entry.guess)) < _SAME_TIME for entry in times)
    for index, entry in enumerate(entries):
        if entry.material is None or index in parameters.priors:
            values[index] = entry.guess if entry in idle else values[index]
        elif entry.series and entry.series in renewed:
            values[index] = spread(entry, random.random() if attempt else 0.85 if as_guessed else 0.5)
        elif attempt:
            values[index], shift[index] = entry.guess, random.normal(0, 0.7)
        elif entry in idle or entry.kind in ("bulk", "ratio"):
            values[index] = entry.guess
    start = np.clip(parameters.point(values) + shift, parameters.lower, parameters.upper)
    return start if attempt or idle else _with_like_moduli(parameters, curves, start, best)


def _with_like_moduli(
    parameters: Parameters, curves: Sequence[Observations], start: Array, best: Array
) -> Array:
    """`start` with the g that relax it most like `best`, which spares the solves that would find them."""
    shares = np.array([entry.kind == "share" for entry in parameters.entries])
    if not shares.any():
        return start
    features = Features(parameters, curves)
    wanted, point = features(best), start.copy()

    def unlikeness(coordinates: Array) -> Array:
        point[shares] = coordinates
        return np.nan_to_num(features(point) - wanted)

    # No term is left so small that its τ has no effect.
    low, high = 0.05 * WHOLE_SHARE, 0.95 * WHOLE_SHARE
    point[shares] = least_squares(
        unlikeness, np.clip(start[shares], low, high), bounds=(low, high), ftol=1e-3
    ).x
    return point
