"""Loads as functions of time. Every load is zero before t = 0."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from mqlv_fem.case.loads.functions import Function
from mqlv_fem.case.loads.measured import Measured, measured_knots, measured_signal
from mqlv_fem.core.units import FREQUENCY, TIME, Dimension, to_si
from mqlv_fem.core.values import Quantity, build, each, listed, positive, store
from mqlv_fem.errors import InputError, located, suggest

# In knots, and in half cycles.
_AROUND, _SAME_PHASE = 10, 1e-6


@dataclass(frozen=True)
class Ramp:
    """Linear from rest to `ramp` in the time `over`, then held."""

    ramp: Quantity
    over: Quantity

    def __post_init__(self) -> None:
        store(self, "over", positive, TIME)


@dataclass(frozen=True)
class Points:
    """Piecewise linear through (time, value) pairs, from rest, and held after the last.

    A repeated time is a jump.
    """

    points: Sequence[Sequence[Quantity]]

    def __post_init__(self) -> None:
        store(self, "points", _timed_pairs)


@dataclass(frozen=True)
class Sine:
    """`offset` + `sine` × sin(2π `frequency` t). The offset defaults to the value that the load has."""

    sine: Quantity
    frequency: Quantity
    offset: Quantity | None = None

    def __post_init__(self) -> None:
        store(self, "frequency", positive, FREQUENCY)


type History = Quantity | Ramp | Points | Sine | Measured | Callable[[float], Quantity]

_KINDS: dict[str, type] = {"ramp": Ramp, "points": Points, "sine": Sine, "file": Measured}


def history(value: object, dimension: Dimension) -> History:
    """A history with its values in SI, from a number, a history or its table."""
    if isinstance(value, Mapping):
        kind = next((kind for key, kind in _KINDS.items() if key in value), None)
        if kind is None:
            raise InputError(f"not a history: {dict(value)!r:.80}. {suggest(next(iter(value), ''), _KINDS)}")
        value = build(kind, value)
    match value:
        case Ramp():
            with located("ramp"):
                return replace(value, ramp=to_si(value.ramp, dimension))
        case Sine():
            with located("sine"):
                value = replace(value, sine=to_si(value.sine, dimension))
            store(value, "offset", to_si, dimension)
            return value
        case Points():
            with located("points"):
                return Points([(time, to_si(level, dimension)) for time, level in value.points])
        case Measured():
            if float(value.first_row_at or 0) < 0:
                raise InputError("first_row_at: a load cannot begin before the run does, at 0 s")
            measured_signal(value, dimension)
            return value
    return value if callable(value) else to_si(value, dimension)


def scaled(load: History | None, factor: float, dimension: Dimension) -> History | None:
    """A checked history, times `factor`."""
    match load:
        case None:
            return None
        case Ramp():
            return replace(load, ramp=factor * float(load.ramp))
        case Sine():
            offset = None if load.offset is None else factor * float(load.offset)
            return replace(load, sine=factor * float(load.sine), offset=offset)
        case Points():
            return Points([(time, factor * float(level)) for time, level in load.points])
        case Measured():
            return replace(load, scale=factor * load.scale, offset=factor * to_si(load.offset, dimension))
    if callable(load):
        return lambda time: factor * to_si(load(time), dimension)
    return factor * float(load)


def lasting(load: History, duration: float, dimension: Dimension) -> History:
    """A function is sampled, and so must be told for how long it acts."""
    return (
        Function(load.function if isinstance(load, Function) else load, duration, dimension)
        if callable(load)
        else load
    )


def _timed_pairs(value: object) -> tuple[tuple[float, Quantity], ...]:
    pairs = each(value, listed)
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError("expected pairs, such as [[0, 0], [2, 0.4]]")
    times = [to_si(time, TIME) for time, _ in pairs]
    for earlier, later in pairwise([0.0, *times]):
        if later < earlier:
            raise InputError(f"times must increase from 0, but {later:g} s follows {earlier:g} s")
    return tuple(zip(times, (level for _, level in pairs), strict=True))


class Curve(ABC):
    """A history, ready to evaluate. `knots` are the `kinks` that only serve to follow a measurement."""

    kinks: Sequence[float] = ()
    knots: frozenset[float] = frozenset()
    peak: float
    has_function = False

    @abstractmethod
    def after(self, time: float) -> float:
        """The value once any jump at `time` is made."""

    def before(self, time: float) -> float:
        return self.after(time)

    @abstractmethod
    def fastest_rate(self, time: float) -> float:
        """The largest rate of change between `time` and the next kink, over the peak value."""

    def next_crest(self, time: float) -> float:
        """When the load next turns back after `time`, other than at a corner."""
        return math.inf


class Polyline(Curve):
    def __init__(self, times: Sequence[float], values: Sequence[float]) -> None:
        self._times, self._values = [0.0, *map(float, times)], [0.0, *map(float, values)]
        self.peak = max(map(abs, self._values))
        self.kinks = sorted(set(self._times))

    def after(self, time: float) -> float:
        start = bisect.bisect_right(self._times, time) - 1
        return self._values[start] + self._slope(start) * (time - self._times[start])

    def before(self, time: float) -> float:
        first = bisect.bisect_left(self._times, time)
        return self._values[first] if self._times[first : first + 1] == [time] else self.after(time)

    def fastest_rate(self, time: float) -> float:
        return abs(self._slope(bisect.bisect_right(self._times, time) - 1)) / (self.peak or 1)

    def next_crest(self, time: float) -> float:
        index = bisect.bisect_right(self._crests, time)
        return self._crests[index] if index < len(self._crests) else math.inf

    @cached_property
    def _crests(self) -> list[float]:
        """A measured load's noise turns at most knots, so only a turn beyond the knots around it counts."""
        return [
            time
            for index, (time, value) in enumerate(zip(self._times, self._values, strict=True))
            if time in self.knots
            and value in (min(near := self._values[max(index - _AROUND, 0) : index + _AROUND]), max(near))
        ]

    def _slope(self, start: int) -> float:
        if start + 1 == len(self._times):
            return 0.0
        return (self._values[start + 1] - self._values[start]) / (self._times[start + 1] - self._times[start])


