"""A curve's rows, read and put on its experiment's clock."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

import numpy as np

from mqlv_fem.case.case import Case, load_owners, materials_of
from mqlv_fem.case.columns import result_columns
from mqlv_fem.case.load_warnings import measured_loads
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.case.loads.measured import Measured, measured_signal
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import Dimension
from mqlv_fem.errors import InputError, InputWarning, located
from mqlv_fem.fit.data.baseline import with_baseline
from mqlv_fem.fit.data.experiment import Experiment
from mqlv_fem.fit.data.kinds import LARGEST_VALUE, Observations
from mqlv_fem.fit.data.noise import check_sigma, timed_sigmas, weighted_by_noise
from mqlv_fem.fit.data.specification import Curve, Fit, experiment_names, guess_of, own_case, with_materials
from mqlv_fem.fit.data.weights import OUTLINE_TOLERANCE, timed_shares
from mqlv_fem.materials.material import Material
from mqlv_fem.tables import Signal
from mqlv_fem.tables.patterns import label


def observe(fit: Fit) -> list[Observations]:
    own = own_case(fit)
    curves, cases, names = [], [own], experiment_names(fit)
    for number, data in enumerate(fit.data, start=1):
        with located(f"fit: data {number}"), _noting_warnings() as notes:
            if isinstance(data, Curve):
                found = [_observe(data, cast(Case, data.case or own), guess_of(fit))]
            else:
                found = data.observe(own, guess_of(fit))
            for curve in found:
                check_sigma(curve)
                if np.abs(curve.values).max() > LARGEST_VALUE:
                    raise InputError(
                        f"a value exceeds {LARGEST_VALUE:g} in SI; check the column and its unit"
                    )
                if not curve.scale:
                    raise InputError(
                        f"every value is {curve.at_rest:g}, so there is nothing to fit; check the column"
                    )
                # Equal cases are one experiment.
                cases.append(curve.case)
                curve = with_baseline(
                    replace(curve, notes=notes, use=data.use, number=number, experiment=names[number - 1]),
                    data,
                )
                if curve.baseline and not np.ptp(curve.values):
                    raise InputError("every value is the same, so there is nothing to fit but the tare")
                curves.append(replace(curve, case=cases[cases.index(curve.case)]))
    return weighted_by_noise(curves)


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """On leaving, the list takes the warnings about the input, for the report. They are still given."""
    notes: list[str] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield notes
    finally:
        for category, message in dict.fromkeys((each.category, str(each.message)) for each in caught):
            notes += [message] * (category is InputWarning)
            warnings.warn(message, category, stacklevel=4)


def time_span(curves: Sequence[Observations]) -> tuple[float, float]:
    """The shortest and longest relaxation times that the data could show."""
    clocks = [np.sort(curve.times) for curve in curves if curve.times.any()] or [np.ones(1)]
    longest = max(times[-1] for times in clocks)
    return max(min(np.diff(times[:10], prepend=0).mean() for times in clocks), 1e-4 * longest), longest


def _observe(curve: Curve, case: Case, materials: Sequence[Material]) -> Observations:
    dimension, source = result_columns(case)[curve.matches], None
    if isinstance(curve.data, Measured):
        signal, source = _signal(curve.data, curve.matches, case), label(curve.data.file)
        first_row_at = curve.data.first_row_at if curve.first_row_at is None else curve.first_row_at
        # The table's first row counts even if it has no value.
        times = _run_times(curve.data, dimension, case) if first_row_at is None else signal.times
        times, values = times + float(first_row_at or 0), signal.values
    else:
        times, values = curve.data
        if curve.first_row_at is not None:
            times = times + (float(curve.first_row_at) - times[0])
    sigma = timed_sigmas(curve.sigma, curve.data, dimension)
    if curve.window:
        first, last = map(float, curve.window)
        inside = (times >= first * (1 - 1e-9)) & (times <= last * (1 + 1e-9))
        if not inside.any():
            raise InputError(f"window: holds no rows; the data run from {times[0]:g} s to {times[-1]:g} s")
        times, values, sigma = times[inside], values[inside], None if sigma is None else sigma[inside]
    end = float(case.time.end)
    if times[0] < 0 or times[-1] > end * (1 + 1e-9):
        raise InputError(
            f"the data run from {times[0]:.10g} s to {times[-1]:.10g} s, but the case from 0 to "
            f"end = {end:.10g} s. Change end in [time], or fit part of the data with window = [0, {end:.10g}]"
        )
    load_history = LoadHistory(load_owners(case), OUTLINE_TOLERANCE)
    times = _onto_jumps(np.minimum(times, end), load_history)
    shares = timed_shares(times, load_history, materials_of(with_materials(case, materials)))
    return Observations(
        case,
        curve.matches,
        dimension,
        source,
        times,
        values,
        shares,
        curve.weight,
        predictor=Experiment,
        setup=None,
        load_history=load_history,
        sigma=sigma,
    )


def _signal(data: Measured, column: str, case: Case) -> Signal:
    columns, nominal = result_columns(case), column.replace(".force_z", ".nominal_stress")
    try:
        return measured_signal(data, columns[column])
    except InputError as error:
        if nominal == column or nominal not in columns or "expected a force" not in str(error):
            raise
        raise InputError(f'{error} A nominal stress is fitted with matches = "{nominal}".') from None


def _onto_jumps(times: Array, load_history: LoadHistory) -> Array:
    """Round-off in a shifted clock must not put a row on the wrong side of a jump."""
    for jump in filter(load_history.jumps_at, load_history.kinks):
        times = np.where(np.abs(times - jump) <= 1e-13 * jump, jump, times)
    return times


def _run_times(data: Measured, dimension: Dimension, case: Case) -> Array:
    """Data keep the clock of a load from the same tables. Others start at 0, with a warning if in doubt."""
    signal, same_file = measured_signal(data, dimension), set()
    files, same_tables = {part.table[0] for part in signal.parts}, []
    for load in measured_loads(case):
        applied = load.signal
        if files & {part.table[0] for part in applied.parts}:
            same_file.add(load.begins + signal.start - applied.start)
            if (times := signal.times_on(applied)) is not None:
                same_tables.append(times + load.begins)
            elif signal.start == applied.start and np.array_equal(signal.times, applied.times):
                same_tables.append(signal.times + load.begins)
    if same_tables and np.ptp(same_tables, axis=0).max() <= 1e-9 * np.abs(same_tables).max():
        return same_tables[0]
    # A table that begins part of the way through the test looks like one with an arbitrary clock.
    if later := [time for time in same_file or [signal.start] if 0 < time < float(case.time.end)]:
        clock = "the clock of the load from this file" if same_file else "the file's clock"
        warnings.warn(
            f"{label(data.file)}: the first row of the data, at {signal.start:g} s, is taken as the start of "
            f"the loading. To keep {clock}, add first_row_at = {min(later):.12g}; "
            "if not, first_row_at = 0.",
            InputWarning,
            stacklevel=2,
        )
    return signal.times
