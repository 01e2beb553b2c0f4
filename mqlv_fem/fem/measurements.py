"""A row of the results: resultants on boundaries, their own columns, probes, and the volume."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.case.case import materials_of
from mqlv_fem.case.columns import extra_columns, nominal_factors, result_columns, with_nominal
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.reductions import summed
from mqlv_fem.fem.extra_fields import SMOOTH_WIDTH, extra_values, logarithmic_strain, smooth_quantities
from mqlv_fem.fem.layout import PACK, UNPACK, PointState
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.recovery import point_weights
from mqlv_fem.fem.resultants import Resultants, at_cells
from mqlv_fem.fem.state import State
from mqlv_fem.materials.material import output_names

type Points = Sequence[PointState]


class Measurements:
    def __init__(self, problem: Problem) -> None:
        self._problem, space = problem, problem.space
        columns = result_columns(problem.case)
        self.position = {name: index for index, name in enumerate(columns)}
        self._units = np.array([problem.units.get(dimension, 1.0) for dimension in columns.values()])
        self._nominal = nominal_factors(problem.case)
        self._extra = [self.position[name] for name in extra_columns(problem.case)]
        self._volumes = [space.volumes[cells].ravel() for cells in space.material_cells]
        self._own_columns = [
            (condition, np.array([self.position[f"{name}.{column}"] for column in condition.columns]))
            for name, condition in zip(problem.boundaries.names, problem.boundaries.conditions, strict=True)
            if condition.columns
        ]
        firsts = [self.position[f"{name}.force_x"] for name in problem.boundaries.names]
        self._resultants = Resultants(problem, firsts)
        self._from_vertices = space.linear_element.tabulate(0, space.element.points)[0, :, :, 0].T
        self._outputs, self._probes = output_names(materials_of(problem.case)), []
        for cells, reference in space.probes:
            found = np.argwhere(space.original_cells[:, None] == cells)
            points = np.vstack([reference[found[:, 1]], reference[:1]])
            basis = space.element.tabulate(0, points)[0, :-1, :, 0]
            patch = point_weights(space, found[:, 0], points[:-1])
            self._probes.append((found[:, 0], basis / len(cells), *patch))

    def row(self, time: float, state: State, points: Points) -> Array:
        """In SI, for a state and its materials' `points`."""
        problem, volume = self._problem, self._problem.space.volume
        row = np.zeros(len(self.position))
        for first, resultant in self._resultants.parts(state, points):
            row[first : first + 6] += resultant
        for probe, sampling in zip(problem.case.probes, self._probes, strict=True):
            sampled = self._sampled(state, points, *sampling)
            self._part(row, f"{probe.name}.u_x", len(sampled))[:] = sampled
        for own, volumes in zip(points, self._volumes, strict=True):
            row[self.position["volume_ratio"]] += own.J.dot(volumes) / volume
        row = summed(problem.comm, row)
        if self._extra:
            row[self._extra] = self._extra_values(row, points)
        for probe in problem.case.probes:
            values, at = self._part(row, f"{probe.name}.u_x", 9), np.array([probe.at]) / problem.space.length
            stress = np.zeros((1, 3, 3))
            stress[0][PACK] = stress[0][PACK[::-1]] = values[3:]
            displacement, stress = problem.space.kinematics.in_space(at, values[None, :3], stress)
            values[:] = *displacement[0], *stress[0][PACK]
        for condition, columns in self._own_columns:
            row[columns] = condition.measure(state)
        if problem.drains and state.step.drainage:
            outflows = problem.drains.outflows(state.step.drainage, state.constraints)
            row[[self.position[f"{name}.outflow"] for name in problem.drains.faces.names]] = outflows
        row[0] = time
        return with_nominal(row * self._units + 0.0, self._nominal)

    def _extra_values(self, row: Array, points: Points) -> Array:
        """For a row whose probes are still in the frame of the unknowns. It is collective."""
        problem, probes = self._problem, self._problem.case.probes
        shares = [
            np.einsum(
                "cq,cqk->k",
                recovery,
                at_cells(self._problem.space, cells, points, smooth_quantities, SMOOTH_WIDTH),
            )
            for _, _, cells, recovery in self._probes
        ]
        smooth = summed(problem.comm, np.ravel(shares)).reshape(len(probes), -1)
        own = np.array([self._part(row, f"{probe.name}.u_x", 9) for probe in probes])
        at = np.array([probe.at for probe in probes]) / problem.space.length
        strain = problem.space.kinematics.in_space(at, own[:, :3], logarithmic_strain(smooth))[1]
        energy = smooth[:, -1] / problem.modulus
        values = extra_values(problem.case.output.extra, own[:, 3 + UNPACK], strain, energy).values()
        return np.column_stack([each[:, *PACK] if each.ndim > 1 else each for each in values]).ravel()

    def _part(self, row: Array, first_column: str, count: int) -> Array:
        return row[self.position[first_column] :][:count]

    def _sampled(
        self,
        state: State,
        points: Points,
        holders: NDArray[np.intp],
        basis: Array,
        cells: NDArray[np.intp],
        recovery: Array,
    ) -> Array:
        """This rank's share of a probe's columns. `holders` hold it, and `cells` lie about it."""
        u = np.einsum("ca,cai->i", basis, state.u[self._problem.space.cell_nodes[holders]])

        def sampled(own: PointState) -> Array:
            stress = own.cauchy()[:, *PACK] / self._problem.modulus
            return np.column_stack([stress, own.J_hat, *map(own.output, self._outputs)])

        values = at_cells(self._problem.space, cells, points, sampled, 7 + len(self._outputs))
        pore = [np.vdot(basis, self._pore_pressures(state, holders))] if self._problem.drains else []
        return np.r_[u, np.einsum("cq,cqk->k", recovery, values), pore]

    def _pore_pressures(self, state: State, cells: NDArray[np.intp]) -> Array:
        """At each (cell, node), in the unit of stress. A solid has none."""
        space, drains = self._problem.space, self._problem.drains
        assert drains
        porous = drains.storages[space.tags.materials[cells], None] > 0
        return (
            porous
            * state.pressures[space.cell_pressures[cells, len(self._from_vertices) :]]
            @ self._from_vertices
        )
