"""Which moment of a run deformed.png shows."""

from mqlv_fem.case.geometry import is_axisymmetric
from mqlv_fem.core.arrays import magnitude
from mqlv_fem.core.reductions import largest
from mqlv_fem.fem.nodal_fields import NodalFields, recovered
from mqlv_fem.solver.time_stepping import TimeStepper
from mqlv_fem.study.output.picture.body import Body
from mqlv_fem.study.output.picture.panes import Picture
from mqlv_fem.study.output.picture.view import View, colour_limits
from mqlv_fem.study.output.poses import Pose, tool_poses

_DRAINING = 0.5


class Snapshot:
    """It is the last moment, unless the body was clearly more deformed before. Methods are collective.

    A porous body ends drained, so it is shown while it still had much of its greatest pore pressure.
    """

    def __init__(self, stepper: TimeStepper) -> None:
        self._stepper = stepper
        self._fields: tuple[NodalFields, list[Pose]] | None = None
        self._peak: tuple[float, Body] | None = None
        self._size = self._peak_size = self._pore_pressure = 0.0
        self._has_drained = False

    def advance(self, time: float, is_key: bool) -> None:
        """Take note of a new row. A peak is at a key time, or is known by the step after it."""
        if self._stepper.problem.drains:
            self._advance_flow(time)
            return
        size = largest(self._stepper.problem.comm, magnitude(self._stepper.accepted().u))
        turned, self._fields = size < self._size, None
        self._size = size
        if (is_key or turned) and size > 1.05 * self._peak_size:
            self._peak, self._peak_size = (time, Body.of(*self.fields())), size

    def _advance_flow(self, time: float) -> None:
        self._fields, space = None, self._stepper.problem.space
        parts = zip(self._stepper.points, space.material_cells, strict=True)
        size = (
            space.comm.allreduce(
                sum(space.volumes[cells].ravel() @ each.pore_pressure**2 for each, cells in parts)
            )
            ** 0.5
        )
        self._pore_pressure = max(self._pore_pressure, size)
        self._has_drained = size < _DRAINING * self._pore_pressure
        if not self._has_drained and abs(size - self._peak_size) > 0.2 * self._peak_size:
            self._peak, self._peak_size = (time, Body.of(*self.fields())), size

    def fields(self) -> tuple[NodalFields, list[Pose]]:
        """This rank's, at the last row."""
        if self._fields is None:
            at = self._stepper.accepted()
            self._fields = (
                recovered(self._stepper.problem, at, self._stepper.points).in_space(),
                tool_poses(self._stepper.problem, at),
            )
        return self._fields

    def gathered(self, time: float, finished: bool) -> tuple[str, Body] | None:
        """The title and the whole body, on rank 0. A run that stopped at `time` shows where it stopped."""
        title = f"t = {time:.4g} s" + ("" if finished else ", where the run stopped")
        if finished and self._peak and self._has_drained:
            title, piece = f"t = {self._peak[0]:.4g} s, while the fluid flows", self._peak[1]
        elif finished and self._peak and not self._pore_pressure and self._size < 0.8 * self._peak_size:
            title, piece = f"t = {self._peak[0]:.4g} s, near the largest deformation", self._peak[1]
        else:
            piece = Body.of(*self.fields())
        pieces = self._stepper.problem.comm.gather(piece)
        return (title, Body.joined(pieces)) if pieces else None

    def picture(self, title: str, body: Body) -> Picture:
        """This alone is not collective."""
        panes = View([body], is_axisymmetric(self._stepper.problem.case.geometry)).panes(body)
        return Picture(panes, colour_limits(panes), body.quantity, title)
