"""Whether a skeleton has been squeezed to less than the volume of its solid."""

from collections.abc import Sequence

import numpy as np

from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.problem import Problem

# A corner where a drained face meets a glued one is singular, so a little of any fine mesh is dry.
_NOTABLE_VOLUME = 1e-3


def squeezed_dry(problem: Problem, points: Sequence[PointState]) -> str:
    """The cause in words, if it has. It is collective."""
    space = problem.space
    for number, (law, cells, state) in enumerate(
        zip(problem.laws, space.material_cells, points, strict=True)
    ):
        for least in law.least_volume_ratios():
            volumes, dry = space.volumes[cells].ravel(), state.J_hat <= least
            lost, whole = problem.comm.allreduce(np.array([volumes @ dry, volumes.sum()]))
            if lost > _NOTABLE_VOLUME * whole:
                return (
                    f"the skeleton{f' of material {number + 1}' * (len(points) > 1)} is squeezed dry, "
                    "with its volume ratio down to its solid_fraction. Lower the load, apply it more slowly, "
                    "or give the skeleton a larger bulk modulus"
                )
    return ""
