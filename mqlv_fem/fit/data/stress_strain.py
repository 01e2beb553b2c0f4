"""The data of a homogeneous test, which needs no mesh."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, cast

import numpy as np

from mqlv_fem.case.case import Case
from mqlv_fem.case.loads.histories import History, Points
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.case.loads.loaded import Loaded
from mqlv_fem.case.loads.measured import Measured, measured_signal
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import NUMBER, STRESS, TIME, Dimension
from mqlv_fem.core.values import choice, flag, name_or_number, store, text
from mqlv_fem.errors import InputError, InputWarning
from mqlv_fem.fem.homogeneous import BIAXIAL, SHEAR, TESTS, check_material
from mqlv_fem.fit.data.homogeneous_tests import HomogeneousTests, Loading
from mqlv_fem.fit.data.kinds import Abscissa, Observations
from mqlv_fem.fit.data.noise import timed_sigmas
from mqlv_fem.fit.data.specification import paired_arrays
from mqlv_fem.fit.data.strain_data import StrainData
from mqlv_fem.fit.data.weights import OUTLINE_TOLERANCE, timed_shares
from mqlv_fem.materials.material import Material

_RATIOS = ("lateral_stretch", "volume_ratio")
_MATCHES = ("nominal_stress", "strain", *_RATIOS, "nominal_stress_2", "strain_2")


@dataclass(frozen=True, eq=False)
class StressStrain(StrainData):
    """The column `matches` of a homogeneous `test`, under a given strain or, in creep, a given `stress`.

    `data` is a Measured, with the column `strain` or `stress` beside it, or arrays (loads, values) at
    `times`. Those loads are strains, unless `stress` is True. By default the values are the stress under a
    strain, and the strain under a stress. The biaxial test also takes the column or the array `strain_2` or
    `stress_2`. With no time the response is the instantaneous one.
    """

    test: str
    data: Measured | tuple[Any, Any]
    times: Any = field(default=None, kw_only=True)
    matches: str | None = field(default=None, kw_only=True)
    stress: str | int | None = field(default=None, kw_only=True)
    stress_unit: str | None = field(default=None, kw_only=True)
    strain_2: Any = field(default=None, kw_only=True)
    stress_2: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        store(self, "test", choice, TESTS)
        super().__post_init__()
        if self.test == SHEAR and self.strain_measure not in (None, "engineering"):
            raise InputError("strain_measure: simple shear is given by its amount; remove this key")
        if self.times is not None:
            if isinstance(self.data, Measured):
                raise InputError("times: a Measured names its own column of time; remove this")
            store(self, "times", _times, self.data[0])
        store(self, "matches", choice, _MATCHES)
        store(self, "stress_unit", text)
        store(self, "stress", name_or_number if self.measured else flag)
        for key in ("strain_2", "stress_2"):
            store(self, key, name_or_number if self.measured else self._beside_the_loads)
        self._check_loads()
        self._check_keys()

    def _beside_the_loads(self, value: object) -> Array:
        return paired_arrays((value, cast(tuple, self.data)[0]), "loads")[0]

    def _check_loads(self) -> None:
        if self.stress and self.strain is not None:
            raise InputError("give strain or stress, whichever was imposed; value names what was measured")
        if len(self._loads) != 1 + (self.test == BIAXIAL):
            raise InputError(
                f'test = "{BIAXIAL}" takes either strain_2 or stress_2, and no other test does. '
                'For equal stretches there is "equibiaxial".'
            )
        if any(self._by_stress) and not self._in_time:
            raise InputError("a given stress needs a time; with none, give strain and fit the stress")
        imposed = list(self._loads)
        if self.test == SHEAR or (self.test in ("confined", "volumetric") and not self.stress):
            imposed += _RATIOS
        imposed += ["lateral_stretch"] * (self.test == "confined")
        if self._matches.removeprefix("nominal_") in imposed:
            raise InputError(f"matches: the test imposes {self._matches}, so it says nothing of the material")
        if self._matches.endswith("_2") and self.test != BIAXIAL:
            raise InputError(f'matches: only test = "{BIAXIAL}" has {self._matches}')

    def _check_keys(self) -> None:
        """A key that nothing reads must not seem to have been obeyed."""
        given_strain, given_stress = not all(self._by_stress), any(self._by_stress)
        strained, stressed = given_strain or self._is("strain"), given_stress or self._is("nominal")
        used = dict.fromkeys(("strain_unit", "strain_scale", "strain_offset"), given_strain)
        used |= {"stress_unit": given_stress, "area": stressed, "stress_measure": stressed}
        used |= {"length": strained, "strain_measure": strained}
        for key in fields(self):
            if not used.get(key.name, True) and getattr(self, key.name) != key.default:
                raise InputError(f"{key.name}: bears on none of this curve's columns; remove this key")
        if given_stress and self.stress_measure == "true":
            raise InputError("stress_measure: a given stress is the nominal one; convert it")

    @property
    def load_column(self) -> str | int | None:
        return self.strain if self.stress is None else self.stress

    @property
    def _loads(self) -> list[str]:
        second = [key for key in ("strain_2", "stress_2") if getattr(self, key) is not None]
        return ["stress" if self.stress else "strain", *second]

    @property
    def _by_stress(self) -> tuple[bool, ...]:
        return tuple(key.startswith("stress") for key in self._loads)

    @property
    def _matches(self) -> str:
        return self.matches or ("strain" if self.stress else "nominal_stress")

    def _is(self, kind: str) -> bool:
        return self._matches.startswith(kind)

    @property
    def _in_time(self) -> bool:
        return self.times is not None or bool(self.measured and self.measured.time is not None)

    @property
    def _at_rest(self) -> float:
        return float(self.test != SHEAR)

    def as_values(self, values: Array) -> Array:
        if self._is("strain"):
            return self.as_strains(values, self._at_rest)
        return super().as_values(values) if self._is("nominal") else values

    def _measured_columns(self, measured: Measured) -> dict[str, str | int]:
        columns = {"stress_measure" if self.stress else "strain_measure": self.load_column or 0}
        if self._matches not in _RATIOS:
            columns.setdefault("strain_measure" if self._is("strain") else "stress_measure", measured.value)
        return columns

    def observe(self, own: Case | None, materials: Sequence[Material]) -> list[Observations]:
        if len(materials) > 1:
            raise InputError("test: a homogeneous test is of one material, and this fit has several")
        check_material(materials[0], self.test)
        dimension, past, path = STRESS if self._is("nominal") else NUMBER, None, None
        if self._in_time:
            times, loads, values, sigma = self._timed_rows()
            first, last = np.flatnonzero(self.in_window(times, TIME))[[0, -1]]
            loads, past, counted = loads[: last + 1], times[:first], slice(first, last + 1)
            path = _outline(times[: last + 1], loads - np.where(self._by_stress, 0, self._at_rest))
            times, values, sigma = times[counted], values[counted], None if sigma is None else sigma[counted]
            shares = timed_shares(times, path, materials)
        else:
            loads, values, sigma = self._untimed_rows(dimension)
            times, shares = np.zeros(len(values)), np.full(len(values), 1 / len(values))
        if self.test != SHEAR:
            self._check_rows(loads[-len(values) :], values)
        loading = Loading(
            *(self.test, loads if self.test == BIAXIAL else loads[:, 0], self._in_time),
            past=past if past is not None and past.size else None,
            by_stress=self._by_stress if any(self._by_stress) else None,
            matches=None if self._matches == "nominal_stress" else self._matches,
        )
        name = self._matches.replace("nominal_", "true " if self.stress_measure == "true" else "")
        name = name if self.test == SHEAR else name.replace("strain", "stretch")
        return [
            Observations(
                *(None, f"{self.test} {name}", dimension, self.source, times, values, shares, self.weight),
                predictor=HomogeneousTests,
                abscissa=None
                if path
                else Abscissa("shear" if self.test == SHEAR else "stretch", "", loads[:, 0]),
                setup=loading,
                load_history=path,
                sigma=sigma,
            )
        ]

    def _check_rows(self, loads: Array, values: Array) -> None:
        columns = dict(zip(self._loads, loads.T, strict=True))
        columns[self._matches.removeprefix("nominal_")] = values
        pair = [columns[key] - (key == "strain") for key in ("strain", "stress") if key in columns]
        self.check_headings(*pair)
        if len(pair) == 2:
            _check_stretches(columns["strain"], columns["stress"])
        for key, rows in columns.items():
            if not key.startswith("stress") and (rows.min() <= 0 or rows.max() < 0.1):
                remedy = "offset = 1" if key in _RATIOS else 'strain_measure = "engineering"'
                raise InputError(
                    f"{key}: must be 1 at rest, but a row has {rows.min():.4g}. "
                    f"If it is 0 at rest, add {remedy}."
                )

    def _untimed_rows(self, dimension: Dimension) -> tuple[Array, Array, Array | None]:
        strains, values, sigma, rows = self.sorted_rows(NUMBER, dimension, self._at_rest)
        if (second := self.strain_2) is None:
            return strains[:, None], values, sigma
        if measured := self.measured:
            units = self.as_recorded(NUMBER, dimension)
            second, beside = replace(self, strain=second)._read(measured, *units)
            if not np.array_equal(beside, self._read(measured, *units)[1]):
                raise InputError("strain and strain_2 are not filled in the same rows")
        return np.c_[strains, self.as_strains(second, self._at_rest)[rows]], values, sigma

    def _timed_rows(self) -> tuple[Array, Array, Array, Array | None]:
        """The times, the loads as (row, axis), the values, and any sigma."""
        of_strain, of_stress = self.as_recorded(NUMBER, STRESS)
        dimension = of_strain if self._is("strain") else of_stress if self._is("nominal") else NUMBER
        if isinstance(self.data, Measured):
            signal, given = measured_signal(self.data, dimension), []
            times, values = signal.times + float(self.data.first_row_at or 0), signal.values
            for key, is_stress in zip(self._loads, self._by_stress, strict=True):
                column = self._load_as_measured(self.data, key)
                load = measured_signal(column, of_stress if is_stress else of_strain)
                if np.array_equal(signal.times, load.times):
                    given.append(load.values)
                else:
                    given.append(np.interp(signal.times + signal.start, load.times + load.start, load.values))
        else:
            times, values = self.times, self.data[1]
            given = [self.data[0], *(getattr(self, key) for key in self._loads[1:])]
        loads = [
            StrainData.as_values(self, rows) if is_stress else self.as_strains(rows, self._at_rest)
            for rows, is_stress in zip(given, self._by_stress, strict=True)
        ]
        if isinstance(self.data, Measured):
            self._check_start(times, loads[0] - (0 if self.stress else self._at_rest), signal.start)
        values, sigma = self.as_values(values), timed_sigmas(self.sigma, self.data, dimension)
        if sigma is not None and self._is("strain"):
            sigma = sigma * (values if self.strain_measure == "true" else 1 / float(self.length or 1))
        elif sigma is not None and self._is("nominal"):
            sigma = sigma / float(self.area or 1)
        return times, np.column_stack(loads), values, sigma

    def _load_as_measured(self, measured: Measured, key: str) -> Measured:
        scale, offset = (1.0, 0.0) if key.startswith("stress") else (self.strain_scale, self.strain_offset)
        unit = self.stress_unit if key.startswith("stress") else self.strain_unit
        return replace(measured, value=getattr(self, key), unit=unit, zero=None, scale=scale, offset=offset)

    def _check_start(self, times: Array, load: Array, start: float) -> None:
        if times[0] < 0:
            raise InputError(
                f"first_row_at: is the time since the {self._loads[0]} began, and cannot be negative"
            )
        sudden = abs(load[0]) > 0.5 * np.abs(load).max()
        if sudden and cast(Measured, self.data).first_row_at is None and 0 < start < times[-1]:
            warnings.warn(
                f"{self.source}: the {self._loads[0]} is taken to be applied at the first row, at "
                f"{start:g} s. If it was at the file's 0 s, add first_row_at = {start:.12g}; "
                "if not, first_row_at = 0.",
                InputWarning,
                stacklevel=2,
            )


@dataclass(frozen=True)
class _Strained(Loaded):
    strain: History
    _dimensions: ClassVar = {"strain": NUMBER}


def _outline(times: Array, loads: Array) -> LoadHistory:
    from mqlv_fem.tables.simplify import simplify

    paths = [
        [(0.0, each[0]), *zip(*simplify(times, each, OUTLINE_TOLERANCE), strict=True)] for each in loads.T
    ]
    return LoadHistory([_Strained(Points(path)) for path in paths], OUTLINE_TOLERANCE)


def _times(value: object, strains: Array) -> Array:
    times, _ = paired_arrays((value, strains), "times")
    if len(times) < 2 or (np.diff(times, prepend=0) < 0).any():
        raise InputError("there must be two or more, which run forwards from 0 or later")
    return times


def _check_stretches(stretches: Array, stresses: Array) -> None:
    """A strain that is 0 at rest would pass for a severe compression."""
    least, most = stretches.argmin(), stretches.argmax()
    eases = 2 * stretches[least] < stretches[most] < 1 and stresses[most] < stresses[least]
    if stretches[least] <= 0 or (stretches[least] < 0.5 and stresses[least] >= 0) or eases:
        raise InputError(
            f"strain: must be the stretch, which is 1 at rest, but a row has {stretches[least]:.4g} with a "
            f'stress of {stresses[least]:.4g} Pa. For a strain add strain_measure = "engineering" (as '
            'strain_offset = 1 does) or "true". If compression counts as positive, add '
            "compression_positive = true."
        )
