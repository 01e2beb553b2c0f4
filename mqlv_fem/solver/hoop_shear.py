"""Where a section has lost its stiffness against shear around the axis, and what makes that loss good.

A stress that has relaxed acts on later shear as a prestress of the opposite sign. In a strongly stiffened
solid that can outweigh the softest shear modulus, and the least noise in a twist then grows without bound.
"""

import functools
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import anywhere, total
from mqlv_fem.elements.space import Space
from mqlv_fem.fem.history import MaterialHistory
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State

# A memory below this, in shear moduli, is no danger.
_HARMLESS = 0.1
# The stiffness is found before a step and serves throughout it, so it keeps this share of the memory in hand.
_MARGIN = 0.1
_geometries = WeakKeyDictionary[Space, tuple[Array, Array]]()


def may_lack_hoop_stiffness(problem: Problem, histories: Sequence[MaterialHistory], u: Array) -> bool:
    """It is collective."""
    # With no twist at all, nothing sets the instability off.
    if not (problem.space.kinematics.axisymmetric and anywhere(problem.comm, np.count_nonzero(u[:, 1]))):
        return False
    pairs = zip(histories, problem.laws, strict=True)
    return anywhere(
        problem.comm, any(own.largest_memory() > _HARMLESS * law.shear_modulus for own, law in pairs)
    )


def lacking_hoop_stiffness(problem: Problem, state: State) -> tuple[list[Array], float]:
    """For each material's points, as RR, ZZ and RZ; and the share of the volume that is unstable.

    `state` has a step of no length from an accepted one. It is collective.
    """
    space, count = problem.space, len(problem.space.points)
    memories = np.zeros(space.volumes.shape)
    for cells, own, law in zip(space.material_cells, state.step.materials, problem.laws, strict=True):
        size = functools.reduce(np.maximum, np.abs(own.known[:, :6].T)).reshape(-1, count)
        memories[cells] = size * (size > _HARMLESS * law.shear_modulus)
    lacking, unstable = np.zeros((*space.volumes.shape, 3)), 0.0
    to_section, squared_radii = _geometry(space)
    for cells, tangents in problem.point_tangents(state, 256, memories.any(axis=1)):
        stiffness = problem.modulus * np.einsum(
            "cqijkl,cqkl->cqij", to_section[cells], tangents[..., 3:5, 3:5]
        )
        margins = _MARGIN * memories[cells] * squared_radii[cells]
        a, b, c = stiffness[..., 0, 0], stiffness[..., 1, 1], stiffness[..., 0, 1]
        least = (a + b) / 2 - np.hypot((a - b) / 2, c)
        if not (weak := 2 * least < margins).any():
            continue
        values, vectors = np.linalg.eigh(stiffness[weak])
        added = vectors * np.maximum(margins[weak, None] - 2 * values, 0)[:, None] @ vectors.mT
        lacking[cells[np.nonzero(weak)[0]], np.nonzero(weak)[1]] = added[:, [0, 1, 0], [0, 1, 1]]
        unstable += space.volumes[cells][least < 0].sum()
    share = total(space.comm, unstable) / space.volume
    return [lacking[cells].reshape(-1, 3) for cells in space.material_cells], share


def _geometry(space: Space) -> tuple[Array, Array]:
    """At each point, the map from a stiffness in the reference cell to one in R and Z; and R²."""
    if space not in _geometries:
        jacobians = space.jacobians(slice(None))
        _geometries[space] = (
            np.einsum("cqik,cqjl,cq->cqijkl", jacobians, jacobians, 1 / space.volumes),
            (space.X[space.cell_nodes, 0] @ space.table[0].T) ** 2,
        )
    return _geometries[space]
