"""The accepted state at the nodes, as a three-dimensional mesh in SI, for viewing."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.case.boundaries.condition import Configuration
from mqlv_fem.case.case import materials_of
from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.kinematics import Kinematics
from mqlv_fem.fem.extra_fields import SMOOTH_WIDTH, extra_values, logarithmic_strain, smooth_quantities
from mqlv_fem.fem.layout import PACK, UNPACK, PointState
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.recovery import nodal_values
from mqlv_fem.materials.material import output_names
from mqlv_fem.mesh.mesh_data import lagrange_element

# Cells around a revolved section.
_SECTORS = 12
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True)
class NodalFields:
    """This rank's cells. Each material has nodes of its own, so that the stress can jump."""

    cell_type: str
    points: Array
    cells: NDArray[np.int64]
    materials: NDArray[np.int32]
    displacement: Array
    stress: Array
    volume_ratio: Array
    # None where the case has nothing for the body to touch.
    contact_pressure: Array | None
    # What the laws declare, any pore pressure, and the extra fields. A tensor is shaped (node, 3, 3).
    outputs: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Recovered:
    """The same on the solver's own mesh, in its units of `length`. A section so takes far less memory.

    `means` has the packed stress, Ĵ, the smooth quantities of any `extra` fields, and then the `scalars`.
    """

    kinematics: Kinematics
    length: float
    cell_type: str
    X: Array
    cells: NDArray[np.int64]
    materials: NDArray[np.int32]
    u: Array
    means: Array
    extra: Sequence[str]
    scalars: Sequence[str]

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in (self.X, self.cells, self.u, self.means))

    def in_space(self) -> NodalFields:
        X, cells, materials, u, means = self.X, self.cells, self.materials, self.u, self.means
        if self.kinematics.axisymmetric:
            X, cells = _revolved(X, cells)
            u, means = np.tile(u, (2 * _SECTORS, 1)), np.tile(means, (2 * _SECTORS, 1))
            materials = np.tile(materials, _SECTORS)
        displacement, stress = self.kinematics.in_space(X, u, means[:, UNPACK])
        outputs = dict(zip(self.scalars, means.T[7 + SMOOTH_WIDTH * bool(self.extra) :], strict=True))
        if self.extra:
            strain = self.kinematics.in_space(X, u, logarithmic_strain(means[:, 7:]))[1]
            outputs |= extra_values(self.extra, stress, strain, means[:, 6 + SMOOTH_WIDTH])
        return NodalFields(
            "hexahedron" if self.kinematics.axisymmetric else self.cell_type,
            X * self.length,
            cells,
            materials,
            displacement * self.length,
            stress,
            means[:, 6],
            outputs.pop("contact_pressure", None),
            outputs,
        )


def recovered(problem: Problem, at: Configuration, points: Sequence[PointState]) -> Recovered:
    """It is collective."""
    space, outputs, extra = problem.space, output_names(materials_of(problem.case)), problem.case.output.extra
    width = 7 + SMOOTH_WIDTH * bool(extra) + len(outputs) + space.porous
    nodes: list[NDArray[np.intp]] = []
    cells, values = [], []
    for state, own in zip(points, space.material_cells, strict=True):
        at_points = np.empty((len(state), width))
        for start in range(0, len(state), _POINTS_AT_ONCE):
            some = state[start : start + _POINTS_AT_ONCE]
            columns = [some.cauchy()[:, *PACK], some.J_hat, *([smooth_quantities(some)] if extra else [])]
            columns += map(some.output, outputs)
            columns += [some.pore_pressure] if space.porous else []
            at_points[start : start + _POINTS_AT_ONCE] = np.column_stack(columns)
        own_nodes = space.cell_nodes[own]
        by_cell = at_points.reshape(-1, len(space.points), width)
        at_nodes = nodal_values(space, own, by_cell)
        if space.porous:
            # The field is continuous as it is, and smoothing would blur its layer at a drained face.
            at_nodes[..., -1] = by_cell[..., -1] @ space.recovery(space.element.points).T
        totals = space.summed_at_nodes(own_nodes, at_nodes)
        sharers = space.summed_at_nodes(own_nodes, np.ones((*own_nodes.shape, 1)))
        used = np.bincount(own_nodes.ravel(), minlength=len(space.X)) > 0
        cells.append((np.cumsum(used) - 1 + sum(map(len, nodes)))[own_nodes])
        nodes.append(np.flatnonzero(used))
        values.append(totals[used] / sharers[used])
    shown, means, connectivity = np.concatenate(nodes), np.concatenate(values), np.concatenate(cells)
    materials = (space.tags.materials[np.concatenate(space.material_cells)] + 1).astype(np.int32)
    pressures = [each.pressure(known, at)[shown] for each, known in at.contact.items() if known.enforced]
    scalars = outputs + ["pore_pressure"] * space.porous + ["contact_pressure"] * bool(pressures)
    if pressures:
        means = np.column_stack([means, sum(pressures) * problem.modulus])
    mesh = space.kinematics, space.length, space.cell_type, space.X[shown], connectivity, materials
    return Recovered(*mesh, at.u[shown], means, extra, scalars)


def _revolved(X: Array, cells: NDArray[np.int64]) -> tuple[Array, NDArray[np.int64]]:
    angles = np.linspace(0, 2 * np.pi, 2 * _SECTORS, endpoint=False)[:, None]
    points = np.stack([X[:, 0] * np.cos(angles), X[:, 0] * np.sin(angles), X[:, 2] + 0 * angles], axis=-1)
    solid, section = (lagrange_element(cell, 2).points for cell in ("hexahedron", "quadrilateral"))
    # The cells' own orientation in (R, Z) is positive, so (R, Θ, Z) is too.
    on_section = np.linalg.norm(solid[:, None, [0, 2]] - section, axis=2).argmin(axis=1)
    planes = (2 * np.arange(_SECTORS)[:, None, None] + np.rint(2 * solid[:, 1]).astype(int)) % (2 * _SECTORS)
    return points.reshape(-1, 3), (cells[:, on_section] + len(X) * planes).reshape(-1, len(solid))
