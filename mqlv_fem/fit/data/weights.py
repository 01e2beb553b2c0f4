"""How much each row of a record in time counts, where its noise is not known."""

from collections.abc import Sequence

import numpy as np

from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.core.arrays import Array
from mqlv_fem.materials.material import Material, all_series

# The weights follow the outline of a measured load, not its wobbles.
OUTLINE_TOLERANCE = 3e-3
# With a quarter, a ramp counts as much as a hold that is 13 times as long.
_RECENT_ARC_LENGTH = 0.25
# The part of the span after it that a jump is taken to last.
_INSTANT = 1e-9


def timed_shares(times: Array, load_history: LoadHistory, materials: Sequence[Material]) -> Array:
    """Where nothing relaxes, the age of a load means nothing, and each row counts by its span of time."""
    if any(each.permeability or any(series.g for series in all_series(each)) for each in materials):
        return _shares_by_age(times, load_history)
    distinct, which, repeats = np.unique(times, return_inverse=True, return_counts=True)
    shares = ((np.gradient(distinct) if len(distinct) > 1 else 1) / repeats)[which]
    return shares / shares.sum()


def _shares_by_age(times: Array, load_history: LoadHistory) -> Array:
    """Each row's span of time over the age of the load there, scaled to sum to 1.

    The age is the time that the loads took over their latest quarter of a peak value of travel. It is
    constant on a ramp or a sine and grows on a hold, which is therefore weighted evenly in log time.
    """
    distinct, which, repeats = np.unique(times, return_inverse=True, return_counts=True)
    if len(distinct) == 1:
        return np.full(len(times), 1 / len(times))
    spans = np.gradient(distinct)
    clock, travel = _arc_length(load_history, distinct[-1])
    # Until the loads have come that far, their first stretch of travel stands in.
    now = np.maximum(distinct, np.interp(_RECENT_ARC_LENGTH, travel, clock))
    ages = now - np.interp(np.interp(now, clock, travel) - _RECENT_ARC_LENGTH, travel, clock)
    shares = (spans / (ages + spans) / repeats)[which]
    return shares / shares.sum()


def _arc_length(load_history: LoadHistory, end: float) -> tuple[Array, Array]:
    """Times, and how far the loads have moved by then, in peak values. Both increase strictly."""
    kinks = [time for time in load_history.kinks if time < end]
    peaks = np.where(load_history.peaks > 0, load_history.peaks, 1.0)
    clock, moves = [0.0], [0.0]
    for start, stop in zip(kinks, [*kinks[1:], end], strict=True):
        jump = np.abs((load_history.after(start) - load_history.before(start)) / peaks).max()
        move = load_history.fastest_rate(start) * (stop - start)
        clock += [start + _INSTANT * (stop - start), stop]
        moves += [jump + _INSTANT * move + 1e-12, (1 - _INSTANT) * move + 1e-12]
    return np.array(clock), np.cumsum(moves)
