"""All the Dirichlet conditions together: the map from the unknowns to the displacements.

A node keeps three unknowns whatever holds it, and those in its held directions stay zero. A node
that slides on a plate is the exception: its first unknown is its distance along its ray.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.case.boundaries.condition import Condition, Configuration
from mqlv_fem.case.boundaries.rigid_motion import TWIST, RigidMotion
from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array, Mask
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.surface import Surface

# Nodes whose free directions are not along the axes, and for each the 3 × 3 map from unknowns to motion.
type Frames = tuple[NDArray[np.intp], Array]

# Held directions that differ by less than about a milliradian are one.
_PARALLEL = 1e-6


class Dirichlet:
    """`free` is 1 for each component along which a node moves with its own unknown, and otherwise 0.

    A node is `restricted` if it has any 0.
    `shares` splits what is prescribed at a node, and the reaction there, among the conditions that meet.
    The `sole_holders` have all of it, at each of their nodes.
    """

    def __init__(self, space: Space, conditions: Sequence[Condition], driven_count: int) -> None:
        self._space, self._driven_count = space, driven_count
        self.held = {
            each: np.broadcast_to(each.held, (len(each.surface.nodes), 3, 3))
            for each in conditions
            if each.held is not None
        }
        self.plates = {each: each.rigid for each in self.held if each.rigid}
        self.nodes = np.unique(
            np.concatenate([np.empty(0, np.intp), *(each.surface.nodes for each in self.held)])
        )
        rows = {each: np.searchsorted(self.nodes, each.surface.nodes) for each in self.held}
        total = np.zeros((len(self.nodes), 3, 3))
        for each, held in self.held.items():
            total[rows[each]] += held
        inverse = np.linalg.pinv(total, rcond=_PARALLEL, hermitian=True) if len(total) else total
        self.shares = {each: inverse[rows[each]] @ held for each, held in self.held.items()}
        self.sole_holders = {each for each, share in self.shares.items() if (share == np.eye(3)).all()}
        self.overlap = bool(space.comm.allreduce(int((np.linalg.eigvalsh(total) > 1 + _PARALLEL).sum())))

        projectors = np.eye(3) - inverse @ total
        oblique = (np.abs(projectors) * (1 - np.eye(3))).max(axis=(1, 2), initial=0) > 1e-12
        self._oblique = self.nodes[oblique], projectors[oblique]
        self.free = np.ones_like(space.X)
        self.free[self.nodes] = np.rint(np.einsum("nii->ni", projectors)) * ~oblique[:, None]
        if space.kinematics.axisymmetric:
            self.free[space.X[:, 0] < 1e-12, 0] = 0

        self._last = b"", self.free
        self._sliders = []
        for plate, rigid in self.plates.items():
            if plate.rays is not None:
                # Another condition that acts along the ray stops the sliding.
                others = np.einsum("nij,nj->ni", total[rows[plate]] - self.held[plate], plate.rays)
                sliding = plate.rays.any(axis=1) & (np.abs(others).max(axis=1, initial=0) <= 1e-5)
                if space.kinematics.axisymmetric:
                    # A section's rays are its first axis, however the plate turns.
                    self.free[plate.surface.nodes[sliding], 0] = 1
                else:
                    self._sliders.append((rigid, plate.surface.nodes[sliding], plate.rays[sliding]))
        self.restricted = (self.free == 0).any(axis=1)
        self.frames_turn = bool(space.comm.allreduce(sum(len(nodes) for _, nodes, _ in self._sliders)))
        self.has_frames = self.frames_turn or bool(space.comm.allreduce(int(oblique.sum())))

    def prescribed(self, loads: LoadFactors, driven: Array) -> Array:
        """Every iteration of a step asks for the same, so the last is kept. It cannot be written to."""
        if (key := loads.tobytes() + driven.tobytes()) != self._last[0]:
            u = np.zeros(self.free.shape)
            for each, share in self.shares.items():
                if (values := each.displacement(loads, driven)) is None:
                    continue
                if each in self.sole_holders:
                    u[each.surface.nodes] = values
                else:
                    u[each.surface.nodes] += np.einsum("nij,nj->ni", share, values)
            u.flags.writeable = False
            self._last = key, u
        return self._last[1]

    def displace(self, unknowns: Array, loads: LoadFactors, driven: Array) -> Array:
        u = unknowns * self.free + self.prescribed(loads, driven)
        if self.has_frames:
            nodes, frames = self.frames(loads, driven)
            u[nodes] += np.einsum("nij,nj->ni", frames, unknowns[nodes])
        return u

    def frames(self, loads: LoadFactors, driven: Array) -> Frames:
        if not self._sliders:
            return self._oblique
        parts = [self._oblique]
        for rigid, nodes, rays in self._sliders:
            frames = np.zeros((len(nodes), 3, 3))
            frames[:, :, 0] = self._space.kinematics.turned(
                rays, rigid.axis, rigid.motion(loads, driven)[TWIST]
            )
            parts.append((nodes, frames))
        return np.concatenate([nodes for nodes, _ in parts]), np.concatenate([each for _, each in parts])

    def lets_volume_change(self, cells: Mask, at: Configuration, by_plates: bool = True) -> bool:
        """Whether some motion that is allowed changes the volume of these cells. It is collective."""
        space = self._space
        # Between two of the cells the area vectors cancel, which leaves those of their skin.
        skin = Surface(space, np.argwhere(np.outer(cells, np.ones(len(space.element.entity_dofs[-2])))))
        areas = space.summed_at_nodes(skin.facet_nodes, skin.nodal_area_vectors(space.X[skin.facet_nodes]))
        areas = areas[: space.owned_nodes]
        on_nodes = np.abs(self.projectors(at)[: len(areas)] @ areas[:, :, None]).sum()
        on_plates = np.einsum("ni,nim->m", areas, self.modes(at)[: len(areas)])
        work, total, on_plates = map(space.comm.allreduce, (on_nodes, np.abs(areas).sum(), on_plates))
        return bool(work + by_plates * np.abs(on_plates).sum() >= 1e-8 * total)

    def reduce(self, forces: Array, at: Configuration) -> Array:
        """The part of nodal forces that does work on the nodes' unknowns."""
        reduced = forces * self.free
        if self.has_frames:
            nodes, frames = self.frames(at.loads, at.driven)
            reduced[nodes] = np.einsum("nij,ni->nj", frames, forces[nodes])
        return reduced

    def projectors(self, at: Configuration) -> Array:
        """For each node, the 3 × 3 projection on the directions in which it is free."""
        projectors = np.zeros((len(self.free), 3, 3))
        projectors.reshape(-1, 9)[:, ::4] = self.free
        if self.has_frames:
            nodes, frames = self.frames(at.loads, at.driven)
            projectors[nodes] = frames @ frames.transpose(0, 2, 1)
        return projectors

    def modes(self, at: Configuration) -> Array:
        """The rate of every displacement with each driven motion, as (node, component, motion)."""
        modes = np.zeros((*at.u.shape, self._driven_count))
        for plate, rigid in self.plates.items():
            modes[plate.surface.nodes, :, rigid.unknowns] = self._modes(rigid, plate.surface.nodes, at)
        return modes

    def plate_reactions(self, forces: Array, at: Configuration) -> Array:
        """This rank's share of the body's reaction on each driven motion."""
        reactions = np.zeros(self._driven_count)
        for plate, rigid in self.plates.items():
            owned = plate.surface.owned
            reactions[rigid.unknowns] = np.einsum("ni,nim->m", forces[owned], self._modes(rigid, owned, at))
        return reactions

    def turning_stiffness(self, forces: Array, modes: Array) -> tuple[Array, Array]:
        """What a torque-driven plate adds to the tangent because its directions turn with it.

        Returns the terms that pair a motion with the sliding nodes, and this rank's share of those
        that pair it with itself.
        """
        with_nodes, with_itself = np.zeros_like(modes), np.zeros(self._driven_count)
        turn_rate = self._space.kinematics.turn_rate
        for plate, rigid in self.plates.items():
            if TWIST in rigid.driven:
                unknown, owned = rigid.unknowns.stop - 1, plate.surface.owned
                with_itself[unknown] = np.vdot(forces[owned], turn_rate(modes[owned, :, unknown], rigid.axis))
                with_nodes[owned, :, unknown] = -turn_rate(forces[owned], rigid.axis)
        return with_nodes, with_itself

    def _modes(self, rigid: RigidMotion, nodes: NDArray[np.intp], at: Configuration) -> Array:
        return rigid.modes(self._space.X[nodes] + at.u[nodes], rigid.motion(at.loads, at.driven))
