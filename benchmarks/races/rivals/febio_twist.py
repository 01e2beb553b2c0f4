"""Write a twist test as an FEBio input file.

The settings are the fastest found. The ramp factorises once a step, and iterates by Broyden's method with no
line search; keeping a factorisation across its steps fails or loses accuracy. The hold is a second analysis
step, with one factorisation in all and one iteration a step.
"""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from benchmarks.races.rivals.febio_input import (
    RIGID,
    add,
    add_body,
    add_curve,
    add_materials,
    add_stepping,
    finish_model,
    glue_top,
    hold,
    new_model,
    sample,
)
from benchmarks.races.rivals.twist_test import TwistTest
from mqlv_fem.case.case_file import material_from_table
from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.values import Table


@dataclass(frozen=True)
class FebioSettings:
    """`element` is FEBio's name for a cell with its quadrature rule, such as HEX20G8.

    A step of the ramp ends when a correction is below `ramp_tolerance` times the step's displacement.
    "mkl_dss" is MKL's Pardiso by another interface, and is faster than "pardiso" because FEBio then
    does not reorder the matrix at every factorisation.
    """

    element: str
    ramp_tolerance: float
    linear_solver: str = "mkl_dss"


def write_input(
    path: Path, case: Table, points: Array, cells: Indices, settings: FebioSettings, axis: tuple[float, float]
) -> None:
    """The base is the body's lowest plane and the plate its highest. `axis` is where the plate turns."""
    root, test = new_model(), TwistTest.of(case)
    add_materials(root, sample(material_from_table(case["material"])), (*axis, points[:, 2].max()))
    add_body(root, points, cells, settings.element)
    hold(root, "bottom", "xyz")
    glue_top(root)
    rigid = add(root, "Rigid")
    add(rigid, "rigid_bc", {"rb": RIGID} | {f"R{x}_dof": 1 for x in "xyzuv"}, type="rigid_fixed")
    rotation = add(rigid, "rigid_bc", {"rb": RIGID, "dof": "Rw"}, type="rigid_rotation")
    add(rotation, "value", test.twist, lc=1)

    steps, curves = add(root, "Step"), add(root, "LoadData")
    add_curve(curves, 1, [(0.0, 0.0), (test.rise_time, 1.0)])
    ramp = [0.0, *(time for time in test.times if time <= test.rise_time)]
    held = [time for time in test.times if time >= test.rise_time]
    for number, times in enumerate([ramp, held], start=1):
        control = add_stepping(add(steps, "step", id=number), curves, times)
        _add_solver(control, settings, holding=times is held)
    finish_model(root, path)


def _add_solver(control: Element, settings: FebioSettings, holding: bool) -> None:
    # A tolerance of zero turns its check off.
    options = {
        "symmetric_stiffness": "symmetric",
        "reform_each_time_step": int(not holding),
        "dtol": 0 if holding else settings.ramp_tolerance,
        "etol": 0,
        "rtol": 0,
        "lstol": 0,
    }
    solver = add(control, "solver", options, type="solid")
    add(solver, "qn_method", {"max_ups": 50}, type="BFGS" if holding else "Broyden")
    add(solver, "linear_solver", type=settings.linear_solver)
