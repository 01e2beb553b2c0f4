"""One test on one specimen: a model that is built once, and predicts its curves for any material."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from mqlv_fem.case.case import Case, Time, load_owners, materials_of
from mqlv_fem.case.columns import result_columns
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.core.arrays import Array
from mqlv_fem.fit.data.interpolation import at_rows, follow_loads, follow_result, resample, resampling_errors
from mqlv_fem.fit.data.kinds import Observations, Prediction, Predictor
from mqlv_fem.fit.data.model_pool import ModelPool
from mqlv_fem.fit.data.specification import with_materials
from mqlv_fem.fit.parameters.rig import Trial, touch_times
from mqlv_fem.fit.parameters.stability import bulk_strains
from mqlv_fem.materials.material import Material
from mqlv_fem.solver.schedule import Schedule

# Quick solves guide the search. Their error is measured and taken off before the fit ends.
_QUICK_TOLERANCE = 1e-2
# Tight enough that differences of a part in 10⁴ keep four digits.
_NEWTON_TOLERANCE = 1e-9
# A contact area is counted at sample points, so it grows in small jumps that a difference must span.
_ACROSS_JUMPS = 0.03
# What a difference costs in each step, against which the sensitivities need a new tangent.
_ITERATIONS_A_STEP = 12
_STOPS_AMONG_THE_DATA = 10
# Below this, Newton's noise would pass for an error of interpolation.
_LEAST_TOLERANCE = 1e-7


class Experiment(Predictor[Time]):
    allows_symmetry = True

    def __init__(self, curves: Sequence[Observations], pool: ModelPool, index: int) -> None:
        super().__init__(curves, pool, index)
        self._touches: list[float] = []
        self._jumps = any(curve.column.endswith(".contact_area") for curve in curves)
        if self._jumps:
            self.difference = _ACROSS_JUMPS

    @property
    def case(self) -> Case:
        return cast(Case, self.curves[0].case)

    def choose_steps(self, materials: Sequence[Material]) -> Time:
        """Few steps that suit `materials`, listed so that a change of material cannot move them."""
        time = self.case.time
        if time.steps is not None:
            return self._resolved(materials, self._following_the_loads())[0]
        loose = Time(time.end, max(time.tolerance, _QUICK_TOLERANCE), report=self._stops_among_the_data())
        steps = np.unique(self._solve(materials, loose)[:, 0])[1:]
        return Time(time.end, loose.tolerance, steps=steps.tolist())

    def predict(self, materials: Sequence[Material], time: Time) -> list[Array]:
        """Each curve at the times of its data."""
        return self._at_the_data(self._solve(materials, time, _NEWTON_TOLERANCE))

    def has_derivatives(self, parameters: int) -> bool:
        tangent = self.model.stepper().newton.linear.update_cost
        return not self._jumps and tangent < _ITERATIONS_A_STEP * parameters

    def linearise(
        self, materials: Sequence[Material], perturbed: Sequence[Sequence[Material]], time: Time
    ) -> Prediction:
        # A fit with no mesh does not wait for DOLFINx.
        from mqlv_fem.study.sensitivity.forward import rows_and_changes
        from mqlv_fem.study.sensitivity.perturbed_run import NoSensitivities

        if not perturbed:
            return Prediction(self._at_the_data(self._solve(materials, time)))
        self._pose_trial(materials, time)
        others = [self._trial_case(each, self.model.problem.case.time) for each in perturbed]
        found = []
        try:
            for pair in rows_and_changes(self.model.stepper(), others):
                found.append(pair)
                self._pool.give_up_if_signalled()
        except NoSensitivities:
            return Prediction(self.predict(materials, time))
        rows, changes = map(np.array, zip(*found, strict=True))
        return Prediction(self._at_the_data(rows), self._at_the_data(rows, changes))

    def predict_accurately(
        self, materials: Sequence[Material], quick: Time, tolerance: float
    ) -> tuple[Time, list[Array]]:
        time = quick
        if self.case.time.steps is None:
            # Error control looks only at the steps; halving them serves the splines.
            ends = np.array([0.0, *map(float, quick.steps or ())])
            # The splines break at every kink, so no step may pass over one.
            kinks = np.array(LoadHistory(load_owners(self.case), tolerance).kinks)
            stops = np.r_[ends, (ends[1:] + ends[:-1]) / 2, kinks[kinks < ends[-1]]]
            time = _landing_on(replace(self.case.time, tolerance=tolerance), stops)
        time, rows = self._resolved(materials, time)
        return time, self._at_the_data(rows)

    def strains_reached(self, materials: Sequence[Material], steps: Time) -> list[float]:
        case = self._trial_case(materials, steps)
        self.pose(case)
        stepper, last = self.model.stepper(), max(curve.times[-1] for curve in self.curves)
        reached = np.zeros(len(materials_of(case)))
        for row in self.model.rows(stepper):
            reached = np.maximum(reached, bulk_strains(self.model.space, stepper.points))
            if row[0] > last:
                break
        by_region = {own.region: size for own, size in zip(materials_of(case), reached, strict=True)}
        alone = len(materials) == len(reached) == 1
        return [float(reached[0] if alone else by_region.get(each.region, 0.0)) for each in materials]

    def _trial_case(self, materials: Sequence[Material], time: Time) -> Case:
        return replace(with_materials(self.case, materials), time=time)

    def _pose_trial(self, materials: Sequence[Material], time: Time) -> None:
        """A curve has a kink where a tool touches. If its gap is fitted, a step and a break move with it."""
        case = self._trial_case(materials, time)
        self._touches = touch_times(self.case, materials.rig) if isinstance(materials, Trial) else []
        if self._touches:
            case = replace(case, time=_landing_on(time, np.array(self._touches)))
        self.pose(case)

    @property
    def _kinks(self) -> list[float]:
        return [*self.model.problem.load_history.kinks, *self._touches]

    def _at_the_data(self, rows: Array, changes: Array | None = None) -> list[Array]:
        """Each curve, or else its `changes`, which are zero at rest."""
        kinks, values = self._kinks, rows if changes is None else changes
        return [
            resample(
                rows[:, 0], self._column(values, curve), kinks, curve.times, curve.at_rest * (changes is None)
            )
            for curve in self.curves
        ]

    def _column(self, rows: Array, curve: Observations) -> Array:
        return rows[:, list(result_columns(self.case)).index(curve.column)]

    def _following_the_loads(self) -> Time:
        """The listed steps, with more where they pass over both data and a change in the loads."""
        load_history = LoadHistory(load_owners(self.case), self.case.time.tolerance)
        schedule, steps = Schedule(self.case, load_history), [0.0]
        while steps[-1] < schedule.end:
            steps.append(schedule.next_stop(steps[-1]))
        times = np.unique(np.concatenate([curve.times for curve in self.curves]))
        return _landing_on(self.case.time, follow_loads(np.array(steps), times, load_history))

    def _resolved(self, materials: Sequence[Material], time: Time) -> tuple[Time, Array]:
        """Solve, with more steps until each row of data is on one or can be interpolated to the tolerance.

        A tolerance that the fit has loosened is for the misfit, and so for the rows' root mean square.
        """
        tolerance = max(time.tolerance, _LEAST_TOLERANCE)
        while True:
            rows, added = self._solve(materials, time, 1e-3 * tolerance), np.empty(0)
            steps, kinks = rows[:, 0], self._kinks
            for curve in self.curves:
                values = self._column(rows, curve)
                # The data's size stands in where the result is mere round-off.
                size = max(np.abs(values - curve.at_rest).max(), 0.1 * curve.scale)
                excess = resampling_errors(steps, values, kinks) / (tolerance * size)
                loosened = time.tolerance > self.case.time.tolerance
                if not loosened or curve.shares @ at_rows(steps, curve.times, excess) ** 2 > 1:
                    added = np.r_[added, follow_result(steps, curve.times, excess)]
            if not added.size:
                return time, rows
            # Adaptive steps are pinned, or the new ones would move them.
            time = _landing_on(time, np.r_[steps, added] if time.steps is None else added)

    def _solve(self, materials: Sequence[Material], time: Time, tolerance: float = math.inf) -> Array:
        self._pose_trial(materials, time)
        stepper, rows = self.model.stepper(), []
        stepper.newton.tolerance = min(stepper.newton.tolerance, tolerance)
        for row in self.model.rows(stepper):
            rows.append(row)
            self._pool.give_up_if_signalled()
        return np.array(rows)

    def _stops_among_the_data(self) -> list[float]:
        """Times spread as the weights are: a poor guess may see no reason to step where the data change."""
        times = np.concatenate([curve.times for curve in self.curves])
        shares = np.concatenate([curve.shares for curve in self.curves])
        order = np.argsort(times)
        levels = (np.arange(_STOPS_AMONG_THE_DATA) + 0.5) / _STOPS_AMONG_THE_DATA * shares.sum()
        return np.unique(times[order][np.searchsorted(np.cumsum(shares[order]), levels)]).tolist()


def _landing_on(time: Time, stops: Array) -> Time:
    """`time` with a step that ends at each of `stops`. Two that differ by round-off are one."""
    own = np.array([*map(float, time.report if time.steps is None else time.steps)])
    new, taken = np.unique(stops[stops > 0]), np.unique([0.0, *own, float(time.end)])
    after = np.searchsorted(taken, new)
    gaps = np.minimum.reduce([taken[after] - new, new - taken[after - 1], np.diff(new, prepend=0)])
    merged = np.union1d(own, new[gaps > 1e-13 * new]).tolist()
    return replace(time, report=merged) if time.steps is None else replace(time, steps=merged)
