"""Every load of a case, as one vector that changes with time."""

import copy
from collections.abc import Mapping, Sequence
from itertools import pairwise, product

import numpy as np

from mqlv_fem.case.loads.histories import Curve, curve
from mqlv_fem.case.loads.loaded import Loaded, given_loads, with_loads
from mqlv_fem.case.loads.staged import Piecewise, Staged
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import FORCE, TORQUE, Dimension

type LoadFactors = Array
# By the time of a switch of control, the values of the load factors that were results until then.
type Reached = Mapping[float, Mapping[int, float]]


class LoadHistory:
    """The load factors in SI. The last is always zero, and stands for every key that is not given.

    `corners` are the `kinks` that are more than the knots of a measured load.
    `switches` lists, by time, the owners and keys that take over the control of a motion. This history
    holds from the switch at `since`, and `owners` have only the keys that are prescribed from then on.
    """

    def __init__(self, owners: Sequence[Loaded], tolerance: float) -> None:
        self._given, self.since = owners, 0.0
        self.reached: Reached = {}
        self._indices: dict[tuple[int, str], int] = {}
        self.curves: list[Curve] = []
        self.dimensions: list[Dimension] = []
        for index, owner in enumerate(owners):
            for key, (load, dimension) in given_loads(owner).items():
                self._indices[index, key] = len(self.curves)
                self.curves.append(
                    Piecewise(load, dimension, tolerance)
                    if isinstance(load, Staged)
                    else curve(load, dimension, tolerance)
                )
                self.dimensions.append(dimension)
        self.kinks = sorted({0.0}.union(*(load.kinks for load in self.curves)))
        self.corners = sorted({0.0}.union(*(set(load.kinks) - load.knots for load in self.curves)))
        self.peaks = np.array([load.peak for load in self.curves] + [0.0])
        self.switches = _switches(owners)
        self.owners = [as_controlled(owner, self.since) for owner in owners]

    def switched(self, time: float, reached: Mapping[int, float]) -> "LoadHistory":
        """The history from the switch at `time`."""
        new = copy.copy(self)
        new.since, new.reached, new.curves = time, {**self.reached, time: reached}, self.curves.copy()
        for factor, value in reached.items():
            staged = self.curves[factor]
            assert isinstance(staged, Piecewise)
            new.curves[factor] = staged.going_on_from(time, value)
        new.peaks = np.array([load.peak for load in new.curves] + [0.0])
        new.owners = [as_controlled(owner, time) for owner in self._given]
        return new

    def indices(self, owner: int, keys: Sequence[str]) -> list[int]:
        """Where the factors of an owner's keys stand."""
        return [self._indices.get((owner, key), len(self.curves)) for key in keys]

    def before(self, time: float) -> LoadFactors:
        return np.array([load.before(time) for load in self.curves] + [0.0])

    def after(self, time: float) -> LoadFactors:
        return np.array([load.after(time) for load in self.curves] + [0.0])

    def jumps_at(self, time: float) -> bool:
        return any(load.before(time) != load.after(time) for load in self.curves)

    def fastest_rate(self, time: float) -> float:
        """The fastest that any load changes from `time` to the next kink, in peak values a second."""
        return max((load.fastest_rate(time) for load in self.curves), default=0.0)

    def next_crest(self, time: float, before: float) -> float:
        """When any load next turns back, or `before`, which must not be past the next corner."""
        crest = min((load.next_crest(time) for load in self.curves), default=before)
        return crest if crest < before * (1 - 1e-12) else before

    def turning_times(self, end: float) -> list[float]:
        """The kinks and the end, and between them an oscillation's first two crests: it has no others."""
        times = [*(time for time in self.kinks if time < end), end]
        crests = set[float]()
        for (start, stop), load in product(pairwise(times), self.curves):
            if (first := load.next_crest(start)) < stop:
                crests |= {first, min(load.next_crest(first), stop)}
        return sorted(crests.union(times))


def _staged(owner: Loaded) -> dict[str, Staged]:
    return {key: load for key, load in vars(owner).items() if isinstance(load, Staged)}


def as_controlled(owner: Loaded, time: float) -> Loaded:
    """Without the keys that are results just after `time`."""
    results = [key for key, load in _staged(owner).items() if not load.is_prescribed(time)]
    return with_loads(owner, dict.fromkeys(results))


def _switches(owners: Sequence[Loaded]) -> dict[float, list[tuple[int, str]]]:
    """A switch is where a force begins or ceases to be prescribed."""
    switches: dict[float, list[tuple[int, str]]] = {}
    for index, owner in enumerate(owners):
        pieces = (piece for load in _staged(owner).values() for piece in load.pieces)
        releases = {piece.start for piece in pieces if piece.load is None}
        for key, load in _staged(owner).items():
            is_force, was_given = owner._dimensions[key] in (FORCE, TORQUE), load.first is not None
            for start, _, given in load.pieces:
                # A motion that was never given was held at zero, unless its force was.
                if start and given is not None and not was_given and (is_force or start in releases):
                    switches.setdefault(start, []).append((index, key))
                was_given = given is not None
    return dict(sorted(switches.items()))
