"""Storage and loss moduli, or stiffnesses, as data to fit."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from mqlv_fem.case.case import Case, has_flow
from mqlv_fem.case.sweep import amplitudes_of
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.progress import Progress
from mqlv_fem.core.units import NUMBER, STRESS, TORQUE, Dimension
from mqlv_fem.core.values import (
    AXES,
    Quantity,
    Table,
    build,
    choice,
    instance,
    name_or_number,
    path,
    positive,
    store,
    text,
)
from mqlv_fem.errors import InputError, located, suggest
from mqlv_fem.fit.data.kinds import USES, Abscissa, Data, Observations, Predictor
from mqlv_fem.fit.data.noise import in_the_rows, sigma_rows
from mqlv_fem.fit.data.specification import with_materials
from mqlv_fem.fit.prony.sweep_table import SweepTable, frequency_window, read_sweep
from mqlv_fem.materials.law import Law
from mqlv_fem.materials.material import Material, instantaneous_moduli, is_uniform_and_isotropic
from mqlv_fem.materials.prony import complex_fraction

_COLUMNS = [f"{part}_{kind}" for kind in ("modulus", "stiffness") for part in ("storage", "loss")]
_AXIAL = Dimension("a stiffness", "N/m", ("N/m", "N/mm", "kN/m"))
_TORSIONAL = Dimension("a torsional stiffness", "N m/rad", ("N m/rad", "mN m/rad"))
_YOUNGS = r"E($|[\W_].*|p+\b.*|prime.*|stor.*|loss.*)|.*\bE['′’\"″].*|(?i:.*(young|tensile).*)"


@dataclass(frozen=True, eq=False)
class SweepData(Data):
    """Data for the column `matches` of sweep.csv: columns of `file`, or with no file, arrays in Hz and SI.

    If the case has a sweep, its specimen is solved at these frequencies. If not, or with `test`, they are
    the material's own moduli at rest: in "simple-shear", which is the default, or "uniaxial".
    """

    matches: str
    frequency: str | int | ArrayLike
    value: str | int | ArrayLike
    _: KW_ONLY
    file: Path | str | None = None
    frequency_unit: str | None = None
    unit: str | None = None
    block: str | int | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    test: str | None = None
    case: Case | None = None
    weight: float = 1.0
    window: Sequence[Quantity] | None = None
    use: str = "fit"
    sigma: Quantity | Sequence[Quantity] | Array | None = None

    def __post_init__(self) -> None:
        if self.matches not in _COLUMNS:
            raise InputError(f"matches: cannot fit {self.matches!r:.80}. {suggest(self.matches, _COLUMNS)}")
        store(self, "file", path)
        for key in ("block", "sheet", *(("frequency", "value") if self.file else ())):
            store(self, key, name_or_number)
        for key in ("frequency_unit", "unit", "encoding"):
            store(self, key, text)
        store(self, "decimal", choice, (".", ","))
        store(self, "test", choice, ("simple-shear", "uniaxial"))
        store(self, "case", instance, Case)
        store(self, "weight", positive, NUMBER)
        store(self, "window", frequency_window)
        store(self, "use", choice, USES)
        if self.case and (self.test or not self.case.sweep):
            raise InputError("case: must have a [sweep], and does not go with test; remove one or the other")

    @classmethod
    def from_keys(cls, keys: Table) -> "SweepData":
        return build(cls, keys)

    def observe(self, own: Case | None, materials: Sequence[Material]) -> list[Observations]:
        case = self.case or (own if own and own.sweep and not self.test else None)
        dimension = self._dimension(case, materials)
        table = self._table(dimension)
        if (sigma := self._sigmas(dimension, table)) is not None:
            table = replace(table, values=np.vstack([table.values, sigma]))
        if self.window:
            with located("window"):
                table = table.within(cast(Sequence[float], self.window))
        # From the highest frequency down, so that the times which the rows probe increase.
        frequencies, values = table.frequencies[::-1], table.values[0, ::-1]
        if case and case.sweep and has_flow(case):
            # The mesh is chosen for the frequencies.
            case = replace(case, sweep=replace(case.sweep, frequencies=np.unique(frequencies).tolist()))
        # Moduli span decades, so a row's misfit counts in proportion to the values around it.
        sizes = median_filter(np.abs(values), size=3, mode="nearest")
        shares = np.maximum(sizes / (sizes.max() or 1), 1e-6) ** -2
        return [
            Observations(
                case,
                self.matches,
                dimension,
                str(self.file) if self.file else None,
                1 / (2 * np.pi * frequencies),
                values,
                shares / shares.sum(),
                self.weight,
                predictor=SweptSpecimen if case else MaterialModuli,
                abscissa=Abscissa("frequency", "Hz", frequencies, logarithmic=True),
                setup=self.test,
                sigma=None if sigma is None else table.values[-1, ::-1],
            )
        ]

    def _sigmas(self, dimension: Dimension, table: SweepTable) -> Array | None:
        """In the order of the table's rows."""

        def column(name: str) -> Array:
            own = replace(self, value=name)._table(dimension)
            return in_the_rows(table.frequencies, own.frequencies, own.values[0])

        if self.file and isinstance(self.sigma, list | tuple | np.ndarray):
            raise InputError("sigma: give one value, or the name of a column of the file")
        sigma = sigma_rows(self.sigma, dimension, len(table.frequencies), column if self.file else None)
        if sigma is None or self.file:
            return sigma
        return sigma[np.argsort(np.array(self.frequency, dtype=float).ravel(), kind="stable")]

    def _dimension(self, case: Case | None, materials: Sequence[Material]) -> Dimension:
        if case and case.sweep:
            if len(amplitudes_of(case.sweep)) > 1:
                raise InputError("the [sweep] has several amplitudes; give the one of these data")
            motion = case.sweep.motion
            stiffness = _TORSIONAL if motion == "twist" else _AXIAL if motion in AXES else TORQUE
            return STRESS if self.matches.endswith("modulus") else stiffness
        if self.matches.endswith("stiffness") or len(materials) > 1:
            what = "several materials need" if len(materials) > 1 else "a stiffness needs"
            raise InputError(f"{what} a specimen; add a [sweep] to the case, and leave test out")
        if not is_uniform_and_isotropic(materials[0]):
            raise InputError(
                "no formula gives the modulus of a material with fibres, a gradient or a part of your own; "
                "add a [sweep] to the case, and leave test out"
            )
        if self.test == "uniaxial" and materials[0].permeability:
            raise InputError(
                "a porous material has no Young's modulus of its own, since its flow depends on the "
                "specimen's size; add a [sweep] to the case, and leave test out"
            )
        if not self.test and isinstance(self.value, str) and re.fullmatch(_YOUNGS, self.value):
            raise InputError(
                f"the column {self.value!r} looks like Young's modulus. "
                'Add test = "uniaxial" if it is, or else test = "simple-shear".'
            )
        return STRESS

    def _table(self, dimension: Dimension) -> SweepTable:
        if self.file:
            keys = ("frequency", "frequency_unit", "unit", "block", "sheet", "decimal", "encoding")
            options = {key: getattr(self, key) for key in keys}
            columns = {self.matches.partition("_")[0]: name_or_number(self.value)}
            return read_sweep(Path(self.file), columns, dimension, **options)
        try:
            frequencies, values = np.array([self.frequency, self.value], dtype=float).reshape(2, -1)
        except (TypeError, ValueError):
            raise InputError("give a file, or frequency and value as two lists of one length") from None
        if not (frequencies.size and np.isfinite([frequencies, values]).all() and frequencies.min() > 0):
            raise InputError("the frequencies must be positive, and the values finite")
        order = np.argsort(frequencies, kind="stable")
        return SweepTable(frequencies[order], values[None, order])


