"""The problem with bubbles added, linear about an equilibrium. Its solution is the error of that state.

The mesh's own unknowns are eliminated through the solver's tangent, so nothing larger is factorised.
"""

from dataclasses import dataclass

import basix
import numpy as np

from mqlv_fem.case.boundaries.pressure import PressureCondition
from mqlv_fem.core.arrays import Array, Mask
from mqlv_fem.core.reductions import anywhere
from mqlv_fem.elements.surface import Surface
from mqlv_fem.errors import SolveError
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.solver.linear import LinearSolver
from mqlv_fem.study.estimation.bubbles import Bubbles
from mqlv_fem.study.estimation.contact_errors import pressed_nodes
from mqlv_fem.study.estimation.preconditioner import BubblePreconditioner
from mqlv_fem.study.estimation.worst_cells import is_large, worst_cells

# An estimate needs its first digit alone.
_REDUCTION = 0.03
_MOST_ITERATIONS = 12
# Iterations on a large mesh are dear, so after a few it makes do with a rough answer.
_FEW, _ROUGH_REDUCTION = 4, 0.1
# A first iteration that leaves more than this of the load shows a weak preconditioner.
_SLOW = 0.6
# With this much of their load unanswered, the bubbles say nothing, unless that load is round-off.
_STALLED, _ROUND_OFF = 0.9, 1e-9
# What a solve adds to a column is a small difference, so it needs more digits than one that only steers.
_TOLERANCE, _STEERING_TOLERANCE = 1e-3, 0.05


@dataclass(frozen=True)
class Correction:
    """What the bubbles change: themselves, the unknowns `x`, and the local displacements and pressures.

    `forces` and `constraints` are what the bubbles alone put on the nodes and into the pressures' equations.
    """

    bubbles: Array
    x: Array
    u: Array
    pressures: Array
    forces: Array
    constraints: Array
    energies: Array


