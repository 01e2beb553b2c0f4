"""Equilibrium with contact: a primal-dual active-set method around Newton's.

Each pass fixes which nodes touch and which stick, stands springs in for the contact, and solves. The
springs start from the last pass's forces, as in an augmented Lagrangian, so the gaps close to the
tolerance and no penalty is left in the result.
"""

import math
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from mqlv_fem.case.boundaries.condition import Configuration
from mqlv_fem.case.loads.load_factors import LoadFactors
from mqlv_fem.core.arrays import Array
from mqlv_fem.fem.contact import ContactSets
from mqlv_fem.fem.state import State, Step
from mqlv_fem.solver.newton import Iterate, Newton

_MOST_PASSES = 40
# While nodes still change their status, a pass need only be good enough to tell which.
_ROUGH, _ROUGH_PASSES = 1e-4, 12
# What the laws may be broken by, over Newton's tolerance.
_SLACK = 30
# The springs are stiffened where a confined or stiffened body lets a pass close less of the gap than this.
_SLOW, _STIFFENING, _STIFFEST = 0.05, 30, 1e10
# Where the surface snaps, nodes are tied to where a pass begins, at first by this share of their stiffness.
_DAMPING = 0.1
# The weak springs carry next to nothing once a pass moves the body by at most this many tolerances.
_AT_REST = 1e4


class ActiveSet:
    def __init__(self, newton: Newton) -> None:
        self._newton, self._problem, self._contact = newton, newton.problem, newton.problem.contact
        self._floats = bool(newton.problem.boundaries.free_motions)
        self._failure = ""

    def first_guess(
        self, x: Array, start: LoadFactors, end: LoadFactors, step: Step, sets: ContactSets
    ) -> Array:
        """As Newton's, with the nodes that touch at `x` carried along by their tools."""
        problem = self._problem
        if self._contact.is_engaged(sets):
            at = problem.configuration(x, start)
            stuck = {
                each: replace(known, sticking=known.touching & (each.friction > 0))
                for each, known in sets.items()
            }
            step = self.with_springs(step, stuck, replace(at, loads=end))
        return self._newton.first_guess(x, start, end, step)

    def solve(
        self,
        guess: Array,
        loads: LoadFactors,
        step: Step,
        sets: ContactSets,
        tolerance: float,
        may_snap: bool,
    ) -> Iterate | None:
        """The equilibrium, whose state carries its contact sets; or None.

        If the surface `may_snap` to an equilibrium some way off, it is let settle there.
        """
        self._failure = ""
        if not self._contact.is_engaged(sets):
            found = self._newton.solve(guess, loads, step, tolerance)
            if found is None or not self._contact.is_engaged(sets, found.state):
                return found and _with_sets(found, sets)
            guess = found.corrected
        return self._passes(guess, loads, step, sets, tolerance, _DAMPING if may_snap else 0.0)

    def with_springs(self, step: Step, sets: ContactSets, at: Configuration, damping: float = 0.0) -> Step:
        if not (damping or self._contact.is_engaged(sets)):
            return step
        if self._problem.drains and step.drainage:
            step = replace(step, drainage=self._problem.drains.sealed_under(step.drainage, sets))
        return replace(step, springs=self._contact.springs(sets, at, step.factors.min(), damping))

    def _passes(
        self,
        guess: Array,
        loads: LoadFactors,
        step: Step,
        sets: ContactSets,
        tolerance: float,
        damping: float,
    ) -> Iterate | None:
        contact, problem, may_snap = self._contact, self._problem, damping > 0
        at = problem.configuration(guess, loads)
        revision = contact.revised(sets, at, _SLACK * tolerance, release=False)
        gap, moved, drainage = math.inf, math.inf, step.drainage
        for number in range(_MOST_PASSES * (1 + 2 * may_snap)):
            rough = tolerance < _ROUGH and (damping > 0 or (revision.changes > 0 and number < _ROUGH_PASSES))
            springs = self.with_springs(step, revision.sets, at, damping)
            # Under suction a node may pull away while it is sealed, and come back once it drains.
            drainage = springs.drainage if number <= _ROUGH_PASSES else drainage
            springs = replace(springs, drainage=drainage)
            found = self._newton.solve(guess, loads, springs, _ROUGH if rough else tolerance)
            if found is None:
                if may_snap and damping < 100 * _DAMPING:
                    damping = max(8 * damping, _DAMPING / 10)
                    continue
                return None
            sets = contact.measured(revision.sets, found.state)
            revision = contact.revised(sets, found.state, _SLACK * tolerance)
            earlier, moved = moved, self._drift(at.u, found.state, sets) if may_snap or self._floats else 0.0
            drifts = self._floats and moved > _AT_REST * tolerance
            if revision.violation <= 1 and not (rough or drifts or damping):
                return _with_sets(found, sets)
            if not revision.changes and not rough and revision.gap > max(1, _SLOW * gap):
                revision = replace(revision, sets=_stiffened(revision.sets))
            gap = math.inf if revision.changes or rough else revision.gap
            # The damping eases for as long as the surface slows down, or has barely begun to move.
            if moved < max(earlier, _ROUGH):
                damping = damping / 3 if damping > 1e-3 * _DAMPING else 0.0
            guess = found.corrected
            at = problem.configuration(guess, loads)
        if self._floats and revision.violation <= 1:
            self._failure = "nothing holds the body against its loads, and it slides away"
        else:
            self._failure = (
                "the nodes in contact keep changing, as at a sharp edge; round the edge, or try another mesh"
            )
        return None

    def _drift(self, u: Array, state: State, sets: ContactSets) -> float:
        """How far a pass has moved the body, over its displacement."""
        depth = max(known.depth for known in sets.values())
        sizes = np.array([np.abs(state.u - u).max(initial=0), np.abs(state.u).max(initial=depth)])
        self._problem.comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return sizes[0] / (sizes[1] + 1e-9)

    def cause(self, sets: ContactSets, at: Configuration) -> str:
        """Why nothing follows the equilibrium `at`, if contact is the reason."""
        for each, known in sets.items():
            if each.rigid and not each.glued and len(each.rigid.forced) > each.is_pushed:
                normals = each.placement(known, at).normals
                pressing = np.einsum("ni,ni->n", known.force, normals)
                dragging = np.linalg.norm(known.force - pressing[:, None] * normals, axis=1)
                if self._problem.comm.allreduce((dragging - 0.95 * each.friction * pressing).sum()) >= 0:
                    return "a tool's sideways force or torque is more than its friction can carry"
        return self._failure


def _with_sets(found: Iterate, sets: ContactSets) -> Iterate:
    return found._replace(state=found.state.with_contact(sets)) if sets else found


def _stiffened(sets: ContactSets) -> ContactSets:
    return {
        each: replace(known, penalty=min(_STIFFENING * known.penalty, _STIFFEST))
        for each, known in sets.items()
    }
