"""The force and the moment that each boundary exerts on the body."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.case.boundaries.condition import Condition
from mqlv_fem.case.boundaries.deformation import AtNodes
from mqlv_fem.case.boundaries.fixed import FixedCondition
from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.space import Space
from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State

type Points = Sequence[PointState]


class Resultants:
    """`columns` has the place of each boundary's first column."""

    def __init__(self, problem: Problem, columns: Sequence[int]) -> None:
        self._problem, space = problem, problem.space
        self._conditions = list(zip(columns, problem.boundaries.conditions, strict=True))
        self._node_recovery = space.recovery(space.element.points)

    def parts(self, state: State, points: Points) -> Iterator[tuple[int, Array]]:
        """Columns, and what this rank adds to the six from there. It is collective."""
        space, reactions = self._problem.space, self._reactions(state, points)
        # A section's torque is one of its nodal forces, and needs no arm.
        positions = None if space.kinematics.axisymmetric else space.X + state.u
        for column, condition in self._conditions:
            touching = state.contact_forces(condition.obstacle) if condition.obstacle else None
            centre = None if positions is None else _centre(condition, state, positions)
            for nodes, forces in filter(None, (reactions.get(condition), condition.forces(state), touching)):
                if len(nodes):
                    arms = forces[:0] if positions is None else positions[nodes] - centre
                    yield column, space.kinematics.resultant(arms, forces)

    def _reactions(self, state: State, points: Points) -> dict[Condition, AtNodes]:
        """The nodal forces of each Dirichlet condition, from the residual.

        Where conditions meet, each takes the traction on its own facets and its share of what is left.
        """
        dirichlet, tractions = self._problem.dirichlet, {}
        left = state.forces.copy() if dirichlet.overlap else state.forces
        for each, held in dirichlet.held.items() if dirichlet.overlap else ():
            nodes = each.surface.nodes
            tractions[each] = np.einsum("nij,nj->ni", held, self._nodal_tractions(each, state, points)[nodes])
            left[nodes] -= tractions[each]
        reactions: dict[Condition, AtNodes] = {}
        for each, share in dirichlet.shares.items():
            forces = left.take(each.surface.nodes, 0)
            if each not in dirichlet.sole_holders:
                forces = np.einsum("nji,nj->ni", share, forces)
            if tractions:
                forces += tractions[each]
            reactions[each] = each.surface.owned, forces[: len(each.surface.owned)]
        return reactions

    def _nodal_tractions(self, condition: Condition, state: State, points: Points) -> Array:
        space, surface = self._problem.space, condition.surface
        nodes = surface.facet_nodes
        at_points = at_cells(space, surface.cells, points, PointState.first_piola, 9) / self._problem.modulus
        stress = self._node_recovery[surface.local_nodes] @ at_points
        areas = surface.nodal_area_vectors(space.X[nodes])
        tractions = np.einsum("faij,faj->fai", stress.reshape(*nodes.shape, 3, 3), areas)
        forces = space.kinematics.nodal_forces(tractions, surface.facet_positions(state.u))
        return space.summed_at_nodes(nodes, forces)


def _centre(condition: Condition, state: State, positions: Array) -> Array:
    if condition.rigid:
        return condition.rigid.centre + condition.rigid.motion(state.loads, state.driven)[:3]
    surface = condition.surface
    return surface.centroid if isinstance(condition, FixedCondition) else surface.mean(positions)


def at_cells(
    space: Space, cells: NDArray[np.intp], points: Points, quantity: Callable[[PointState], Array], width: int
) -> Array:
    """As (cell, quadrature point, component)."""
    count = len(space.points)
    values = np.empty((len(cells), count, width))
    for index, (state, own) in enumerate(zip(points, space.material_cells, strict=True)):
        here = space.tags.materials[cells] == index
        rows = (count * np.searchsorted(own, cells[here])[:, None] + np.arange(count)).ravel()
        values[here] = quantity(state[rows]).reshape(-1, count, width)
    return values
