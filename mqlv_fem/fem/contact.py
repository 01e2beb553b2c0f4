"""All the obstacles together: which nodes touch them, and the springs that stand for that in a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np

from mqlv_fem.case.boundaries.condition import Configuration
from mqlv_fem.case.boundaries.contact.contact_set import ContactSet, Springs
from mqlv_fem.case.boundaries.contact.obstacle import Obstacle, Placement
from mqlv_fem.core.arrays import Array, Mask
from mqlv_fem.core.reductions import anywhere
from mqlv_fem.elements.space import Space
from mqlv_fem.fem.boundary_conditions import BoundaryConditions
from mqlv_fem.fem.state import State

type ContactSets = Mapping[Obstacle, ContactSet]

_ROUND_OFF = 1e-13
# A body that only tools hold is tied to where a solve begins, this many times as softly as it stretches.
# The ties slacken as the solves are repeated, and leave the body's centre where it was.
_WEAK_SPRINGS = 1e-2
# The gap, in spacings of the nodes, at which the node on a section's axis is seen to sink into its cell.
_SINKING = 0.3


@dataclass(frozen=True)
class Revision:
    """`violation` is how far the old sets were from obeying the laws, over what is allowed.

    `gap` is the part of it that stiffer springs would mend, and `changes` counts the changes of status.
    """

    sets: ContactSets
    violation: float
    gap: float
    changes: int


class ContactProblem:
    """Every method is collective."""

    def __init__(self, space: Space, boundaries: BoundaryConditions, moduli: Array) -> None:
        self._space, self._boundaries, self._moduli = space, boundaries, moduli
        self.obstacles = list(boundaries.obstacles)
        self._round_off = _ROUND_OFF * np.ptp(space.bounds, axis=0).max()

    def at_rest(self) -> ContactSets:
        sets = {each: each.at_rest(self._round_off) for each in self.obstacles}
        rest = self._boundaries.rest
        for each, known in sets.items():
            if not each.glued:
                place = each.placement(known, rest)
                touching = self._nearest(each, place, rest) if each.is_pushed else known.touching
                touching = touching & self._movable(each, place, rest)
                sets[each] = replace(known, touching=touching, sticking=touching & (each.friction > 0))
        return sets

    def is_engaged(self, sets: ContactSets, at: Configuration | None = None) -> bool:
        """Whether contact has a part in any solve, or in one near `at`. If not, this is all its cost."""
        planes = [(each, known) for each, known in sets.items() if known.enforced]
        if not planes or not all(each.glued for each, _ in planes):
            return bool(planes)
        engaged = any(
            np.count_nonzero(known.touching) or (at and each.overlap(known, at) > self._round_off)
            for each, known in planes
        )
        return anywhere(self._space.comm, engaged)

    def passed(self, at: Configuration) -> list[Obstacle]:
        """Those that the equilibrium `at` has passed, where contact is off or cannot move a held node."""
        watched = [each for each, known in at.contact.items() if not (known.enforced and each.glued)]
        if not watched:
            return []
        sizes = np.array(
            [np.abs(at.u).max(initial=0), *(each.overlap(at.contact[each], at) for each in watched)]
        )
        self._space.comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return [each for each, size in zip(watched, sizes[1:], strict=True) if size > 1e-3 * sizes[0] + 1e-9]

    def springs(self, sets: ContactSets, at: Configuration, softest: float, damping: float) -> list[Springs]:
        """One for each obstacle, then any that tie the nodes to where they are in `at`.

        `softest` is the share of the moduli that acts, and `damping` the ties' share of the nodes' stiffness.
        """
        springs = [self._springs(each, known, at) for each, known in sets.items()]
        if not (damping or self._boundaries.free_motions):
            return springs
        count = self._space.owned_nodes
        weak = _WEAK_SPRINGS * self._volumes / np.ptp(self._space.bounds, axis=0).max() ** 2
        ties = softest * (damping * self._stiffness + bool(self._boundaries.free_motions) * weak)
        metric = np.ones((count, 3))
        if self._space.kinematics.axisymmetric:
            metric[:, 1] = self._space.X[:count, 0] ** 2
        stiffness = ties[:count, None] * metric
        tied = Springs(
            np.arange(count),
            at.u[:count],
            at.driven,
            force=np.zeros((count, 3)),
            matrices=stiffness[:, :, None] * np.eye(3),
            modes=np.zeros((count, 3, len(at.driven))),
            own_stiffness=stiffness,
            idle=np.zeros(len(at.driven)),
        )
        return [*springs, tied]

    def measured(self, sets: ContactSets, state: State) -> ContactSets:
        """The sets with the forces of `state`, whose step has their springs.

        The force is the body's reaction. A spring's own would magnify the error of the displacement.
        """
        if not state.step.springs:
            return sets
        projectors, measured = self._boundaries.dirichlet.projectors(state), {}
        for (each, known), springs in zip(sets.items(), state.step.springs, strict=False):
            imbalance = np.einsum("nij,nj->ni", projectors[springs.nodes], state.forces[springs.nodes])
            frames = each.frames(each.placement(known, state), state)[known.touching]
            force = np.zeros_like(known.force)
            reaction = springs.forces(state.u, state.driven) + imbalance
            force[known.touching] = np.linalg.solve(frames, reaction[:, :, None])[:, :, 0]
            measured[each] = replace(known, force=force)
        return measured

    def revised(
        self, sets: ContactSets, at: Configuration, tolerance: float, release: bool = True
    ) -> Revision:
        """Change the status of each node that breaks a law by more than `tolerance` of the displacements."""
        comm, revised = self._space.comm, {}
        moved = comm.allreduce(np.abs(at.u).max(initial=0), MPI.MAX)
        violation, gap, changes = 0.0, 0.0, 0
        for each, known in sets.items():
            revised[each] = known
            if not known.enforced:
                continue
            # Earlier sizes count, or a body that returns to rest would never converge.
            allowed = tolerance * max(moved, 0.1 * known.depth) + self._round_off
            known = known.at_depths(each.sinking(known, at))
            place = each.placement(known, at)
            movable = self._movable(each, place, at)
            beside = each.beside_axis(known.touching) * movable
            sinks = (beside > 0) & (place.nearest.gap > _SINKING * beside)
            known = replace(known, holds_axis=known.holds_axis or anywhere(comm, sinks.any()))
            near = known.touching | (place.nearest.gap < 0) & movable | (beside > 0) & known.holds_axis
            rows = np.flatnonzero(near)
            law = each.law(known, place, self._stiffness[each.nodes], rows)
            stuck = np.linalg.norm(law.slip, axis=1) * known.sticking[rows]
            unclosed = comm.allreduce((np.abs(law.gap) + stuck)[known.touching[rows]].max(initial=0), MPI.MAX)
            # No node changes its status for less than the others' springs have left open.
            margin = max(allowed / 2, min(unclosed, 100 * allowed))
            touching, sticking = np.zeros((2, len(near)), dtype=bool)
            touching[rows], sticking[rows] = law.status(known.touching[rows], known.sticking[rows], margin)
            if not release:
                sticking |= known.sticking & ~touching
                touching |= known.touching
            if each.is_pushed and not comm.allreduce(int(touching.sum())):
                touching = self._nearest(each, place, at)
                sticking = touching & (each.friction > 0)
            carried = (each.beside_axis(touching) > 0) & movable & known.holds_axis
            touching, sticking = touching | carried, sticking | carried & (each.friction > 0)
            broken = np.where(carried[rows], np.abs(law.gap), law.violation())
            violation = max(violation, broken.max(initial=0) / allowed)
            gap = max(gap, unclosed / allowed)
            changes += int(((touching != known.touching) | (sticking != known.sticking)).sum())
            revised[each] = replace(
                known,
                touching=touching,
                sticking=sticking,
                on_flank=place.nearest.angle > np.pi / 4,
                force=known.force * touching[:, None],
            )
        violations, gaps, counts = zip(*comm.allgather((violation, gap, changes)), strict=True)
        return Revision(revised, max(violations), max(gaps), sum(counts))

    def advanced(self, at: State) -> ContactSets:
        """The sets from which the step after the equilibrium `at` begins."""
        if not (at.step.springs or self.is_engaged(at.contact)):
            return at.contact
        depth = float(self._space.comm.allreduce(np.abs(at.u).max(initial=0), MPI.MAX))
        return {
            each: replace(
                each.advanced(known, at),
                depth=max(known.depth, depth),
                deepest=max(known.deepest, known.sunk),
            )
            for each, known in at.contact.items()
        }

    def separations(self, at: Configuration) -> Array:
        """For each tool, a length that is negative while it presses, and is otherwise its gap."""
        separations = []
        for each, known in at.contact.items():
            if not each.glued:
                pressing = np.linalg.norm(known.force, axis=1) / self._stiffness[each.nodes]
                pressed = self._space.comm.allreduce(pressing.max(initial=0), MPI.MAX)
                separations.append(-pressed if pressed else max(each.clearance(known, at), 0.0))
        return np.array(separations)

    @cached_property
    def _stiffness(self) -> Array:
        """Roughly that of the body at each node."""
        space = self._space
        return self._shared_out(
            self._moduli[space.tags.materials] * space.volumes.sum(axis=1) / space.thicknesses**2
        )

    @cached_property
    def _volumes(self) -> Array:
        return self._shared_out(self._space.volumes.sum(axis=1))

    def _shared_out(self, of_cells: Array) -> Array:
        space = self._space
        shares = np.broadcast_to(of_cells[:, None] / space.element.dim, space.cell_nodes.shape)
        return space.summed_at_nodes(space.cell_nodes, shares[..., None])[:, 0]

    def _movable(self, obstacle: Obstacle, place: Placement, at: Configuration) -> Mask:
        """Nodes that no other condition holds against the obstacle."""
        dirichlet, movable = self._boundaries.dirichlet, np.ones(len(obstacle.nodes), dtype=bool)
        rows = np.flatnonzero(dirichlet.restricted[obstacle.nodes])
        if not len(rows):
            return movable
        normals = np.einsum("nij,nj->ni", obstacle.frames(place, at)[rows], place.normals[rows])
        free = np.einsum("ni,nij,nj->n", normals, dirichlet.projectors(at)[obstacle.nodes[rows]], normals)
        movable[rows] = free > 1e-2
        return movable

    def _nearest(self, obstacle: Obstacle, place: Placement, at: Configuration) -> Mask:
        """A tool that a force pushes closes any gap at once."""
        gaps = np.where(self._movable(obstacle, place, at), place.nearest.gap, np.inf)
        return gaps <= self._space.comm.allreduce(gaps.min(initial=np.inf), MPI.MIN) + 1e3 * self._round_off

    def _springs(self, obstacle: Obstacle, known: ContactSet, at: Configuration) -> Springs:
        springs, rigid = obstacle.springs(known, at, self._stiffness[obstacle.nodes]), obstacle.rigid
        if (
            rigid
            and rigid.forced
            and not obstacle.glued
            and not self._space.comm.allreduce(len(springs.nodes))
        ):
            # A tool in the air stays where it is, unless a force runs away with it.
            springs.idle[rigid.unknowns] = (rigid.driving_forces(at.loads) == 0) & np.isin(
                rigid.driven, rigid.forced
            )
        return springs
