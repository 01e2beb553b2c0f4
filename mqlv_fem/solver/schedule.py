"""The times that steps must land on, and how long a step may be whatever its error."""

import bisect
import copy
import math
from collections.abc import Callable

import numpy as np

from mqlv_fem.case.boundaries.contact.tool import Contact
from mqlv_fem.case.case import Case, materials_of
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.case.stages import spans
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.limits import MOST_STEPS
from mqlv_fem.errors import InputError
from mqlv_fem.materials.material import all_series
from mqlv_fem.solver.chords import needed_kinks

# These keep the curves drawable where the recursion would be exact in one stride.
_LOAD_CHANGE = 0.125
_FIRST_STEP_OVER_TAU = 0.2
_STEP_OVER_AGE = 0.5
_VISIBLE_RELAXATION = 0.005
_COMING_TO_REST = 0.2
# Straight lines between such steps are out by about this much. A looser tolerance lengthens them.
_DRAWING_ERROR, _COARSEST = 0.003, 2.5


class Schedule:
    def __init__(self, case: Case, load_history: LoadHistory) -> None:
        self._load_history, self.end = load_history, float(case.time.end)
        self.adaptive = case.time.steps is None
        # A tool may touch only about the crest of a load, and its force then has a sharp peak there.
        self._stops_at_crests = self.adaptive and any(isinstance(each, Contact) for each in case.boundaries)
        self._stretch = min(max(case.time.tolerance / _DRAWING_ERROR, 1.0) ** 0.5, _COARSEST)
        self._terms = [
            term
            for material in materials_of(case)
            for series in all_series(material)
            for term in zip(series.g, series.tau, strict=True)
        ]
        kinks = load_history.kinks
        self._few_kinks = bisect.bisect_right(kinks, self.end) <= 20
        if self.adaptive:
            kinks = needed_kinks(load_history, self._terms, case.time.tolerance)
        self._next_kink = dict(zip(kinks, [*kinks[1:], kinks[-1]], strict=True))
        self._kinks = [time for time in kinks if time <= self.end]
        exact = {self.end, *(time for time in self._kinks if self.adaptive or load_history.jumps_at(time))}
        self._spans = spans(case.stages)
        exact |= {span.end for span in self._spans if span.end < self.end}
        self._stage_ends = set({span.number: span.end for span in self._spans}.values())
        ordered = sorted(exact | set(self._kinks))
        # A listed time that differs from a kink by round-off is that kink.
        self.reports = {_snapped(float(time), ordered) for time in case.time.report}
        listed = {_snapped(float(time), ordered) for time in case.time.steps or ()}
        self._stops = sorted(exact | self.reports | listed)
        stretches = zip(self._kinks, [*self._kinks[1:], self.end], strict=True)
        least = len(self._stops) + self.adaptive * sum(
            (end - start) * self._rate(start) / _LOAD_CHANGE for start, end in stretches
        )
        if least > MOST_STEPS:
            raise InputError(
                f"time: end: these loads need at least {least:.2g} steps, and the limit is {MOST_STEPS:,}. "
                "Shorten the run, or check the unit of the frequency."
            )

    def switched(self, load_history: LoadHistory) -> "Schedule":
        """For the history after a switch of control, which has other values at the same kinks."""
        new = copy.copy(self)
        new._load_history = load_history
        return new

    def _rate(self, kink: float) -> float:
        """A sliver of a ramp may be passed over, and must not set the pace of the hold that follows it."""
        return min(map(self._load_history.fastest_rate, (kink, (kink + self._next_kink[kink]) / 2)))

    def next_stop(self, time: float) -> float:
        stop = self._stops[bisect.bisect_right(self._stops, time)]
        return self._load_history.next_crest(time, stop) if self._stops_at_crests else stop

    def last_kink(self, time: float) -> float:
        return self._kinks[bisect.bisect_right(self._kinks, time) - 1]

    def last_corner(self, time: float) -> float:
        corners = self._load_history.corners
        return corners[bisect.bisect_right(corners, time) - 1]

    def straight_since(self, time: float) -> float:
        """The last kink before `time`, even if the steps pass over it."""
        kinks = self._load_history.kinks
        return kinks[max(bisect.bisect_left(kinks, time) - 1, 0)]

    def stage(self, time: float, sudden: bool) -> int:
        """The number of the stage of a row. Where two meet, only a `sudden` load belongs to the later."""
        search = bisect.bisect_right if sudden else bisect.bisect_left
        return self._spans[
            min(search(self._spans, time, key=lambda span: span.end), len(self._spans) - 1)
        ].number

    def is_key(self, time: float) -> bool:
        """Whether the state at `time` is one that a user would want to see."""
        listed = time in (0, self.end) or time in self.reports or time in self._stage_ends
        return listed or (self._few_kinks and time == self.last_kink(time))

    def relaxation_clock(self, time: float) -> Callable[[Array], Array] | None:
        """While the loads are held, a measure of time in which the relaxation is nearly linear."""
        kink = self.last_kink(time)
        if not self._terms or self._load_history.fastest_rate(kink):
            return None
        g, tau = np.array(self._terms).T
        return lambda times: -np.exp((kink - times[:, None]) / tau) @ g

    def longest_step(self, time: float) -> float:
        load_history, kink = self._load_history, self.last_kink(time)
        rate = self._rate(kink)
        earlier = load_history.fastest_rate(math.nextafter(kink, 0)) if kink else 0.0
        slowing = math.inf if load_history.jumps_at(kink) else earlier - rate
        # A measured curve bends at every knot, and comes to rest at few.
        if kink != self.last_corner(kink) and rate > _COMING_TO_REST * earlier:
            slowing = 0.0
        # A load that slows sets off a relaxation, which is followed in geometric steps.
        least = _VISIBLE_RELAXATION * self._stretch**2
        visible = [tau for g, tau in self._terms if g * min(1.0, tau * slowing) > least]
        relaxing = max(_FIRST_STEP_OVER_TAU * min(visible, default=math.inf), _STEP_OVER_AGE * (time - kink))
        return self._stretch * min(max(relaxing, 1e-12 * time), _LOAD_CHANGE / rate if rate else math.inf)


def _snapped(time: float, exact: list[float]) -> float:
    index = bisect.bisect_left(exact, time)
    return next(
        (near for near in exact[max(index - 1, 0) : index + 1] if math.isclose(near, time, rel_tol=1e-13)),
        time,
    )
