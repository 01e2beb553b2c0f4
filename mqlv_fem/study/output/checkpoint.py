"""Checkpoints, which any number of ranks can resume.

Values are stored by the mesh's own cell numbers, beside the mesh itself, so that a release with
other default meshes can still go on. A checkpoint exists once manifest.json names it; that file
is replaced last, in one step.
"""

import itertools
import json
import math
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mqlv_fem.case.case import Case
from mqlv_fem.case.columns import nominal_factors, with_nominal
from mqlv_fem.case.fingerprint import fingerprint, first_difference
from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.files import sync_folder, write_json
from mqlv_fem.core.ranks import on_root, together
from mqlv_fem.errors import InputError
from mqlv_fem.fem.coefficients import MaterialStep
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import Step
from mqlv_fem.mesh.mesh_data import MeshData
from mqlv_fem.mesh.mesh_tags import MeshTags, TaggedMesh
from mqlv_fem.solver.time_stepping import Clock, TimeStepper
from mqlv_fem.study.meshing.tagging import with_probes
from mqlv_fem.study.output.stored_arrays import InPieces, save_arrays
from mqlv_fem.study.output.stored_contact import contact_arrays, contact_settings, restored_contact
from mqlv_fem.study.output.stored_points import (
    fluid_settings,
    mean_fields,
    point_arrays,
    restore_fluid,
    stored_values,
)

# Version 1 has no contact. Versions 1 and 2 keep the history in unnamed columns.
FORMAT_VERSION = 3
_CELLS_AT_ONCE = 2048


