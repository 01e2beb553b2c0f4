"""First guesses, extrapolated from the steps since the last corner of the loads."""

import functools
import math
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import summed

_MOST_POINTS = 6
# In peak loads: what relaxation does to a solution in one step, and the scatter of solutions.
_DRIFT, _SCATTER = 0.01, 1e-7


class Predictor:
    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self.times: list[float] = []
        self.solutions: list[Array] = []

    def restart(self, time: float, x: Array) -> None:
        self.times, self.solutions = [time], [x]

    def add(self, time: float, x: Array) -> None:
        self.times = [time, *self.times][:_MOST_POINTS]
        self.solutions = [x, *self.solutions][:_MOST_POINTS]

    def count_since(self, time: float) -> int:
        return len([each for each in self.times if each >= time])

    def guess_from_loads(self, time: float, loads: Array) -> Array | None:
        """Extrapolate across knots. `loads` has a row for `time` and for each of `times`, in peak values.

        The solutions are combined as best foretells a cubic in the loads, the time and the loads' integral.
        None if the loads turn a way that these steps have not been.
        """
        times, count = [time, *self.times], len(self.times) - 1
        # The columns are the loads and the time, from those of the last step.
        linear = np.empty((len(times), loads.shape[1] + 1))
        moves, rate = loads - loads[1], _DRIFT * len(self.times) / (time - times[-1])
        linear[:, :-1], linear[:, -1] = moves, [(each - times[1]) * rate for each in times]
        areas = np.zeros(moves.shape)
        areas[1:] = ((linear[1:, -1:] - linear[:-1, -1:]) * (moves[1:] + moves[:-1]) / 2).cumsum(axis=0)
        square = (linear[:, :, None] * linear[:, None, :]).reshape(len(times), -1)
        cube = (square[:, :, None] * linear[:, None, :]).reshape(len(times), -1)
        scatter = _SCATTER * np.eye(len(times), count, -2)
        terms = np.concatenate([linear, areas - areas[1], square, cube, scatter], axis=1)
        weights = np.linalg.lstsq(terms[2:].T, terms[0])[0]
        if math.hypot(*(weights.dot(moves[2:]) - moves[0])) > 0.02 * math.hypot(*moves[0]) + 1e-5:
            return None
        return np.dot([1 - math.fsum(weights), *weights], self.solutions)

    def guess(
        self, time: float, clock: Callable[[Array], Array] | None = None, since: float = 0.0
    ) -> Array | None:
        """Extrapolate the steps from `since` in time, or in another `clock` if that does better.

        None just after a kink.
        """
        count = self.count_since(since)
        if count < 2:
            return None
        times, solutions = [time, *self.times[:count]], np.array(self.solutions[:count])
        candidates = [_series(times)]
        if clock is not None:
            readings = clock(np.array(times))
            # A clock that has all but stopped tells the steps apart no more.
            if (np.diff(readings) < -1e-9 * np.ptp(readings)).all():
                candidates.insert(0, _series(readings.tolist()))
        _, weights = min((self._cut(*each, solutions) for each in candidates), key=lambda each: each[0])
        return weights.dot(solutions)

    def _cut(self, series: Array, sums: Array, solutions: Array) -> tuple[float, Array]:
        """A series is cut where its terms stop shrinking. Its last term tells its error."""
        terms = series.dot(solutions)
        sizes, last = summed(self._comm, np.vecdot(terms, terms)).tolist(), 0
        while last + 1 < len(sizes) and sizes[last + 1] < sizes[last]:
            last += 1
        return sizes[last], sums[last]


def _series(readings: list[float]) -> tuple[Array, Array]:
    """The weights on the solutions of each term of Newton's interpolation series, at the first reading;
    and of the series up to each term."""
    # In billionths of the last step, so that the divided differences neither overflow nor vanish.
    new, scale = readings[0], 1e9 / (readings[1] - readings[2])
    return _weights(tuple([round((each - new) * scale) for each in readings[1:]]))


@functools.lru_cache(8)
def _weights(given: tuple[int, ...]) -> tuple[Array, Array]:
    """Even steps ask for the same again."""
    nodes, weights = [each / 1e9 for each in given], [1.0]
    # Lagrange's weights on one more node at a time. A term is the change that this node makes.
    sums = [weights]
    for node in nodes[1:]:
        # A step too close to an earlier one to tell them apart adds nothing.
        if node in nodes[: len(weights)]:
            sums.append(weights)
            break
        weights = [weight * node / (node - old) for weight, old in zip(weights, nodes, strict=False)]
        weights.append(1 - math.fsum(weights))
        sums.append(weights)
    table = np.array([[*each, *[0.0] * (len(nodes) - len(each))] for each in sums])
    return table[1:] - table[:-1], table[1:]
