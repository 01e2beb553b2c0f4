"""The error of a time step.

The recursion is exact for a branch that is linear in time, so its error is the branch's curvature. That of
the internal variables is what a few shorter updates along the step would change.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import summed
from mqlv_fem.fem.history import MaterialHistory
from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import Step
from mqlv_fem.materials.prony import curvature_sensitivity

# What round-off leaves in the stress of the thinnest cells, in shear moduli.
_ROUND_OFF = 1e-11
# Each node that touches a tool puts a kink in the stress beside it. These are the mesh's, and do not add up.
_LOCAL_SHARE = 0.1
_UPDATES = 4


class StepError:
    """Each component of the stress is judged against its own largest size so far.

    Normal stresses are of second order in a twist or shear, and against the whole stress their
    errors would pass unseen. `peaks` holds the six sizes, then that of the relaxed stress.
    """

    def __init__(self, problem: Problem, histories: list[MaterialHistory]) -> None:
        self.problem, self._histories = problem, histories
        total = problem.space.volume
        # Each material's stress counts in its own modulus, lest a stiff one hide the errors of a soft one.
        self._weights = [
            problem.space.volumes[cells].ravel() / (total * law.shear_modulus**2)
            for cells, law in zip(problem.space.material_cells, problem.laws, strict=True)
        ]
        self.peaks = np.zeros(7)
        self._has_tools = problem.boundaries.has_tools
        # No smooth curve needs more steps. What seems to is the solver's noise, which does not add up.
        self._most_steps = 2 / problem.case.time.tolerance**0.5

    def from_last_step(
        self, states: list[PointState], dt: float, last_dt: float, time: float, speedup: float
    ) -> float:
        """The relative error, from the trial step and the one before. The loads have sped up by `speedup`."""
        return self._relative(states, None, speedup * dt, 2 * dt / (dt + last_dt), dt, time)

    def from_half_step(self, states: list[PointState], halfway: list[Array], dt: float, time: float) -> float:
        """The same just after a kink, where the step before says nothing. `halfway` has the branches."""
        return self._relative(states, halfway, 2.0, 4.0, dt, time)

    def of_variables(
        self,
        states: list[PointState],
        step: Step,
        path: Callable[[float], tuple[Array, LoadFactors]],
        steps: float = 1.0,
    ) -> float:
        """`path` gives the unknowns and the loads at each share of the `step` that ended in `states`.

        Nothing makes these errors fade, so those of so many `steps` are taken to add up.
        """
        problem, dt = self.problem, step.materials[0].dt
        shorter = [replace(each, dt=dt / _UPDATES) for each in step.materials]
        for share in np.arange(1, _UPDATES + 1) / _UPDATES:
            finer = problem.point_states_at(*path(share), Step(shorter))
            shorter = [
                old.with_columns(new.layout.old, new.internal)
                for old, new in zip(shorter, finer, strict=True)
            ]
        totals = np.zeros(3)
        for one, many, weights, law in zip(states, finer, self._weights, problem.laws, strict=True):
            # A variable may be wrong while the body is unloaded, and show it only later.
            drift = (one.internal - many.internal) / np.maximum(np.abs(many.internal), 1) * law.shear_modulus
            totals += [weights @ (each**2).sum(axis=1) for each in (drift, one.S - many.S, one.S)]
        variables, error, stress = np.sqrt(summed(problem.comm, totals))
        least = _ROUND_OFF / problem.case.time.tolerance
        found = max(variables, error / max(stress, self.peaks[6], least)) * min(steps, self._most_steps)
        return float(found) if np.isfinite(variables + error) else math.inf

    def tightening(self) -> float:
        """A factor on Newton's tolerance, lest its noise pass for curvature where the strain is small."""
        return min(_least_share(math.hypot(*self.peaks[:6].tolist())) / 0.03, 1.0) ** 1.5

    def note_accepted(self) -> None:
        pairs = zip(self._histories, self._weights, strict=True)
        branches, (stress,) = self._summed([each.sizes(volumes) for each, volumes in pairs], 1)
        self.peaks = np.maximum(self.peaks, [*branches, math.sqrt(stress.sum())])

    def _summed(self, tables: list[Array], last: int) -> tuple[Array, Array]:
        """From each material's squares: the sum of the branches' sizes, and the totals of the `last` rows."""
        totals = np.zeros((max(map(len, tables)), 6))
        for table in tables:
            totals[: len(table) - last] += table[:-last]
            totals[-last:] += table[-last:]
        totals = summed(self.problem.comm, totals)
        return np.sqrt(totals[:-last]).sum(axis=0), totals[-last:]

    def _relative(
        self,
        states: list[PointState],
        halfway: list[Array] | None,
        foreseen: float,
        scale: float,
        dt: float,
        time: float,
    ) -> float:
        """Π″ Δt² is `scale` times the change of Π beyond `foreseen` times the earlier change, or rate."""
        tables = []
        for index, history in enumerate(self._histories):
            factors = [
                scale * curvature_sensitivity(series, dt, time, self._most_steps) if series.g else 0.0
                for series in history.series
            ]
            middle = halfway[index] if halfway else None
            tables.append(
                history.curvatures(states[index], middle, [foreseen, *factors], self._weights[index])
            )
        branches, (errors, products, stresses) = self._summed(tables, 3)
        errors = np.sqrt(errors)
        if self._has_tools:
            # The part of each component's error that has the component's shape changes the forces.
            errors = np.maximum(
                np.abs(products) / np.maximum(np.sqrt(stresses), 1e-300), _LOCAL_SHARE * errors
            )
        sizes = np.maximum(self.peaks[:6], branches)
        whole = math.hypot(*sizes)
        if whole < 1e-13:
            return 0.0
        relaxed_share = self.peaks[6] / math.hypot(*self.peaks[:6].tolist()) if self.peaks[6] > 1e-13 else 1.0
        floor = max(whole * _least_share(whole), _ROUND_OFF / self.problem.case.time.tolerance)
        return float((errors / np.maximum(sizes, floor)).max() / relaxed_share)


def _least_share(whole: float) -> float:
    """Of the whole stress. Below the second order in the strain, a component is not worth following."""
    return min(max(0.3 * whole, 1e-3), 0.3)
