"""The weighted misfit and its derivatives, from the experiments.

Most solves are quick ones, on a coarse mesh of a reduced specimen and a few fixed steps. `correct` measures
their error at one point against an accurate solve, and from then on it is taken off. So the misfit is the
accurate model's.
"""

import copy
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import TYPE_CHECKING, NamedTuple

from mpi4py import MPI

import numpy as np

from mqlv_fem.case.case import Case, Time
from mqlv_fem.core.arrays import Array
from mqlv_fem.errors import InputError, SolveError
from mqlv_fem.fit.data.baseline import baseline_parameters
from mqlv_fem.fit.data.kinds import Observations, Prediction, Predictor
from mqlv_fem.fit.data.model_pool import ModelPool, layout_for, refuse_impossible
from mqlv_fem.fit.data.specification import Fit, guess_of, parameters_of, with_materials
from mqlv_fem.fit.parameters.box import Parameters
from mqlv_fem.fit.parameters.rig import in_experiment
from mqlv_fem.fit.search.accuracy import LOOSEST, TIGHTEST, loosened, tolerances_of, unfelt_error
from mqlv_fem.fit.search.predictions import Predictions, in_range
from mqlv_fem.fit.search.priors import Penalty
from mqlv_fem.fit.search.reduction import reduced
from mqlv_fem.materials.material import Material

if TYPE_CHECKING:
    from mqlv_fem.study.meshing.layout import Layout

# The quick solves' mesh suits the guess. It is chosen again if its error in a curve has grown this large,
# or if solves have failed on it: cells that suit the guess may be too thin for the material that is found.
_POOR_MESH = 0.1

# The curves of each experiment.
type Groups = Sequence[list[Observations]]


class Meshed(NamedTuple):
    """The experiments on one set of meshes."""

    pool: ModelPool
    experiments: list[Predictor]
    groups: Groups