class Sampled(Polyline):
    """A function's own values, on the schedule of a polyline that follows it."""

    has_function = True

    def __init__(self, function: Function, tolerance: float, start: float, present: float) -> None:
        from mqlv_fem.tables.simplify import simplify

        peak = max(abs(values).max() for _, values in function.pieces)
        pieces = [
            simplify(times, values, tolerance * peak / (abs(values).max() or 1))
            for times, values in function.pieces
        ]
        for (_, values), (_, own) in zip(pieces, function.pieces, strict=True):
            values[[0, -1]] = own[[0, -1]]
        moments = [later(start, time) for times, _ in pieces for time in times.tolist()]
        super().__init__([start, *moments], [present, *(value for _, values in pieces for value in values)])
        self._corners = {start, *(later(start, float(times[-1])) for times, _ in pieces)}
        self._function, self._start, self.knots = function, start, frozenset(moments) - self._corners

    def after(self, time: float) -> float:
        smooth = self._start < time < self.kinks[-1] and time not in self._corners
        return self._function(time - self._start) if smooth else super().after(time)

    def before(self, time: float) -> float:
        return super().before(time) if time in self._corners else self.after(time)


class Oscillation(Curve):
    """Its rate is over its amplitude, so that a small ripple on a large offset is followed all the same."""

    def __init__(self, amplitude: float, frequency: float, offset: float = 0.0, start: float = 0.0) -> None:
        self._amplitude, self._rate = amplitude, 2 * math.pi * frequency
        self._offset, self._start = offset, start
        self.peak = abs(offset) + abs(amplitude)

    def after(self, time: float) -> float:
        sine = math.sin(self._rate * (time - self._start))
        # A whole number of cycles ends on the offset, and not a round-off away from it.
        return self._offset + self._amplitude * (sine if abs(sine) > 1e-13 * self._rate * time else 0.0)

    def before(self, time: float) -> float:
        return self.after(time) if time else 0.0

    def fastest_rate(self, time: float) -> float:
        return self._rate if self._amplitude else 0.0

    def next_crest(self, time: float) -> float:
        passed = math.floor(self._rate * (time - self._start) / math.pi + 0.5 + _SAME_PHASE)
        return later(self._start, (passed + 0.5) * math.pi / self._rate) if self._amplitude else math.inf


def later(start: float, elapsed: float) -> float:
    """Their sum, as it would be typed: 0.1 s and 0.2 s end at 0.3 s."""
    return float(f"{start + elapsed:.14g}") if start and elapsed else start + elapsed


def curve(
    load: History, dimension: Dimension, tolerance: float, start: float = 0.0, present: float = 0.0
) -> Curve:
    """The curve of a checked history, which begins at `start` from the value `present`.

    A measured one keeps only the kinks that `tolerance` asks for.
    """
    match load:
        case Sine():
            offset = present if load.offset is None else float(load.offset)
            return Oscillation(float(load.sine), float(load.frequency), offset, start)
        case Function():
            return Sampled(load, tolerance, start, present)
        case Ramp():
            points = [(float(load.over), float(load.ramp))]
        case Points():
            points = [(float(time), float(level)) for time, level in load.points]
        case Measured():
            times, values = measured_knots(load, dimension, tolerance)
            first = float(load.first_row_at or 0)
            levels = values + (present if load.zero else 0.0)
            points = [(first, present), *zip(first + times, levels, strict=True)]
        case _:
            points = [(0.0, to_si(load, dimension))]
    moments = [start, *(later(start, time) for time, _ in points)]
    polyline = Polyline(moments, [present, *(level for _, level in points)])
    if isinstance(load, Measured):
        jumps = {time for time, following in pairwise(moments) if time == following}
        polyline.knots = frozenset(moments[2:]) - jumps
    return polyline