class Enriched:
    """Every method is collective. `tangents` are as `Problem.point_tangents` gives them, in `bubbles.cells`.

    Unless `everywhere`, only the worst cells get bubbles. They have the share `seen` of the error.
    """

    def __init__(self, problem: Problem, linear: LinearSolver, everywhere: bool) -> None:
        self._problem, self._linear, self.everywhere, space = problem, linear, everywhere, problem.space
        self.bubbles = self._all_bubbles = Bubbles(space)
        self._points, self._lift, self.seen = space.points, None, 1.0
        if space.cell_type == "tetrahedron":
            # The solver's six points cannot tell cubics apart, so values are carried to more as linear ones.
            self._points, weights = basix.make_quadrature(
                basix.CellType.tetrahedron, 4, basix.QuadratureType.xiao_gimbutas
            )
            old, new = (
                space.linear_element.tabulate(0, at)[0, :, :, 0] for at in (space.points, self._points)
            )
            self._lift = weights[:, None] * new @ np.linalg.solve(old.T * space.weights @ old, old.T)
        self._nodal, self._cubic = self._strain_tables(self._points)
        self.point_tables = self._strain_tables(space.points)
        if everywhere:
            self._use(self.bubbles)

    def _use(self, bubbles: Bubbles) -> None:
        self.bubbles, self._entries = bubbles, self._problem.space.cell_entries(bubbles.cells)
        self._preconditioner = BubblePreconditioner(bubbles, self._points)

    def _strain_tables(self, points: Array) -> tuple[Array, Array]:
        """From a cell's unknowns, and its bubbles, to the reference gradient and pressure at `points`."""
        space, shapes = self._problem.space, len(self.bubbles.shapes)

        def gradients(table: Array) -> Array:
            by_point = space.kinematics.gradient_tables(table)
            return np.einsum("jqa,ik->akqij", by_point, np.eye(3)).reshape(-1, 3, len(points), 9)

        def scalars(table: Array) -> Array:
            return space.scalar_table(table).transpose(2, 3, 1, 0)

        count, fields = 3 * space.element.dim, space.field_count
        nodal = np.zeros((count + space.cell_pressures.shape[1], len(points), fields))
        nodal[:count, :, :9] = gradients(space.element.tabulate(1, points)[..., 0]).reshape(count, -1, 9)
        nodal[count:, :, 9:] = np.concatenate(scalars(space.linear_element.tabulate(1, points)[..., 0]))
        cubic = np.zeros((shapes, self.bubbles.width, len(points), fields))
        cubic[:, :3, :, :9] = gradients(self.bubbles.table("cubic", points))
        cubic[:, 3:, :, 9:] = scalars(self.bubbles.table("pressure", points)).swapaxes(0, 1)
        return nodal.reshape(len(nodal), -1), cubic.reshape(self.bubbles.width * shapes, -1)

    def linearise(self, state: State) -> None:
        problem, space, fields = self._problem, self._problem.space, self._problem.space.field_count
        self._state = state
        self._linear.update(problem, state)
        free, every = self._free_directions(), self._all_bubbles
        fluxes = problem.point_fluxes(state)
        loads, cubic = self._loads(fluxes), self._cubic
        if self._lift is not None:
            cubic = (self._lift.T @ cubic.reshape(len(cubic), -1, fields)).reshape(len(cubic), -1)
        loads -= (fluxes.reshape(-1, cubic.shape[1]) @ cubic.T).reshape(loads.shape)
        del fluxes
        self._projectors, self._held = every.projectors(free), self._drained()
        self._given, chosen = self._projected(every.assembled(loads)), None
        if not self.everywhere:
            chosen, held, self.seen = worst_cells(problem, every, self._given)
            self._use(every.within(chosen))
            # A bubble that this rank owns but has no chosen cell for is on the rim of the chosen ones.
            on_rim, whole = np.ones(self.bubbles.count, dtype=bool), np.zeros(self.bubbles.count, np.intp)
            whole[self.bubbles.numbers] = every.numbers[chosen]
            on_rim[self.bubbles.numbers] = held[every.numbers[chosen]]
            self._projectors = self._projectors[whole] * ~on_rim[:, None, None]
            self._held = self._held[whole] | on_rim[:, None]
            self._given = self._projected(self._given[whole])
        cells = self.bubbles.cells
        self.tangents = np.empty((len(cells), len(space.points), fields, fields + 1))
        for some, values in problem.point_tangents(state, 256, chosen):
            self.tangents[np.searchsorted(cells, some)] = values
        self._lifted = self.tangents
        if self._lift is not None:
            flat = self.tangents.reshape(-1, len(space.points), fields * (fields + 1))
            self._lifted = (self._lift @ flat).reshape(-1, len(self._points), fields, fields + 1)
        moduli = problem.moduli[space.tags.materials[cells]]
        self._preconditioner.update(self._lifted, self._projectors, self._held, moduli)

    def correction(self) -> Correction:
        """By generalised conjugate residuals."""
        bubbles, comm = self.bubbles, self._problem.comm

        def product(first: Array, second: Array) -> float:
            return comm.allreduce(
                np.vdot(first[: bubbles.owned] * self._preconditioner.weights, second[: bubbles.owned])
            )

        given = self._given
        left, found, earlier = given.copy(), np.zeros_like(given), []  # type: ignore[var-annotated]
        load = product(given, given)
        for iteration in range(_MOST_ITERATIONS):
            goal = _ROUGH_REDUCTION if iteration >= _FEW and is_large(bubbles.space) else _REDUCTION
            if not (unanswered := product(left, left)) > goal**2 * load:
                break
            if iteration and unanswered > _SLOW**2 * load:
                self._preconditioner.strengthen()
            step = self._projected(self._preconditioner.solve(left))
            stress = self._stress(self._bubble_strain(step))
            response = -self.solved(*self._on_nodes(stress), tolerance=_STEERING_TOLERANCE)
            image = self._on_bubbles(stress + self._stress(self._nodal_strain(*self.fields(response))))
            for old_step, old_image in earlier:
                share = product(old_image, image)
                step, image = step - share * old_step, image - share * old_image
            if not (size := product(image, image) ** 0.5) > 0:
                break
            earlier.append((step / size, image / size))
            share = product(image, left) / size**2
            found, left = found + share * step, left - share * image
        work = comm.allreduce(np.abs(self._state.forces * self._state.u).sum())
        if product(left, left) > max(_STALLED**2 * load, _ROUND_OFF * work, _ROUND_OFF**2):
            raise SolveError("its equations do not converge, as where cells are nearly flat or folded")
        return self.response(found)

    def response(self, bubbles: Array) -> Correction:
        """What a correction's bubbles, or a part of them, would change."""
        forces, constraints = self._on_nodes(self._stress(self._bubble_strain(bubbles)))
        x = -self.solved(forces, constraints)
        return Correction(bubbles, x, *self.fields(x), forces, constraints, bubbles * self._given)

    def unresolved_outflow(self) -> Correction | None:
        """What it would change if all that leaves through a layer thinner than its cell left twice."""
        problem, state, drainage = self._problem, self._state, self._state.step.drainage
        if not (problem.drains and drainage):
            return None
        doubtful, rows = np.zeros_like(state.pressures), problem.drains.faces.rows
        doubtful[rows] = (
            -problem.drains.unresolved(drainage.age)
            * state.constraints[rows]
            * (drainage.open_conductances > 0)
        )
        if not anywhere(problem.comm, doubtful.any()):
            return None
        x, none = -self.solved(0 * state.u, doubtful), np.zeros_like(self._given)
        return Correction(none, x, *self.fields(x), 0 * state.u, 0 * doubtful, none)

    def fields(self, change: Array) -> tuple[Array, Array]:
        """The local displacements and pressures that a small change of the unknowns makes."""
        problem, state = self._problem, self._state
        nodal, pressures = problem.space.with_ghosts(change)
        driven = problem.comm.bcast(change[problem.space.field_size :])
        u = nodal * problem.dirichlet.free
        nodes, frames = problem.dirichlet.frames(state.loads, state.driven)
        u[nodes] = np.einsum("nij,nj->ni", frames, nodal[nodes])
        return u + problem.dirichlet.modes(state) @ driven if len(driven) else u, pressures

    def solved(
        self,
        forces: Array,
        constraints: Array,
        on_driven: Array | float = 0.0,
        tolerance: float = _TOLERANCE,
    ) -> Array:
        """The unknowns' answer to loads on owned nodes and pressures, and this rank's on driven motions."""
        problem, space, state = self._problem, self._problem.space, self._state
        driven = problem.comm.allreduce(problem.dirichlet.plate_reactions(forces, state) + on_driven)
        parts = (
            problem.dirichlet.reduce(forces, state).ravel()[: space.nodal_size],
            constraints[: space.pressure_map.size_local],
            driven[: problem.size - space.field_size],
        )
        return self._linear.solve(np.concatenate(parts), tolerance)

    def resistance(self, u: Array) -> tuple[Array, Array]:
        """The body's nodal forces and constraints against a small displacement."""
        pressure_map = self._problem.space.pressure_map
        none = np.zeros(pressure_map.size_local + pressure_map.num_ghosts)
        return self._on_nodes(self._stress(self._nodal_strain(u, none)))

    def residual_of(self, u: Array, pressures: Array) -> Array:
        """What a small change of the fields, as a test function, does to each bubble."""
        strain = self._nodal_strain(u, pressures)
        return self._on_bubbles((strain[:, :, None, :] @ self._lifted[..., :-1])[:, :, 0])

    def _drained(self) -> Mask:
        """The values of the bubbles that are held, as the pore pressure is where a face drains."""
        every, drains, drainage = self._all_bubbles, self._problem.drains, self._state.step.drainage
        held = np.zeros((every.count, every.width), dtype=bool)
        if drains and drainage:
            space, faces, edges = (
                every.space,
                drains.faces,
                basix.topology(basix.CellType[every.space.cell_type])[1],
            )
            vertices = faces.nodes[
                (drainage.open_conductances > 0) & drains.is_drained & (drains.unresolved(drainage.age) < 0.9)
            ]
            is_open = space.summed_at_nodes(vertices, np.ones((len(vertices), 1)))[:, 0] > 0
            middles = space.cell_nodes[:, np.ravel(space.element.entity_dofs[1])]
            is_open[middles] = is_open[space.cell_nodes[:, edges]].all(axis=2) & np.isin(
                middles, faces.surface.nodes
            )
            held[every.numbers, -1] = is_open[space.cell_nodes[:, [each.nodes[0] for each in every.shapes]]]
        return held

    def _free_directions(self) -> Array:
        """A node that touches a tool is held against it."""
        problem, state = self._problem, self._state
        projectors = problem.dirichlet.projectors(state)
        for obstacle, known in state.contact.items():
            if problem.comm.allreduce(int(known.touching.sum())):
                place = obstacle.placement(known, state)
                normals = np.einsum("nij,nj->ni", obstacle.frames(place, state), place.normals)
                held = np.where(
                    known.sticking[:, None, None], np.eye(3), normals[:, :, None] * normals[:, None]
                )
                pressed = pressed_nodes(obstacle, known)
                held = problem.space.summed_at_nodes(obstacle.nodes[pressed], held[pressed].reshape(-1, 9))
                rows = np.flatnonzero(held.any(axis=1))
                values, vectors = np.linalg.eigh(np.eye(3) - projectors[rows] + held[rows].reshape(-1, 3, 3))
                projectors[rows] = vectors * (values[:, None] < 1e-6) @ vectors.transpose(0, 2, 1)
        return projectors

    def _loads(self, fluxes: Array) -> Array:
        """The applied forces on each (cell, bubble)."""
        problem, space, state = self._problem, self._problem.space, self._state
        loads = np.zeros(self._all_bubbles.signs.shape)
        for condition in problem.boundaries.conditions:
            if applied := condition.forces(state):
                surface = condition.surface
                if isinstance(condition, PressureCondition):
                    forces = applied[1].reshape(*surface.facet_nodes.shape, 3)
                else:
                    traction = problem.comm.allreduce(applied[1].sum(axis=0)) / surface.area
                    forces = surface.facet_areas[..., None] * traction
                np.add.at(loads[..., :3], surface.cells, self.bubbles.facet_loads(surface, forces))
            if condition.rays is not None and not space.kinematics.axisymmetric:
                surface = condition.surface
                np.add.at(
                    loads[..., :3],
                    surface.cells,
                    self.bubbles.facet_loads(surface, self._grip(surface, fluxes)),
                )
        if problem.case.body_force:
            force = state.loads[problem.load_history.indices(len(problem.case.boundaries), "xyz")]
            loads[..., :3] += (space.volumes @ self.bubbles.table("cubic", space.points)[0])[
                ..., None
            ] * force
        return loads

    def _grip(self, surface: Surface, fluxes: Array) -> Array:
        """The reaction at each (facet, node) of a face that slides along rays.

        A bubble is free along one ray alone, and would otherwise work against the reaction on the others.
        """
        space, cells, nodes = self._problem.space, surface.cells, surface.facet_nodes
        conjugate = (fluxes[cells, :, :9] / space.volumes[cells, :, None]).reshape(
            -1, len(space.points), 3, 3
        )
        stress = conjugate @ space.jacobians(cells.astype(np.int32)).swapaxes(2, 3)
        at_nodes = np.einsum(
            "faq,fqij->faij", space.recovery(space.element.points)[surface.local_nodes], stress
        )
        held = (np.eye(3) - self._problem.dirichlet.projectors(self._state)[nodes]) @ at_nodes
        basis, areas = surface.sampled(space.X[nodes])
        return basis.T @ np.einsum("sa,faij,fsj->fsi", basis, held, areas, optimize=True)

    def _nodal_strain(self, u: Array, pressures: Array) -> Array:
        by_cell = np.r_[u.ravel(), pressures][self._entries]
        return (by_cell @ self._nodal).reshape(-1, len(self._points), self._problem.space.field_count)

    def _bubble_strain(self, vector: Array) -> Array:
        by_cell = self.bubbles.by_cell(vector).reshape(-1, len(self._cubic))
        return (by_cell @ self._cubic).reshape(-1, len(self._points), self._problem.space.field_count)

    def _stress(self, strain: Array) -> Array:
        return np.einsum("cqij,cqj->cqi", self._lifted[..., :-1], strain)

    def _on_bubbles(self, stress: Array) -> Array:
        by_cell = stress.reshape(-1, self._cubic.shape[1]) @ self._cubic.T
        return self._projected(self.bubbles.assembled(by_cell.reshape(self.bubbles.signs.shape)))

    def _on_nodes(self, stress: Array) -> tuple[Array, Array]:
        space = self._problem.space
        by_cell = stress.reshape(-1, self._nodal.shape[1]) @ self._nodal.T
        size = space.X.size + space.pressure_map.size_local + space.pressure_map.num_ghosts
        local = np.bincount(self._entries.ravel(), by_cell.ravel(), size).astype(float)
        return space.summed_on_owners(local[: space.X.size].reshape(-1, 3), local[space.X.size :])

    def _projected(self, vector: Array) -> Array:
        vector[:, :3] = np.einsum("nij,nj->ni", self._projectors, vector[:, :3])
        vector[self._held] = 0
        return vector
