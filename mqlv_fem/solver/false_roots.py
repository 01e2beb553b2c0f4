"""Solutions of the discrete equations that are no equilibria.

The pressure's equation is (dp/dπ)(J − Ĵ) = 0. The tension κ ln J / J is largest at J = e and fades beyond,
so with that volumetric function Ĵ = e, and Ĵ → ∞, solve the equation whatever the true volume is.
The barrier against folding adds to that equation, and can balance it too where J and Ĵ are far apart.
"""

import numpy as np

from mqlv_fem.case.case import materials_of
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import anywhere, totals
from mqlv_fem.fem.history import Extremes
from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.materials.volumetric import volume_of_largest_tension

# Below this Ĵ, dp/dπ is far from zero.
_SWOLLEN = 2.0
# In the logarithm of the volume: a gap between J and Ĵ, and a change of Ĵ within one solve.
_APART, _LEAP = 0.01, 0.05
# The barrier keeps that gap below this at a point, and below this on average, in all but a rim's volume.
_BEYOND_THE_BARRIER, _ON_AVERAGE, _RIM = 0.6, 0.05, 0.01


def is_false_root(
    problem: Problem, previous: Array, state: State, points: list[PointState], extremes: list[Extremes]
) -> bool:
    """Whether the pressure has parted from the volume on the way from the unknowns `previous`.

    The two also differ at the edge of a held face. There they part slowly, so shorter increments pass.
    """
    comm, space = problem.comm, problem.space
    if anywhere(comm, any(each.gap > _ON_AVERAGE / 2 for each in extremes)) and _is_held_apart(
        problem, points
    ):
        return True
    if not anywhere(comm, any(each.largest_J_hat > _SWOLLEN for each in extremes)):
        return False
    limits = [volume_of_largest_tension(each.volumetric) for each in materials_of(problem.case)]
    watched = [index for index, limit in enumerate(limits) if limit < np.inf]
    before, false = problem.point_states_at(previous, state.loads, state.step), False
    for index in watched:
        J, J_hat = points[index].J, points[index].J_hat
        volumes = space.volumes[space.material_cells[index]].ravel()
        at_rest, true, claimed = comm.allreduce(np.array([volumes.sum(), volumes @ J, volumes @ J_hat]))
        false |= claimed > _SWOLLEN * at_rest and abs(np.log(claimed / true)) > _APART
        leapt = np.abs(np.log(J_hat / before[index].J_hat)) > _LEAP
        false |= (leapt & (J_hat > _SWOLLEN) & (np.abs(np.log(J_hat / J)) > _APART)).any()
    return anywhere(comm, false)


def _is_held_apart(problem: Problem, points: list[PointState]) -> bool:
    for state, cells in zip(points, problem.space.material_cells, strict=True):
        if state.layout.relaxed.stop > state.layout.relaxed.start:
            gaps, volumes = np.log(state.J / state.J_hat), problem.space.volumes[cells].ravel()
            sums = volumes.sum(), volumes.dot(gaps), volumes.dot(np.abs(gaps) > _BEYOND_THE_BARRIER)
            whole, net, beyond = totals(problem.comm, *sums)
            if abs(net) > _ON_AVERAGE * whole or beyond > _RIM * whole:
                return True
    return False
