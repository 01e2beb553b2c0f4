"""The few accepted states of a run at which its error is worth estimating."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from mqlv_fem.case.columns import result_columns, significant_columns
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import totals
from mqlv_fem.elements.space import Space
from mqlv_fem.fem.body_history import BodyHistory
from mqlv_fem.fem.coefficients import MaterialStep
from mqlv_fem.fem.history import MaterialHistory
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State, Step
from mqlv_fem.materials.prony import long_term_fraction
from mqlv_fem.solver.sudden_drainage import is_bounded
from mqlv_fem.solver.time_stepping import TimeStepper
from mqlv_fem.study.estimation.worst_cells import is_large

_MOST_IN_A_SOLID, _MOST_ON_A_SECTION, _MOST_ON_THE_WAY = 4, 8, 12
# A state stands for a column's extreme if the column has this much of it there, with the same sign.
_NEAR_PEAK, _SHORT_OF_PEAK = 0.75, 0.02
# An extreme counts from this share of the opposite one. A squeeze may err ten times as much as a pull.
NOTABLE = 0.1
_SOFTEST = 1e-3
# A layer that grows as the root of its age would take twice that age at its present rate.
_AGES = 2


@dataclass(frozen=True, eq=False)
class Sample:
    """A row of the results, and its state as that of an elastic body with the same stress."""

    row: Array
    state: State
    problem: Problem


class Samples:
    """Keeps the state at the largest and the least of each column. The largest time is the last state.

    The extremes are numbered as the row, and then as its negative.
    """

    def __init__(self, space: Space) -> None:
        self._comm, self._volumes = (
            space.comm,
            [space.volumes[cells].ravel() for cells in space.material_cells],
        )
        self._most = _MOST_ON_A_SECTION if space.kinematics.axisymmetric else _MOST_IN_A_SOLID
        self._at_peaks: dict[int, Sample] = {}
        self._peaks = np.zeros((2, 1))
        self._most_on_the_way = _MOST_ON_THE_WAY if space.kinematics.axisymmetric else _MOST_IN_A_SOLID
        self.on_the_way: list[Sample] = []
        self.rows: list[Array] = []
        # Whether any of this rank's nodes has been in contact.
        self.touches = False

    def offer(self, row: Array, state: State, stepper: TimeStepper) -> None:
        self.rows.append(row)
        if stepper.problem.drains and not is_bounded(stepper.problem, row[0]):
            return
        self.touches |= any(np.count_nonzero(known.touching) for known in state.contact.values())
        both, time, schedule = _both_ways(row), stepper.clock.time, stepper.schedule
        # A peak at a corner is sampled to round-off. Elsewhere a state a little short of it serves.
        margin = 1e-6 if schedule.is_key(time) or schedule.last_corner(time) == time else _SHORT_OF_PEAK
        passed = (both > (1 + margin) * self._peaks).ravel().nonzero()[0]
        rubs = stepper.problem.space.kinematics.axisymmetric and any(
            tool.friction and self._comm.allreduce(known.touching.any(), MPI.LOR)
            for tool, known in state.contact.items()
        )
        # With friction or flow, the worst moment may be any.
        any_moment = rubs or bool(stepper.histories.fluid)
        if len(passed) or any_moment:
            parts = zip(state.step.materials, stepper.histories, self._volumes, strict=True)
            step = replace(state.step, materials=[_secant(*each, self._comm) for each in parts])
            step = _secant_flow(step, stepper.histories, self._volumes, self._comm)
            sample = Sample(row, replace(state, step=step), stepper.problem)
            self._at_peaks |= dict.fromkeys(passed.tolist(), sample)
            self._peaks = self._peaks + 0 * both
            self._peaks.flat[passed] = both.flat[passed]
            if is_large(stepper.problem.space):
                self._drop_spare(stepper.problem)
            if any_moment:
                self._keep_on_the_way(sample)

    def _keep_on_the_way(self, sample: Sample) -> None:
        """Of two states that are most alike in their columns, the later goes."""
        self.on_the_way.append(sample)
        if len(self.on_the_way) > self._most_on_the_way:
            columns = self._significant(sample.problem)
            rows = np.array([each.row[columns] for each in self.on_the_way])
            apart = np.abs(np.diff(rows, axis=0) / self._peaks[:, columns].max(axis=0)).sum(axis=1)
            del self.on_the_way[int(apart.round(6).argmin()) + 1]

    def _significant(self, problem: Problem) -> list[int]:
        columns = list(result_columns(problem.case))
        peaks = dict(zip(columns, self._peaks.T, strict=True))
        return [columns.index(name) for name in significant_columns(problem.case, peaks, problem.units)]

    def _drop_spare(self, problem: Problem) -> None:
        """A column of round-off peaks at any step, and would keep a large state for nothing."""
        kept = self.covering(self._significant(problem)) + self.covering([0])
        self._at_peaks = {column: sample for column, sample in self._at_peaks.items() if sample in kept}

    def covering(self, columns: Sequence[int]) -> list[Sample]:
        """As few as stand for the notable extremes of `columns`."""
        if not self._at_peaks:
            return []
        peaks, chosen = self._peaks, list[Sample]()
        notable = np.isin(range(peaks.shape[1]), columns) & (peaks > NOTABLE * peaks[::-1])
        left = [extreme for extreme in np.flatnonzero(notable).tolist() if extreme in self._at_peaks]
        while left and len(chosen) < self._most:
            candidates = [self._at_peaks[extreme] for extreme in left]
            shares = np.array([_both_ways(each.row).flat[left] / peaks.flat[left] for each in candidates])
            best = int(np.round((shares * (shares > _NEAR_PEAK)).sum(axis=1), 3).argmax())
            chosen.append(candidates[best])
            left = [extreme for extreme, share in zip(left, shares[best], strict=True) if share <= _NEAR_PEAK]
        return chosen


def _both_ways(row: Array) -> Array:
    return np.array([row, -row])


def _secant_flow(step: Step, history: BodyHistory, volumes: list[Array], comm: MPI.Comm) -> Step:
    """One long step with today's flow. An error has been draining for about as long as the volume has."""
    if not (history.fluid and step.drainage):
        return step
    pairs = [
        (each.state.J_hat, rates[:, 2]) for each, rates in zip(history, history.fluid.rates, strict=True)
    ]
    squares = [[own @ (J - 1) ** 2, own @ rate**2] for own, (J, rate) in zip(volumes, pairs, strict=True)]
    (change, speed), age = np.sqrt(comm.allreduce(np.sum(squares, axis=0))), history.fluid.age
    time = min(_AGES * age, change / speed) if speed else _AGES * age
    long = history.with_flow(
        step.materials, [J - time * rate for J, rate in pairs], time, age, step.drainage.outflows
    )
    assert long.drainage
    return replace(step, drainage=replace(long.drainage, exposure=step.drainage.exposure))


def _secant(step: MaterialStep, history: MaterialHistory, volumes: Array, comm: MPI.Comm) -> MaterialStep:
    """An error has crept for as long as the strain has, so it meets the moduli that the stress shows."""
    factors, known = [], step.known.copy()
    known[:, history.layout.memory] = 0
    for (name, branch), series, terms in zip(
        history.layout.branches.items(), history.series, history.terms, strict=True
    ):
        share, quantity = 0.0, history.state.quantity(name)
        if series.g:
            fading = np.dot(series.g, terms.reshape(len(terms), -1)).reshape(quantity.shape)
            products = (volumes.dot(np.einsum("pk,pk->p", quantity, each)) for each in (fading, quantity))
            both, square = totals(comm, *products)
            share = min(max(both / square if square else 1, _SOFTEST * sum(series.g)), sum(series.g))
            known[:, branch.memory] += fading
            known[:, branch.memory] -= np.multiply(share, quantity, out=fading)
        factors.append(long_term_fraction(series) + share)
    return MaterialStep(step.dt, np.array(factors), known)
