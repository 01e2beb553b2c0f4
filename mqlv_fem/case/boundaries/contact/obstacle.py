"""A rigid surface that the body's outer nodes cannot pass: a tool, or the plane of a plate."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.case.boundaries.contact.contact_set import ContactSet, Springs
from mqlv_fem.case.boundaries.contact.coulomb import NodalContact
from mqlv_fem.case.boundaries.contact.footprint import contact_area, pressure_and_closure
from mqlv_fem.case.boundaries.contact.profile import Nearest, Profile
from mqlv_fem.case.boundaries.deformation import AtNodes, Deformation
from mqlv_fem.case.boundaries.rigid_motion import TWIST, RigidMotion
from mqlv_fem.core.arrays import Array, Mask, least
from mqlv_fem.elements.surface import Surface, outer_surface

# How many of its last moves a node is taken to go on making, until it meets the tool.
_MOST_EXTRAPOLATED_MOVES = 4
# A contact that is closed by less than this of the largest displacement so far presses by round-off alone.
_UNLOADED = 1e-6


@dataclass(frozen=True)
class Placement:
    """Where the nodes that may touch lie in the tool's frame, and the tool's surface nearest to them."""

    positions: Array
    nearest: Nearest
    normals: Array
    outward: Array


class Obstacle:
    """Its end is at `tip` and faces along `direction`. It moves with `rigid`, or stands still.

    `nodes` are the owned nodes that may touch it. On a section, a position is (r, θ, z).
    """

    def __init__(
        self,
        face: Surface,
        profile: Profile,
        tip: Array,
        direction: Array,
        rigid: RigidMotion | None,
        friction: float = 0.0,
        glued: bool = False,
    ) -> None:
        """A face that is `glued` to the obstacle takes no part in the contact."""
        self.space, self._kinematics, self.skin = face.space, face.kinematics, outer_surface(face.space)
        self.profile, self.direction, self.rigid, self.friction = profile, direction, rigid, friction
        self.tip, self.glued, self.enforced = tip, glued, True
        self.nodes = np.setdiff1d(self.skin.owned, face.nodes) if glued else self.skin.owned
        self._arms = self.space.X[self.nodes] - tip
        self._heights = self._arms @ direction
        # Whether a force, and not a motion, takes it toward the body.
        self.is_pushed = bool(rigid and not glued and rigid.axis in rigid.forced)
        self._on_face = np.isin(self.nodes, face.nodes)
        self.rim_cell = (
            _cell_at_rim(face, profile.radius, tip, direction) if 0 < profile.flat < np.inf else None
        )
        self._apex = 0.1 * self.space.shortest_edge

    def at_rest(self, margin: float) -> ContactSet:
        """Nodes within `margin` of a tool touch it, with no force."""
        no = np.zeros(len(self.nodes), dtype=bool)
        place = self._placed(self._arms, no, 0.0, 0.0)
        touching = (place.nearest.gap <= margin) & (self.enforced and not self.glued)
        anchors = (
            self._arms - np.minimum(self._arms @ self.direction, place.nearest.gap)[:, None] * self.direction
        )
        sticking = touching & (self.friction > 0)
        return ContactSet(touching, sticking, no, np.zeros_like(anchors), self._arms, anchors, self.enforced)

    def placement(self, known: ContactSet, at: Deformation) -> Placement:
        motion = self._motion(at)
        relative = self._arms + (at.u[self.nodes] - motion[:3])
        if motion[TWIST]:
            relative = relative + self._kinematics.twist_displacement(relative, self._axis, -motion[TWIST])
        return self._placed(relative, known.on_flank, known.sunk, known.pinched)

    def law(
        self, known: ContactSet, place: Placement, stiffness: Array, rows: NDArray[np.intp]
    ) -> NodalContact:
        """The nodes `rows` against the tool. It is collective."""
        n, outward, nearest = place.normals[rows], place.outward[rows], place.nearest
        meridian = (
            np.cos(nearest.angle[rows, None]) * outward - np.sin(nearest.angle[rows, None]) * self.direction
        )
        curvature = (
            nearest.meridional_curvature[rows, None, None] * meridian[:, :, None] * meridian[:, None, :]
        )
        if not self._kinematics.axisymmetric:
            hoop = np.eye(3) - n[:, :, None] * n[:, None, :] - meridian[:, :, None] * meridian[:, None, :]
            curvature += nearest.hoop_curvature[rows, None, None] * hoop
        slip = sliding = np.zeros_like(n)
        if self.friction:
            moves = (place.positions - known.anchors)[rows] * self.metric(place)[rows]
            turned = self._kinematics.turned(moves, self._axis, self._spin(known, place) / 2)
            slip, sliding = (each - np.einsum("ni,ni->n", each, n)[:, None] * n for each in (moves, turned))
        force = known.force[rows]
        return NodalContact(
            nearest.gap[rows], n, curvature, slip, sliding, force, stiffness[rows], self.friction
        )

    def springs(self, known: ContactSet, at: Deformation, stiffness: Array) -> Springs:
        """The contact, linear about `at`, for as long as no node changes its status."""
        rows, place = np.flatnonzero(known.touching), self.placement(known, at)
        force, matrices = self.law(known, place, stiffness, rows).linearised(
            known.sticking[rows], known.penalty
        )
        nodes, frames = self.nodes[rows], self.frames(place, at)[rows]
        modes = np.zeros((len(rows), 3, len(at.driven)))
        if self.rigid:
            modes[:, :, self.rigid.unknowns] = self.rigid.modes(
                self.space.X[nodes] + at.u[nodes], self._motion(at)
            )
        return Springs(
            nodes,
            at.u[nodes],
            at.driven,
            np.einsum("nij,nj->ni", frames, force),
            frames @ matrices @ frames.transpose(0, 2, 1),
            modes,
            stiffness[rows, None] * self.metric(place)[rows] ** 2,
            idle=np.zeros(len(at.driven)),
        )

    def advanced(self, known: ContactSet, at: Deformation) -> ContactSet:
        """The set from which the step after the equilibrium `at` begins."""
        if not self.friction:
            return known
        place = self.placement(known, at)
        gap = np.where(known.touching, 0, np.maximum(place.nearest.gap, 0))
        move = place.positions - known.origins
        closing = np.maximum(-np.einsum("ni,ni->n", move, place.normals), 1e-300)
        moves = np.minimum(gap / closing, _MOST_EXTRAPOLATED_MOVES * (closing > 1e-300))
        # What is left of the gap then is closed along the tool's axis.
        left = (gap - moves * closing) / np.maximum(place.normals @ self.direction, 0.3)
        anchors = place.positions + moves[:, None] * move - left[:, None] * self.direction
        return replace(known, origins=place.positions, anchors=anchors)

    def sinking(self, known: ContactSet, at: Deformation) -> Array:
        """The `sunk` and `pinched` of a punch. It is collective."""
        if self.rim_cell is None:
            return np.zeros(2)
        ahead, across = self._split(self.placement(known, at).positions[self._on_face])
        comm, radius = self.space.comm, self.profile.radius
        sunk = comm.allreduce(-ahead.min(initial=0), MPI.MAX)
        # Nearer than this, the surface is shaped by the rounding.
        near = radius + 2 * self.profile.blunted(self.rim_cell, sunk, 0.0).rounding
        sneddon = 2 / np.pi * np.arccos(radius / np.maximum(np.linalg.norm(across, axis=1), near))
        return np.array([sunk, comm.allreduce(-(ahead / sneddon).min(initial=0), MPI.MAX)])

    @property
    def at_rim(self) -> Mask:
        """The nodes of the face that start within half a cell of a punch's rim."""
        r = np.linalg.norm(self._split(self._arms)[1], axis=1)
        return self._on_face & (np.abs(r - self.profile.radius) < 0.51 * (self.rim_cell or 0))

    def beside_axis(self, touching: Mask) -> Array:
        """For a node on a section's axis, the radius of the next node if that touches a tip. Collective."""
        if not self._kinematics.axisymmetric or self.profile.flat == np.inf:
            return np.zeros(len(touching))
        nodes, summed, r = self.skin.facet_nodes, self.space.summed_at_nodes, self.space.X[self.nodes, 0]
        middles = summed(self.nodes, (touching * r)[:, None])[nodes[:, 2]]
        return summed(nodes[:, :2], np.stack([middles, middles], axis=1))[self.nodes, 0] * (r < self._apex)

    def wrapped(self, known: ContactSet, cell: float) -> float:
        return self.profile.wrapped(cell, known.sunk, known.pinched)

    def blunting(self, known: ContactSet) -> float:
        """How much rounder a punch's edge has been made at its deepest, over the punch's radius."""
        if self.rim_cell is None:
            return 0.0
        rounding = self.profile.blunted(0.0, known.deepest, 0.0).rounding
        return (rounding - self.profile.rounding) / self.profile.radius

    def cut(self, at: Deformation) -> tuple[float, float]:
        """How deep the tool is in the surface between the nodes, and the width of that facet. Collective."""
        corners = self.skin.facet_positions(at.u) - self.tip - self._motion(at)[:3]
        widths = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        near = np.linalg.norm(corners, axis=2).min(axis=1) < widths
        ahead, across = self._split(self.skin.sampled(corners[near])[0] @ corners[near])
        r = np.linalg.norm(across, axis=2)
        # The axis meets a facet between its sample points.
        depths = (-ahead - self.profile.height(np.where(r < widths[near, None] / 12, 0, r))).max(axis=1)
        own = max(zip(depths.tolist(), widths[near].tolist(), strict=True), default=(0.0, 0.0))
        return max(self.space.comm.allgather(own))

    def frames(self, place: Placement, at: Deformation) -> Array:
        """For each node, the map from a force in the tool's frame to the force on its unknowns."""
        turn = self._kinematics.turned(np.eye(3), self._axis, self._motion(at)[TWIST]).T
        return self.metric(place)[:, :, None] * turn

    def metric(self, place: Placement) -> Array:
        """The length that each coordinate of a position stands for."""
        metric = np.ones_like(place.positions)
        if self._kinematics.axisymmetric:
            metric[:, 1] = np.maximum(place.positions[:, 0], self._apex)
        return metric

    def forces(self, known: ContactSet, at: Deformation) -> AtNodes:
        """On the body, in the equilibrium `at`."""
        if not np.count_nonzero(known.touching):
            return self.nodes[:0], known.force[:0]
        return self.nodes, np.einsum("nij,nj->ni", self.frames(self.placement(known, at), at), known.force)

    def pressure(self, known: ContactSet, at: Deformation) -> Array:
        """At every local node. It is collective."""
        return self._footprint(known, at)[0]

    def areas(self, known: ContactSet, at: Deformation) -> Array:
        """The deformed area that touches, and that of the facets along its edge. It is collective."""
        _, closure, normals = self._footprint(known, at)
        if self.space.comm.allreduce(closure.max(initial=0), MPI.MAX) < _UNLOADED * known.depth:
            return np.zeros(2)
        return contact_area(self.skin, at.u, closure, normals)

    def overlap(self, known: ContactSet, at: Deformation) -> float:
        """How far this rank's deepest node is inside the obstacle."""
        if not self.glued:
            return -self.placement(known, at).nearest.gap.min(initial=0)
        motion, normal, heights = self._motion(at), self.direction, self._heights
        if motion[TWIST] and abs(normal[self._axis]) < 1:
            normal = self._kinematics.turned(normal[None], self._axis, motion[TWIST])[0]
            heights = self._arms @ normal
        return max(motion[:3].dot(normal) - least(heights + at.u.take(self.nodes, 0).dot(normal)), 0.0)

    @property
    def covers_an_end(self) -> bool:
        """Whether a glued face is all of the body that lies in its plane. It is collective."""
        return not self.space.comm.allreduce(int((self._arms @ self.direction < 1e-9).sum()))

    def clearance(self, known: ContactSet, at: Deformation) -> float:
        """The least gap on any rank."""
        return self.space.comm.allreduce(self.placement(known, at).nearest.gap.min(initial=np.inf), MPI.MIN)

    @property
    def _axis(self) -> int:
        return self.rigid.axis if self.rigid else 2

    def _motion(self, at: Deformation) -> Array:
        return self.rigid.motion(at.loads, at.driven) if self.rigid else np.zeros(4)

    def _split(self, positions: Array) -> tuple[Array, Array]:
        """Along the tool's axis, and across it."""
        ahead = positions @ self.direction
        across = positions - ahead[..., None] * self.direction
        if self._kinematics.axisymmetric:
            across[..., 1] = 0
        return ahead, across

    def _placed(self, positions: Array, on_flank: Mask, *sinking: float) -> Placement:
        ahead, across = self._split(positions)
        profile = self.profile if self.rim_cell is None else self.profile.blunted(self.rim_cell, *sinking)
        r = np.sqrt(np.einsum("ni,ni->n", across, across))
        nearest, outward = (
            profile.nearest(r, -ahead, on_flank, self._apex),
            across / (r[:, None] + 1e-300),
        )
        normals = np.cos(nearest.angle)[:, None] * self.direction + np.sin(nearest.angle)[:, None] * outward
        return Placement(positions, nearest, normals, outward)

    def _spin(self, known: ContactSet, place: Placement) -> float:
        """How far the touching nodes have turned on the tool. Their slip is the chord of that arc."""
        if self._kinematics.axisymmetric:
            return 0.0
        plane = [self._axis - 2, self._axis - 1]
        before, after = (
            each[known.touching][:, plane] @ np.array([1, 1j]) for each in (known.anchors, place.positions)
        )
        sums = np.array(
            [len(before), before.sum(), after.sum(), np.vdot(before, after), np.vdot(before, before)]
        )
        count, old, new, product, square = self.space.comm.allreduce(sums)
        spread = square - abs(old) ** 2 / count if count else 0
        return (
            float(np.angle(product - old.conjugate() * new / count)) if spread.real > self._apex**2 else 0.0
        )

    def _footprint(self, known: ContactSet, at: Deformation) -> tuple[Array, Array, Array]:
        """The pressure, the closure and the tool's normal at every local node."""
        place = self.placement(known, at)
        normals = self._kinematics.turned(place.normals, self._axis, self._motion(at)[TWIST])
        pressing = np.einsum("ni,ni->n", known.force, place.normals)
        gaps = np.where(known.touching, 0, np.maximum(place.nearest.gap, 0))
        local = self.space.summed_at_nodes(self.nodes, np.column_stack([pressing, gaps, normals]))
        pressure, closure = pressure_and_closure(self.skin, at.u, local[:, 0], local[:, 1], local[:, 2:])
        return pressure, closure, local[:, 2:]


def _cell_at_rim(face: Surface, radius: float, tip: Array, direction: Array) -> float:
    """The width, across the rim, of the facets that a punch's rim starts over."""
    arms = face.space.X[face.facet_nodes] - tip
    r = np.linalg.norm(arms - (arms @ direction)[..., None] * direction, axis=2)
    low, high = r.min(axis=1), r.max(axis=1)
    spans = (low <= 1.001 * radius) & (high >= 0.999 * radius)
    return face.space.comm.allreduce((high - low)[spans].max(initial=0), MPI.MAX)