class _SweepPredictor(Predictor[None]):
    def choose_steps(self, materials: Sequence[Material]) -> None:
        """A sweep has no steps of its own."""


class MaterialModuli(_SweepPredictor):
    def predict(self, materials: Sequence[Material], steps: None) -> list[Array]:
        (material,), curves = materials, []
        moduli, law = instantaneous_moduli(material), Law.of(material)
        for curve in self.curves:
            modulus = moduli.shear * complex_fraction(law.shear_relaxation, _frequencies(curve))
            if curve.setup == "uniaxial":
                compliance = 1 / moduli.bulk / complex_fraction(law.bulk_relaxation, _frequencies(curve))
                modulus = 9 * modulus / (3 + modulus * compliance)
            curves.append(modulus.real if curve.column.startswith("storage") else modulus.imag)
        return curves


class SweptSpecimen(_SweepPredictor):
    def predict(self, materials: Sequence[Material], steps: None) -> list[Array]:
        from mqlv_fem.study.oscillation.sweep import SweepRun

        case = with_materials(cast(Case, self.curves[0].case), materials)
        assert case.sweep is not None
        frequencies = np.unique(np.concatenate([_frequencies(curve) for curve in self.curves]))
        self.pose(replace(case, sweep=replace(case.sweep, frequencies=frequencies.tolist())))
        stepper, sweep = self.model.stepper(), SweepRun()
        # Tight enough that differences of a part in 10⁴ keep four digits.
        stepper.newton.tolerance = 1e-9
        for _ in self.model.rows(stepper):
            self._pool.give_up_if_signalled()
        sweep.solve(stepper, Progress(False))
        columns = sweep.columns()
        if any(curve.column not in columns for curve in self.curves):
            raise InputError(
                "matches: no formula gives this specimen's modulus; fit storage_stiffness and loss_stiffness"
            )
        return [
            columns[curve.column][np.searchsorted(frequencies, _frequencies(curve))] for curve in self.curves
        ]


def _frequencies(curve: Observations) -> Array:
    return cast(Abscissa, curve.abscissa).values
