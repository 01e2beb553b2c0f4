"""The compiled law at one point with no mesh, taken through a history of strain with some faces free."""

import ctypes
from collections.abc import Mapping, Sequence

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.compiler import address
from mqlv_fem.elements.kinematics import Cartesian
from mqlv_fem.errors import located
from mqlv_fem.fem.compiled_law import CompiledLaw, compiled_law
from mqlv_fem.fem.history import Recursions, history_loops
from mqlv_fem.fem.layout import PointState
from mqlv_fem.materials.law import Law
from mqlv_fem.materials.material import Material

_PRESSURE = 9


class PointLaw:
    """`like` is one whose material differs from this in its numbers alone, which spares stating the form.

    A material that varies in space is refused, unless a typical point from `anywhere` in it will do.
    """

    def __init__(self, material: Material, like: "PointLaw | None" = None, anywhere: bool = False) -> None:
        with located("material"):
            self._law = Law.of(material, anywhere=anywhere)
        self._code: CompiledLaw = like._code if like else compiled_law(self._law, Cartesian())
        self.incompressible = self._law.incompressible

    def follow(
        self,
        F: Array,
        times: Array | None = None,
        free: Sequence[int] = (),
        loads: Mapping[tuple[int, int], Array] | None = None,
        tied: int = 1,
    ) -> PointState:
        """The state at each F, as (row, 3, 3). From the first row that has no equilibrium, it is NaN.

        The first F is applied at once; with no `times`, each is applied at once to a fresh solid. The
        stretches along the `free` axes are guesses, and become those that leave these faces unloaded.
        A law with parts may also shear. With no free axis, an incompressible solid has no pressure.
        The components of F in `loads` are guesses too, and bear those nominal stresses. The first row must
        then be stable. The first `tied` axes stretch alike.
        """
        law, code, rows = self._law, self._code, len(F)
        history = code.history_at_rest(law, 1)
        dt = np.zeros(rows) if times is None else np.diff(times, prepend=times[0])
        factors, weights, pairs = Recursions(history.series)(dt)
        constants = np.tile(history.step(0.0).constants(1.0, law.numbers()), (rows, 1))
        constants[:, 1], constants[:, 2 : 2 + factors.shape[1]] = dt, factors
        fields = np.c_[(F - np.eye(3)).reshape(rows, 9), np.zeros(rows)]
        inputs = code.inputs(fields, np.zeros((rows, code.layout.known_width)))

        has_pressure = bool(law.mixed and (free or not self.incompressible))
        # Fibres may lie aslant. The x axis keeps its direction, and so does the x-y plane.
        shears = [3 * i + j for j in free for i in range(j)] * bool(law.parts)
        loaded = [3 * i + j for i, j in loads or ()]
        places = np.array(
            loaded + [4 * axis for axis in free] + shears + [_PRESSURE] * has_pressure, np.int64
        )
        problem = _Problem(
            code.form.outputs.on_rows, len(places), address(places), law.shear_modulus, len(loaded), tied
        )
        stresses = np.column_stack(list(loads.values())) if loads else np.empty((rows, 0))
        tables, states = (constants, weights, pairs), np.empty((rows, code.layout.state_width))
        widths = np.array([each.shape[1] for each in tables], dtype=np.int64)
        solved = history_loops(code.layout, "material_point.c").march(
            *(ctypes.byref(problem), ctypes.c_long(rows), *map(address, (widths, *tables))),
            *(
                history.c_series,
                times is not None,
                *map(address, (history.state.columns, stresses, inputs, states)),
            ),
        )
        states[solved:] = np.nan
        return PointState(states, code.layout)


class _Problem(ctypes.Structure):
    _fields_ = (
        ("state_at", ctypes.c_void_p),
        ("count", ctypes.c_long),
        ("places", ctypes.c_void_p),
        ("unit", ctypes.c_double),
        ("loaded", ctypes.c_long),
        ("tied", ctypes.c_long),
    )
