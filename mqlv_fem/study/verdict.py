"""What a run says of its own accuracy: estimates, extreme strains, and warnings with their remedies."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mpi4py import MPI

from mqlv_fem.case.boundaries.contact.tool import Contact
from mqlv_fem.case.case import materials_of
from mqlv_fem.core.arrays import Array
from mqlv_fem.errors import SolveError
from mqlv_fem.fem.problem import Problem
from mqlv_fem.materials.material import instantaneous_moduli
from mqlv_fem.solver.time_stepping import TimeStepper
from mqlv_fem.study.adaptivity.adaptation import SOUND
from mqlv_fem.study.adaptivity.budget import UNDER_A_TOOL, Budget
from mqlv_fem.study.adaptivity.pilot import pilot_case
from mqlv_fem.study.estimation.accuracy import Accuracy, accuracy_of
from mqlv_fem.study.estimation.samples import Samples
from mqlv_fem.study.meshing.build import is_adapted
from mqlv_fem.study.meshing.tips import reach
from mqlv_fem.study.model import Model

# The bulk modulus, in shear moduli, from which a solid is meant to keep its volume; and a large change of it.
_NEARLY_INCOMPRESSIBLE = 20
_MUCH_VOLUME = 0.1
# An estimate is linear in the error, and so is a poor guide beyond this.
_ROUGH = 0.1
# The relaxed tension that halving a cell at an edge would take to the shear modulus.
_NEARLY_UNSTABLE = 0.5**0.5


@dataclass(frozen=True)
class Verdict:
    """`summary` goes into summary.json."""

    summary: Mapping[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def verdict_on(model: Model, stepper: TimeStepper, samples: Samples, rows: list[Array]) -> Verdict:
    """It is collective. `samples` lack the states before the checkpoint of a resumed run."""
    problem, linear = stepper.problem, stepper.newton.linear
    if len(samples.rows) < len(rows):
        with linear.uncounted():
            problem, samples = _run_again(model)
    if not samples.rows:
        return Verdict()
    try:
        accuracy = accuracy_of(problem, linear, samples, rows, to_refine=False)
    except SolveError as error:
        return Verdict(warnings=[f"mesh: the error cannot be estimated, since {error}"])
    extremes = accuracy.extremes
    summary = {
        "error_estimates": {name: float(f"{error:.2g}") for name, error in accuracy.errors.items()},
        "not_converging": accuracy.singular,
        "extremes": {"stretch": list(extremes.stretches), "volume_ratio": list(extremes.volume_ratios)},
    }
    return Verdict(
        summary,
        [*_unresolved(model, accuracy), *_shortfalls(model, accuracy), *_volume_changes(model, accuracy)],
    )


def _run_again(model: Model) -> tuple[Problem, Samples]:
    """In a few long steps. The copy shares the mesh and the linear solver, which may fill the memory."""
    again, samples = copy.copy(model), Samples(model.space)
    again.change(pilot_case(replace(model.problem.case, sweep=None)))
    stepper = again.stepper()
    with suppress(SolveError):
        list(again.rows(stepper, samples))
    return stepper.problem, samples


def _unresolved(model: Model, accuracy: Accuracy) -> Iterator[str]:
    for index, (depth, width) in accuracy.unresolved.items():
        tool = model.problem.case.boundaries[index]
        assert isinstance(tool, Contact)
        radius = reach(tool, depth)[0]
        yield (
            f"mesh: the tool '{model.problem.boundaries.names[index]}' touches too few nodes for its force "
            f"or the stated error to be trusted. Its contact is about {radius:.2g} m in radius, on cells "
            f"{width:.2g} m across. Use cells of size {radius / 3:.2g} m or less under it."
        )


def _shortfalls(model: Model, accuracy: Accuracy) -> Iterator[str]:
    case = model.problem.case
    for probe in dict.fromkeys(name.rpartition(".")[0] for name in accuracy.singular):
        yield (
            f"probe '{probe}': its stress does not converge, being infinite at the edge of a glued face. "
            "Move the probe away from that edge."
        )
    tension = model.problem.comm.allreduce(accuracy.extremes.relaxed_tensions.max(initial=0), MPI.MAX)
    distortion = model.problem.comm.allreduce(accuracy.extremes.distortions.max(initial=0), MPI.MAX)
    # Rounded, or round-off would choose among columns that are the same force.
    worst = max(accuracy.excesses, key=lambda name: float(f"{accuracy.excesses[name]:.4g}"), default="")
    if accuracy.excesses.get(worst, 0) <= 1:
        return
    if not is_adapted(case.geometry, case.mesh):
        remedy = "Raise [mesh] refine, or " + (
            "lower or remove size." if case.mesh.size else "use a finer mesh."
        )
    elif model.layout is None:
        remedy = (
            "The mesh is the checkpoint's, and was chosen for the loads up to the end of that run. "
            "Run again without --resume, to get one for the whole history."
        )
    elif tension > _NEARLY_UNSTABLE:
        remedy = (
            "Smaller cells at a glued edge would turn unstable, as the bulk modulus relaxes under the "
            "tension there. Try a smaller load, less bulk relaxation, or a rounded edge."
        )
    elif model.problem.unknowns > 0.6 * _limit(model):
        remedy = (
            f"Raise [mesh] max_unknowns beyond this mesh's {model.problem.unknowns:,}, "
            "or use the body's symmetry."
        )
    elif distortion < SOUND:
        remedy = (
            "The mesh was chosen at other moments of the history. Raise [mesh] refine, or lower tolerance."
        )
    else:
        remedy = (
            "It does not converge further, as where smaller cells would fold at a sharp edge. "
            "Try a smaller load or a rounded edge, or accept the stated error."
        )
    if accuracy.errors[worst] > _ROUGH:
        remedy = f"So large an estimate is itself rough. {remedy}"
    yield (
        f"mesh: the estimated error of {worst} is {100 * accuracy.errors[worst]:.2g} %, "
        f"over the tolerance of {100 * case.mesh.tolerance:.2g} %. {remedy}"
    )


def _limit(model: Model) -> int:
    """Where refining was never begun, it would have been allowed the least."""
    known = model.layout and model.layout.limit
    return known or Budget(model.problem.case).most_unknowns(UNDER_A_TOOL)


def _volume_changes(model: Model, accuracy: Accuracy) -> Iterator[str]:
    materials = materials_of(model.problem.case)
    for number, (material, change) in enumerate(
        zip(materials, accuracy.extremes.volume_changes, strict=True), start=1
    ):
        moduli = instantaneous_moduli(material)
        if change > _MUCH_VOLUME and moduli.bulk >= _NEARLY_INCOMPRESSIBLE * moduli.shear:
            yield (
                f"material{f' {number}' * (len(materials) > 1)}: it is nearly incompressible, yet its volume "
                f"changes by {100 * change:.0f} %, since the stress has outgrown its bulk modulus. "
                'The result may be an artefact of the law. Raise bulk_modulus, or make it "incompressible".'
            )