class Checkpoints:
    """`manifest` describes the last checkpoint, or is None."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest: dict[str, Any] | None = None

    def use_mesh(self, tagged: TaggedMesh | None) -> None:
        """Give the mesh that the checkpoints are of, which rank 0 alone has."""
        self._tagged = tagged

    def write(self, stepper: TimeStepper, rows: list[Array], fields: list[Any]) -> None:
        problem, last = stepper.problem, self.manifest
        comm, number = problem.comm, last["number"] + 1 if last else 1
        state = self.folder / f"state-{number}"
        # The tangent's own state is stored too, unless it is about to be renewed, or holds contact.
        tangent = stepper.newton.linearised_at if stepper.newton.lost_iterations < math.inf else None
        tangent = None if tangent and tangent.step.springs else tangent
        solutions = [stepper.x, *stepper.predictor.solutions, *([tangent.x] if tangent else [])]
        arrays: dict[str, Any] = {
            "cells": problem.space.original_cells,
            "solutions": _by_cell(problem, solutions),
        }
        for index, own in enumerate(problem.space.material_cells):
            arrays[f"cells_{index}"] = problem.space.original_cells[own]
        arrays |= {each.key: each.values for each in point_arrays(stepper, tangent.step if tangent else None)}
        arrays |= contact_arrays(stepper.contact)

        graded = mean_fields(problem)

        def write_shared() -> dict[str, Any]:
            assert self._tagged is not None
            state.mkdir(parents=True, exist_ok=True)
            sync_folder(self.folder)
            if not last:
                sync_folder(self.folder.parent)
                mesh, tags = self._tagged.mesh, self._tagged.tags.table()
                save_arrays(self.folder / "mesh.npz", points=mesh.points, cells=mesh.cells, labels=tags)
            save_arrays(
                state / "rows.npz",
                rows=np.array(rows),
                driven=[x[problem.space.field_size :] for x in solutions],
            )
            return last["case"] if last else fingerprint(problem.case)

        try:
            manifest = {
                "format_version": FORMAT_VERSION,
                "number": number,
                "ranks": comm.size,
                "easing": 0,
                "cell_type": problem.space.cell_type,
                "case": on_root(comm, write_shared),
                "clock": asdict(stepper.clock),
                "predictor_times": stepper.predictor.times,
                "stress_peaks": stepper.error.peaks.tolist(),
                "largest_norm": stepper.newton.largest_norm,
                "tangent": tangent
                and {
                    "levels": tangent.loads.tolist(),
                    "factors": [each.factors.tolist() for each in tangent.step.materials],
                    "dt": tangent.step.materials[0].dt,
                    "flow": (flow := tangent.step.drainage) and [flow.flow_time, flow.age],
                    "waste": stepper.newton.lost_iterations,
                    "fewest": stepper.newton.fewest_iterations,
                },
                "unstable_at": stepper.stability.unstable_at,
                "imbalance": stepper.imbalance,
                "stable_at": stepper.stability.stable_at,
                "strided_at": stepper.strided_at,
                "graded": graded,
                "loads": _loads_so_far(problem, stepper.clock.time),
                "fluid": fluid_settings(stepper),
                "sheared_at": stepper.sheared_at,
                "contact": contact_settings(stepper.contact),
                "passed_at": list(stepper.passed_at.items()),
                "fields": list(fields),
                "extra": list(problem.case.output.extra),
                "switches": [[time, list(own.items())] for time, own in problem.load_history.reached.items()],
                "reached": None if stepper.reached is None else list(stepper.reached.items()),
            }
            together(comm, lambda: save_arrays(state / f"rank-{comm.rank}.npz", **arrays))
            on_root(comm, lambda: write_json(self.folder / "manifest.json", manifest, durable=True))
            self.manifest = manifest
        finally:
            if comm.rank == 0:
                self._drop_other_states()

    def tagged_mesh(self, case: Case) -> TaggedMesh:
        assert self.manifest is not None
        with _readable(self.folder), np.load(self.folder / "mesh.npz") as stored:
            mesh, labels = (
                MeshData(self.manifest["cell_type"], stored["points"], stored["cells"]),
                stored["labels"],
            )
        return with_probes(case, mesh, MeshTags.from_table(labels))

    def restore(self, stepper: TimeStepper) -> list[Array]:
        """Put the stepper in the stored state, and return the rows so far."""
        assert self.manifest is not None
        with _readable(self.folder):
            switches = [(float(time), dict(own)) for time, own in self.manifest.get("switches", ())]
        for switch in switches:
            stepper.switch_control(*switch)
        # The fingerprint cannot tell one function of the position from another.
        if first_difference(self.manifest.get("graded", []), mean_fields(stepper.problem), "graded"):
            raise InputError(
                f"material: it varies in space otherwise than that of the checkpoint in {self.folder}; "
                "undo the change, or run without --resume"
            )
        loads, time = self.manifest.get("loads"), self.manifest["clock"]["time"]
        if loads and not np.allclose(loads, _loads_so_far(stepper.problem, time), 1e-6, 1e-300):
            raise InputError(
                f"a load's function differs from that of the checkpoint in {self.folder}; "
                "undo the change, or run without --resume"
            )
        newton = stepper.newton
        rows, tangent = together(stepper.problem.comm, lambda: self._read(stepper))
        _complete_states(stepper)
        if tangent:
            # With the very tangent of the unbroken run, the iterations are the same too.
            newton.renew(stepper.problem.evaluate(*tangent))
            newton.lost_iterations = self.manifest["tangent"]["waste"]
            newton.fewest_iterations = self.manifest["tangent"].get("fewest", newton.fewest_iterations)
        return rows

    def _read(self, stepper: TimeStepper) -> tuple[list[Array], tuple[Array, Array, Step] | None]:
        """Also returns where the tangent was taken, if that is stored. Needs no communication."""
        manifest, problem, space = self.manifest, stepper.problem, stepper.problem.space
        assert manifest is not None
        state = self.folder / f"state-{manifest['number']}"
        with _readable(self.folder), ExitStack() as stack:
            with np.load(state / "rows.npz") as stored:
                # Stored rows may lack the nominal columns.
                nominal = nominal_factors(problem.case)
                rows, driven = [with_nominal(row, nominal) for row in stored["rows"]], stored["driven"]
            step = None
            if manifest["tangent"]:
                pairs = zip(manifest["tangent"]["factors"], stepper.histories, strict=True)
                dt = manifest["tangent"].get("dt", 0.0)
                step = Step(
                    [MaterialStep(dt, np.array(factors), each.step(0.0).known) for factors, each in pairs]
                )
                if problem.drains:
                    flow_time, age = manifest["tangent"]["flow"]
                    step = replace(step, drainage=problem.drains.in_step(flow_time, age, np.zeros(0)))
            entries = problem.space.cell_entries()
            local = np.zeros((len(driven), space.X.size + space.cell_pressures.max(initial=-1) + 1))
            files = [stack.enter_context(np.load(state / f"rank-{n}.npz")) for n in range(manifest["ranks"])]
            for stored in files:
                here, there = _common(space.original_cells, stored["cells"])
                local[:, entries[here]] = stored["solutions"][:, there] / _units(problem, here)
                for each in point_arrays(stepper, step):
                    cells = space.original_cells[space.material_cells[each.material]]
                    here, there = _common(cells, stored[f"cells_{each.material}"])
                    values = stored_values(stored, each, manifest["format_version"], problem.modulus)
                    each.values[..., here, :, : values.shape[-1]] = values[..., there, :, :]
            stepper.contact = restored_contact(stepper.contact, manifest.get("contact"), files)
            stepper.reached = None if manifest.get("reached") is None else dict(manifest["reached"])
            stepper.sheared_at, stepper.strided_at = manifest.get("sheared_at"), manifest.get("strided_at")
            restore_fluid(stepper, manifest.get("fluid"))
            stepper.passed_at = dict(manifest.get("passed_at", ()))
            pressures = local[:, space.X.size :][:, : problem.space.field_size - problem.space.nodal_size]
            stepper.x, *stepper.predictor.solutions = np.hstack(
                [
                    local[:, : space.nodal_size],
                    pressures,
                    driven[:, : problem.size - space.field_size],
                ]
            )
            tangent = None
            if step:
                tangent = stepper.predictor.solutions.pop(), np.array(manifest["tangent"]["levels"]), step
            stepper.clock, stepper.predictor.times = Clock(**manifest["clock"]), manifest["predictor_times"]
            stepper.error.peaks = np.array(manifest["stress_peaks"])
            stepper.newton.largest_norm = manifest["largest_norm"]
            stepper.stability.unstable_at = manifest["unstable_at"]
            stepper.imbalance = manifest.get("imbalance", 0.0)
            stepper.stability.stable_at = manifest.get("stable_at", 0.0)
        return rows, tangent

    def _drop_other_states(self) -> None:
        kept = [self.manifest["number"]] if self.manifest else []
        # If the manifest was renamed but not synced, a power cut could leave either one.
        with suppress(OSError, ValueError, LookupError):
            kept.append(json.loads((self.folder / "manifest.json").read_bytes())["number"])
        for state in self.folder.glob("state-*"):
            if state.name not in [f"state-{number}" for number in kept]:
                shutil.rmtree(state, ignore_errors=True)


def read_manifest(folder: Path, case: Case) -> dict[str, Any] | None:
    """The last checkpoint's manifest, if there is one; it must be of this case."""
    if not (folder / "manifest.json").exists():
        return None
    with _readable(folder):
        manifest = json.loads((folder / "manifest.json").read_bytes())
        version, stored, time = (
            manifest["format_version"],
            manifest.get("case"),
            manifest.get("clock", {}).get("time"),
        )
        if version > FORMAT_VERSION:
            raise InputError(
                f"the checkpoint in {folder} has format version {version}; upgrade mqlv-fem to resume it"
            )
        difference = first_difference(stored, fingerprint(case))
    if difference:
        raise InputError(
            f"{difference} differs from that of the checkpoint in {folder}. "
            "Only [time], [output] and [solver] may change; undo the change, or run without --resume."
        )
    if case.probes and (extra := manifest.get("extra", [])) != list(case.output.extra):
        raise InputError(
            f"output: extra: the probes' rows in {folder} were written with extra = {json.dumps(extra)}, and "
            "cannot be given other columns now; undo the change, or run without --resume"
        )
    if float(case.time.end) < time:
        raise InputError(
            f"time: end: the checkpoint is already at {time:g} s; raise end, or run without --resume"
        )
    return manifest


