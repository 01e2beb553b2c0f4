"""The compiled form on the cells of a mesh: its residual, and its state and derivative at each point."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array, Mask
from mqlv_fem.core.ranks import root_first, together
from mqlv_fem.elements.cell_loops import CellLoops
from mqlv_fem.elements.space import Space
from mqlv_fem.errors import located
from mqlv_fem.fem.compiled_law import CompiledLaw, compiled_law
from mqlv_fem.fem.history import history_loops
from mqlv_fem.fem.layout import PointState
from mqlv_fem.fem.sites import Sites
from mqlv_fem.materials.material import Material


class KernelInput(NamedTuple):
    """The local displacements and pressures, and each material's constants and known values, as doubles."""

    u: Array
    pressures: Array
    constants: Sequence[Array]
    known: Sequence[Array]


class Kernels:
    """They serve any materials that differ from `materials` in their numbers alone."""

    def __init__(self, space: Space, materials: Sequence[Material], sites: Sites) -> None:
        self._space, self._loops, self.sites = space, list[CellLoops](), sites
        self.laws = self._compiled(materials)

    def serve(self, materials: Sequence[Material]) -> bool:
        return self.laws == self._compiled(materials)

    def compile(self) -> None:
        """Kept apart from the checks of a case, so that bad input never waits for the compiler."""

        def build() -> list[CellLoops]:
            for each in self.laws:
                _ = each.form.flux, each.form.tangent, each.form.outputs, history_loops(each.layout)
            return [self._on(*pair) for pair in zip(self.laws, self._space.material_cells, strict=True)]

        self._loops = self._loops or root_first(self._space.comm, build)

    def internal_forces(self, given: KernelInput) -> tuple[Array, Array]:
        """What this rank's cells add to the equations of the local nodes and pressures."""
        residuals = np.zeros(given.u.shape), np.zeros(len(given.pressures))
        for loops, law, fields in self._each_material(given):
            loops.assemble(law.form.flux, fields, [residuals[0], *residuals[1:] * self._space.scalar_count])
        return residuals

    def point_states(self, given: KernelInput) -> list[PointState]:
        return [
            PointState(
                loops.tabulate(law.form.outputs, fields).reshape(-1, law.layout.state_width), law.layout
            )
            for loops, law, fields in self._each_material(given)
        ]

    def point_fluxes(self, given: KernelInput) -> Array:
        """(P, constraint, …) at each (cell, point), where P works on the gradient in the reference cell."""
        fluxes = np.empty((*self._space.volumes.shape, self.laws[0].form.field_count))
        for loops, law, fields in self._each_material(given):
            fluxes[loops.cells] = loops.tabulate(law.form.flux, fields)
        return fluxes

    def point_tangents(
        self, given: KernelInput, chunk: int, only: Mask | None = None
    ) -> Iterator[tuple[NDArray[np.int32], Array]]:
        """Cells, and for each (cell, point) the derivative of the fluxes by the fields (∇u, π, …).

        A last column holds the fluxes themselves. Gradients are in the reference cell's coordinates.
        """
        for loops, law, fields in self._each_material(given):
            if only is not None:
                fields[1] = fields[1][np.repeat(only[loops.cells], len(self._space.points))]
                loops = loops.on(loops.cells[only[loops.cells]])
            for start in range(0, len(loops.cells), chunk):
                rows = slice(start, start + chunk)
                yield loops.cells[rows], loops.tabulate(law.form.tangent, fields, rows)

    def _compiled(self, materials: Sequence[Material]) -> list[CompiledLaw]:
        laws, space = self.sites.laws(materials), self._space
        with located("material"):
            return together(
                space.comm, lambda: [compiled_law(each, space.kinematics, space.porous) for each in laws]
            )

    def _on(self, law: CompiledLaw, cells: NDArray[np.int32]) -> CellLoops:
        return CellLoops(
            self._space, law.form, cells, np.hsplit(self._space.cell_pressures, self._space.scalar_count)
        )

    def _each_material(self, given: KernelInput) -> Iterator[tuple[CellLoops, CompiledLaw, list[Array]]]:
        for loops, law, constants, known in zip(
            self._loops, self.laws, given.constants, given.known, strict=True
        ):
            # The C code trusts these sizes.
            assert given.u.shape == self._space.X.shape
            assert known.shape == (len(loops.cells) * len(self._space.points), law.layout.known_width)
            fields = constants, known, given.u, *[given.pressures] * self._space.scalar_count
            yield loops, law, [np.ascontiguousarray(each, np.float64) for each in fields]
