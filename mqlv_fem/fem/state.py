"""The values that pass between the problem and its solvers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqlv_fem.case.boundaries.condition import Configuration
from mqlv_fem.case.boundaries.contact.contact_set import ContactSet, Springs
from mqlv_fem.case.boundaries.contact.obstacle import Obstacle
from mqlv_fem.core.arrays import Array
from mqlv_fem.fem.coefficients import MaterialStep
from mqlv_fem.fem.drains import Drainage


@dataclass(frozen=True)
class Step:
    """What a time step knows before it is solved: each material's past, and any springs and drainage."""

    materials: Sequence[MaterialStep]
    springs: Sequence[Springs] = ()
    drainage: Drainage | None = None

    @cached_property
    def factors(self) -> Array:
        """For every branch of every material, the share of its modulus that acts within the step."""
        return np.concatenate([each.factors for each in self.materials])


@dataclass(frozen=True)
class State(Configuration):
    """The problem at the unknowns `x`: all that the tangent, the measurements and Newton need.

    `pressures` are the local ones, ghosts included. `forces` is the internal less the applied force at
    each owned node, and so the reaction where the node is held. `constraints` are the cells' part in the
    pressures' equations, and so the volume that leaves where a face drains. `residual` is laid out as `x` is.
    """

    x: Array
    step: Step
    pressures: Array
    forces: Array
    constraints: Array
    residual: Array

    def with_contact(self, contact: Mapping[Obstacle, ContactSet]) -> "State":
        state = object.__new__(State)
        # Every solve ends here, and `replace` takes ten times as long.
        state.__dict__.update(self.__dict__, contact=contact)
        return state
