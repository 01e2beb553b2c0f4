"""A confined porous body resists a sudden motion with a force that has no bound, and falls as 1/√t."""

from bisect import bisect_left, bisect_right

import numpy as np
from numpy.typing import ArrayLike

from mqlv_fem.core.arrays import Mask
from mqlv_fem.core.units import LENGTH, NUMBER
from mqlv_fem.fem.problem import Problem


def unbounded_spans(problem: Problem, first: float = 0.0, last: float = np.inf) -> list[tuple[float, float]]:
    """From each such motion, to when a mesh can follow the force.

    Motions that cannot bear on the times from `first` to `last` may be left out.
    """
    drains, history = problem.drains, problem.load_history
    if not (drains and drains.faces.confined):
        return []
    moves = [kind in (LENGTH, NUMBER) for kind in history.dimensions] + [False]
    corners = history.corners
    corners = corners[bisect_left(corners, first - drains.layer_time) : bisect_right(corners, last)]
    jumps = [time for time in corners if (history.before(time) != history.after(time))[moves].any()]
    return [(time, time + drains.layer_time / 2) for time in jumps if time < float(problem.case.time.end)]


def is_bounded(problem: Problem, times: ArrayLike) -> Mask:
    times = np.asarray(times, float)[..., None]
    spans = unbounded_spans(problem, times.min(initial=np.inf), times.max(initial=0))
    starts, ends = np.reshape(spans, (-1, 2)).T
    return ~((starts <= times) & (times < ends)).any(axis=-1)