class Objective:
    """Its vectors have an entry for each row of each curve, in the order of the curves, and then one
    for each prior.

    Once there are `signals` on any rank, the work in hand ends in Interrupted on all.
    """

    def __init__(self, fit: Fit, curves: Sequence[Observations], comm: MPI.Comm) -> None:
        materials = guess_of(fit)
        self.parameters, self.curves = parameters_of(fit, curves), curves
        self.penalty, self._baselines = Penalty(self.parameters), _baselines(self.parameters, curves)
        groups: dict[object, list[Observations]] = {}
        # Those with a mesh come first, and so are numbered as a pool's models are.
        for curve in sorted(curves, key=lambda curve: curve.case is None):
            groups.setdefault((curve.predictor, id(curve.case), curve.experiment), []).append(curve)
        self._groups, self._comm = list(groups.values()), comm
        self._cases = [group[0].case for group in self._groups if group[0].case]
        self._quick_groups = [self._reduced(group) for group in self._groups]
        self._data = np.concatenate([curve.values for curve in curves])
        self._factors = np.concatenate([curve.factors for curve in curves])
        self._relative = np.concatenate([curve.factors / np.sqrt(curve.weight) for curve in curves])
        self._correction, self._mesh_error = np.zeros(len(self._data)), np.float64(0)
        self._accurate: dict[int, Time] = {}
        self.solves = {"quick": 0, "accurate": 0, "failed": 0}
        self._failed_before = 0
        self._error: float | None = None
        self.signals: list[int] = []
        self.coarse = self._fine = self._coarse(materials)
        self._quick: Predictions

    def begin(self, point: Array) -> None:
        """Choose the mesh and the steps of the quick solves. Raises SolveError."""
        coarse = self.coarse
        if not np.array_equal(point, self.parameters.start):
            coarse = self._remeshed(point)
        quick = self._predictions(coarse, point)
        quick.curves(point)
        self.coarse, self._quick = coarse, quick
        self._weigh_priors(point)

    def correct(self, point: Array, new_steps: bool, error: float = TIGHTEST) -> None:
        """Make the misfit accurate at `point`, to `error` where a case sets no tolerance of its own.

        The errors of the steps and of the mesh are measured apart, which is cheaper, and suits two ranks.
        The fine mesh lasts as long as the quick steps. If a SolveError is raised, nothing has changed.
        """
        materials = self.parameters.materials(point)
        failed = self.solves["failed"]
        unsuited = self._mesh_error > _POOR_MESH or failed > self._failed_before
        coarse = self._remeshed(point) if unsuited else self.coarse
        quick = self._predictions(coarse, point) if new_steps or coarse is not self.coarse else self._quick
        self.solves["accurate"] += len(quick.steps)
        cases = _cases_of(self._groups, materials)
        judged = [loosened(case, error) for case in cases]
        tolerances = chain((case.time.tolerance for case in judged), repeat(0.0))
        triples = zip(coarse.experiments, quick.steps, tolerances, strict=False)
        remesh = new_steps or unsuited or error != self._error
        with _as_a_failed_solve():
            layouts, solved = coarse.pool.both(
                [partial(layout_for, case, coarse.pool.comm) for case in judged if remesh],
                [partial(each.predict_accurately, each.own(materials), *how) for each, *how in triples],
            )
            fine = (
                self._meshed(self._groups, materials, layouts, coarse, self._fine) if remesh else self._fine
            )
        curves = quick.curves(point)
        refined = fine.pool.map(
            lambda index: (
                fine.experiments[index]
                .linearise(fine.experiments[index].own(materials), [], quick.steps[index])
                .curves
            ),
            range(len(cases) * (fine is not coarse)),
        )
        self.solves["accurate"] += len(refined)
        rough = self._joined(curves)
        of_the_mesh = self._joined([*refined, *curves[len(refined) :]]) - rough
        self._correction = self._joined([each for _, each in solved]) - rough + of_the_mesh
        self._mesh_error = max(map(np.linalg.norm, self.by_curve(of_the_mesh * self._relative)))
        quick.keep_first(point)
        self.coarse, self._fine, self._quick, self._failed_before = coarse, fine, quick, failed
        self._error = error
        self._accurate = {
            id(case): time
            for case, (time, _) in zip(self._cases, solved, strict=False)
            if isinstance(time, Time)
        }
        self._weigh_priors(point)

    def unfelt_error(self, point: Array) -> float:
        """The relative error of the meshes and steps that the data would not feel at `point`."""
        if all(loosened(case, LOOSEST) == case for case in self._cases):
            return TIGHTEST
        residuals = self.by_curve(self.residual(point))
        return unfelt_error(self.curves, residuals, self.jacobian(point), self.penalty.weight)

    @property
    def tolerances(self) -> dict[str, float]:
        """Those of the last correction."""
        return tolerances_of([loosened(case, self._error) for case in self._cases] if self._error else [])

    @property
    def correction_size(self) -> float:
        """As a misfit."""
        return float(np.linalg.norm(self._correction * self._factors))

    def residual(self, point: Array) -> Array:
        """NaN where the material is inadmissible or the solve fails."""
        try:
            return self._weighted(self._quick.curves(point), point)
        except SolveError:
            return np.full(len(self._data) + len(self.parameters.priors), np.nan)

    def failure(self, point: Array) -> str | None:
        """Why the residual is NaN, if it is."""
        try:
            self._quick.curves(point)
        except SolveError as error:
            return str(error)
        return None

    def jacobian(self, point: Array) -> Array:
        """At a point whose residual is finite."""
        rows = self._joined(self._quick.derivatives(point))
        rows += self._baselines * [entry.small for entry in self.parameters.entries]
        return np.vstack([rows * self._factors[:, None], self.penalty.jacobian(point)])

    def trial(self, materials: Sequence[Material]) -> list[Array]:
        """Each curve, roughly, for materials that need not be a point's. Raises SolveError."""
        pool, experiments, _ = self.coarse
        rows = pool.map(
            lambda each: each.predict(own := each.own(materials), each.choose_steps(own)), experiments
        )
        return in_range(Prediction(self.by_curve(self._joined(rows)))).curves

    def glance(self, point: Array) -> float:
        """The sum of squares, by solves that spare the derivatives. Infinite where they fail."""
        quick = self._quick
        self.solves["quick"] += len(quick.steps)
        try:
            materials, pairs = (
                self.parameters.materials(point),
                zip(quick.experiments, quick.steps, strict=True),
            )
            found = quick.pool.map(
                lambda pair: in_range(pair[0].linearise(pair[0].own(materials), [], pair[1])), list(pairs)
            )
        except (InputError, SolveError):
            return np.inf
        return float(np.sum(self._weighted([each.curves for each in found], point) ** 2))

    def keep(self, point: Array) -> None:
        """Do not forget the solves at `point` while others are tried."""
        self._quick.keep_first(point)

    def trial_strain(self, materials: Sequence[Material]) -> float:
        """The largest strain in such a trial."""
        pool, experiments, _ = self.coarse
        found = pool.map(
            lambda each: each.strains_reached(own := each.own(materials), each.choose_steps(own)), experiments
        )
        return float(np.max(found))

    def without(self, rows: np.ndarray) -> "Objective":
        """One in which the marked rows do not count. It shares the solves that have been made."""
        other = copy.copy(self)
        other._factors = np.where(rows, 0.0, self._factors)
        return other

    def strains_reached(self, point: Array) -> Array:
        """For each material, the largest strain in any experiment that can be solved."""
        materials, quick = self.parameters.materials(point), self._quick
        reached = np.zeros(len(materials))
        for each, steps in zip(quick.experiments, quick.steps, strict=True):
            with suppress(SolveError):
                own = quick.pool.once(partial(each.strains_reached, each.own(materials), steps))
                reached = np.maximum(reached, own)
        return reached

    def time_of(self, case: Case) -> Time:
        """The case's own, with any steps that had to be added to those it lists."""
        return case.time if case.time.steps is None else self._accurate.get(id(case), case.time)

    def by_curve(self, rows: Array) -> list[Array]:
        return np.split(rows, np.cumsum([len(curve.times) for curve in self.curves]))[:-1]

    def _weigh_priors(self, point: Array) -> None:
        if self.parameters.priors:
            rows = len(self._data)
            self.penalty = self.penalty.weighed(
                self.curves, self.residual(point)[:rows], self.jacobian(point)[:rows]
            )

    def _reduced(self, group: list[Observations]) -> list[Observations]:
        """The curves of an experiment, on as little of its specimen as will do."""
        if (case := group[0].case) is None or not group[0].predictor.allows_symmetry:
            return group
        has_rig = bool(self.parameters.of_rig)
        if (smaller := reduced(case, [curve.column for curve in group], has_rig)) is case:
            return group
        refuse_impossible(case, self._comm)
        return [replace(curve, case=smaller) for curve in group]

    def _coarse(self, materials: Sequence[Material], *known: Meshed) -> Meshed:
        layouts = [layout_for(case, self._comm, LOOSEST) for case in _cases_of(self._quick_groups, materials)]
        return self._meshed(self._quick_groups, materials, layouts, *known)

    def _meshed(
        self, groups: Groups, materials: Sequence[Material], layouts: Sequence["Layout"], *known: Meshed
    ) -> Meshed:
        """One of `known`, if it has these specimens and layouts."""
        for each in known:
            if each.pool.layouts == layouts and all(map(operator.is_, each.groups, groups)):
                return each
        pool = ModelPool(_cases_of(groups, materials), layouts, self._comm, lambda: self.signals)
        return Meshed(pool, [group[0].predictor(group, pool, at) for at, group in enumerate(groups)], groups)

    def _remeshed(self, point: Array) -> Meshed:
        with _as_a_failed_solve():
            return self._coarse(self.parameters.materials(point), self.coarse)

    def _predictions(self, meshed: Meshed, point: Array) -> Predictions:
        """On steps that suit `point`."""
        materials, (pool, experiments, _) = self.parameters.materials(point), meshed
        self.solves["quick"] += len(experiments)
        steps = pool.map(lambda each: each.choose_steps(each.own(materials)), experiments)
        old: Predictions | None = getattr(self, "_quick", None)
        if old and old.pool is pool and old.steps == steps:
            return old
        return Predictions(experiments, steps, pool, self.parameters, self.solves)

    def _weighted(self, by_experiment: Sequence[list[Array]], point: Array) -> Array:
        rows = (
            self._joined(by_experiment) + self._correction + self._baselines @ self.parameters.values(point)
        )
        return np.r_[(rows - self._data) * self._factors, self.penalty.residual(point)]

    def _joined(self, by_experiment: Sequence[list[Array]]) -> Array:
        predictions: dict[Observations, Array] = {}
        for group, curves in zip(self._groups, by_experiment, strict=True):
            predictions |= dict(zip(group, curves, strict=True))
        return np.concatenate([predictions[curve] for curve in self.curves])


def _cases_of(groups: Groups, materials: Sequence[Material]) -> list[Case]:
    return [
        with_materials(first.case, in_experiment(materials, first.experiment))
        for first, *_ in groups
        if first.case
    ]


def _baselines(parameters: Parameters, curves: Sequence[Observations]) -> Array:
    """What a unit of each parameter (columns) adds to each row."""
    blocks = [np.zeros((len(curve.times), len(parameters.entries))) for curve in curves]
    for curve, block in zip(curves, blocks, strict=True):
        for entry, rows in baseline_parameters(curve):
            block[:, parameters.entries.index(entry)] = rows
    return np.vstack(blocks)


@contextmanager
def _as_a_failed_solve() -> Iterator[None]:
    """The case has been checked, so it is the trial material that is at fault."""
    try:
        yield
    except InputError as error:
        raise SolveError(f"the mesh cannot be made: {error}") from None