@contextmanager
def _readable(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        EOFError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"the checkpoint in {folder} is damaged ({error}); run without --resume") from None


def _loads_so_far(problem: Problem, time: float) -> list[list[float]]:
    """The fingerprint cannot tell one function of time from another."""
    times = (time * (np.arange(1, 17) / 17) ** 1.5).tolist()
    curves = problem.load_history.curves
    return [[each.before(at) for at in times] for each in curves if each.has_function]


def _by_cell(problem: Problem, solutions: list[Array]) -> InPieces:
    """It is collective, but taking the pieces is not."""
    space, count = problem.space, len(problem.space.cell_nodes)
    ghosted = [np.concatenate(space.with_ghosts(x), axis=None) for x in solutions]
    nodal, width = 3 * space.element.dim, 3 * space.element.dim + space.cell_pressures.shape[1]

    def pieces() -> Iterator[Array]:
        for values, start in itertools.product(ghosted, range(0, count, _CELLS_AT_ONCE)):
            cells = slice(start, start + _CELLS_AT_ONCE)
            u = values[: space.X.size].reshape(-1, 3).take(space.cell_nodes[cells], axis=0).reshape(-1, nodal)
            yield np.hstack([u, values[space.X.size :][space.cell_pressures[cells]]]) * _units(problem, cells)

    return InPieces((len(solutions), count, width), np.dtype(float), pieces())


def _units(problem: Problem, cells: Indices | slice) -> Array:
    """Pressures are stored in the reference modulus, and solved for in their own material's."""
    space, moduli = problem.space, problem.moduli[problem.space.tags.materials[cells], None]
    first = 3 * space.element.dim
    units = np.ones((len(moduli), first + space.cell_pressures.shape[1]))
    units[:, first : first + space.linear_element.dim] = moduli
    return units


def _complete_states(stepper: TimeStepper) -> None:
    """Only the history is stored. The strain and the stress follow from it, by a step of no length."""
    found = stepper.problem.point_states_at(stepper.x, stepper.accepted().loads, stepper.step(0.0))
    for history, state in zip(stepper.histories, found, strict=True):
        state.hereditary[:], state.internal[:] = history.state.hereditary, history.state.internal
        history.state = state
    stepper.watch_hoop_shear()


def _common(wanted: np.ndarray, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.intersect1d(wanted, stored, assume_unique=True, return_indices=True)[1:]
