"""Columns against frequency, read from an instrument's file."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mqlv_fem.core.units import ANGLE, FREQUENCY, NUMBER, Dimension
from mqlv_fem.core.values import each, positive
from mqlv_fem.errors import InputError, InputWarning, located, suggest
from mqlv_fem.fit.prony.sweep_columns import chosen_columns, complex_moduli, evident_columns
from mqlv_fem.tables.block_selection import label_choices, listing
from mqlv_fem.tables.blocks import Block
from mqlv_fem.tables.columns import NO_UNIT, find_columns, fold, is_time_unit
from mqlv_fem.tables.reader import Choice, offered_blocks
from mqlv_fem.tables.sheet import is_reading
from mqlv_fem.tables.time_series import Request, read_block
from mqlv_fem.tables.unit_spellings import plain

_ANGULAR = r".*(angular|ang\.? ?freq|kreis|winkel|angulaire|angolare|pulsation|omega|ω|角频率).*|w"
# Frequencies that span less than this factor are one frequency, as a controller holds it.
_LEAST_SPAN = 1.05
# Sweeps whose temperatures differ by more than this, in degrees, are not repeats of one.
_SAME_TEMPERATURE = 0.9


@dataclass(frozen=True, eq=False)
class SweepTable:
    """SI `values`, as (column, row), at increasing `frequencies` in Hz. `names[0]` is the frequency's."""

    frequencies: np.ndarray
    values: np.ndarray
    names: Sequence[Choice] = ()
    frequency_unit: str = "Hz"
    # Where the file has each frequency.
    rows: Sequence[int] = ()

    def within(self, window: Sequence[float]) -> "SweepTable":
        kept = (self.frequencies >= window[0] * (1 - 1e-9)) & (self.frequencies <= window[1] * (1 + 1e-9))
        if not kept.any():
            low, high = self.frequencies[[0, -1]]
            raise InputError(f"holds no rows; the sweep runs from {low:.4g} Hz to {high:.4g} Hz")
        return replace(self, frequencies=self.frequencies[kept], values=self.values[:, kept])


def frequency_window(value: object) -> tuple[float, ...]:
    window = each(value, positive, FREQUENCY)
    if len(window) != 2 or window[0] >= window[1]:
        raise InputError(
            f'expected a low and a higher frequency, such as "0.1 Hz" and "50 rad/s", not {value}'
        )
    return window


def read_sweep(
    file: Path,
    columns: Mapping[str, Choice | None],
    dimension: Dimension,
    *,
    frequency: Choice | None = None,
    frequency_unit: str | None = None,
    unit: str | None = None,
    block: Choice | None = None,
    sheet: Choice | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> SweepTable:
    """The one table in which the frequency varies.

    `columns` are for "storage", "loss" or both. One given as None is the evident one.
    """
    with located(file):
        offered = offered_blocks(file, sheet, block, encoding)
        blocks = [one for offers in offered for offer in offers for one in offer]
        chosen = {"frequency": frequency, **columns}
        names = {one: chosen_columns(one.columns, chosen) for one in blocks}
        if all(None in each.values() for each in names.values()):
            raise InputError(_what_is_missing(names, chosen))
        fitting = [
            one
            for one in blocks
            if None not in names[one].values() and _has_readings(one, names[one]["frequency"])
        ]
        if not fitting:
            raise InputError("this is no frequency sweep: the column of frequencies is empty")
        tables, refusals = {}, []
        for one in fitting:
            try:
                tables[one] = _read(one, names[one], list(columns), dimension, frequency_unit, unit, decimal)
            except InputError as error:
                refusals.append(error)
        sweeps = [one for one in fitting if one not in tables or _varies(tables[one][0])]
        if not sweeps:
            held = ", ".join(dict.fromkeys(f"{table.frequencies[0]:.4g}" for table, _ in tables.values()))
            raise InputError(
                f"this is no frequency sweep: the frequency stays at {held} Hz, as in a sweep in time or in "
                "amplitude. One frequency cannot show the relaxation times."
            )
        # The tables that cannot be read count too, so that none is passed over unsaid.
        if len(sweeps) > 1:
            keys = "`block`" if len({one.sheet.name for one in sweeps}) == 1 else "`sheet` and `block`"
            raise InputError(
                f"{len(sweeps)} tables are frequency sweeps. Pick one with {keys}, by name or number:"
                + listing(sweeps)
            )
        if refusals:
            raise refusals[0]
        _check_repeats(sweeps[0], tables[sweeps[0]][0])
    sweep, incomplete = tables[sweeps[0]]
    if incomplete:
        message = f"{file}: left out {incomplete} row(s) that lack a frequency or a value"
        warnings.warn(message, InputWarning, stacklevel=2)
    return sweep


def _has_readings(block: Block, name: Choice | None) -> bool:
    at = find_columns(block.columns, name or 0)[0]
    return any(is_reading(cell) for row in block.rows for cell in block.sheet.rows[row][at : at + 1])


def _varies(sweep: SweepTable) -> bool:
    return bool(sweep.frequencies[-1] > _LEAST_SPAN * sweep.frequencies[0])


def _check_repeats(block: Block, sweep: SweepTable) -> None:
    """Sweeps that share a table are pooled, unless they are at different temperatures."""
    repeats = np.flatnonzero(np.diff(np.log(sweep.frequencies)) < 0.01)
    if 3 * len(repeats) < len(sweep.frequencies):
        return
    choices = label_choices(block, "sweeps")
    for at in evident_columns([column.name for column in block.columns], "temperature"):
        if is_time_unit(block.columns[at].unit or ""):
            continue
        with suppress(ValueError, IndexError):
            degrees = np.array([float(block.sheet.rows[row][at].replace(",", ".")) for row in sweep.rows])
            if np.median(np.abs(np.diff(degrees)[repeats])) > _SAME_TEMPERATURE:
                break
    else:
        if choices:
            message = f"{block.sheet.file}: the frequencies start again, and the sweeps are pooled.{choices}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return
    raise InputError(
        f"the frequencies start again at other temperatures, {degrees.min():.4g} to {degrees.max():.4g}, "
        "and a series holds at one. Choose a sweep with `block` (--block for mqlv prony), or shift them into "
        f"a master curve.{choices or ' Sort the rows by temperature first.'}"
    )


def _what_is_missing(
    names: Mapping[Block, Mapping[str, Choice | None]], choices: Mapping[str, Choice | None]
) -> str:
    best = min(names, key=lambda one: list(names[one].values()).count(None))
    kind = next(kind for kind, name in names[best].items() if name is None)
    headings = [column.heading for column in best.columns if column.heading]
    hint = (
        suggest(choices[kind] or "", headings) if headings else "The columns have no names, so give a number."
    )
    if choices[kind] is None:
        return f"say which column holds the {kind}{' modulus' * (kind != 'frequency')} with --{kind}. {hint}"
    if find_columns(best.columns, choices[kind] or 0):
        return f"the column {choices[kind]!r} is no {kind} modulus, and no other column makes it one. {hint}"
    return f"there is no column {choices[kind]!r}. {hint}"


def _read(
    block: Block,
    names: dict,
    wanted: list[str],
    dimension: Dimension,
    frequency_unit: str | None,
    unit: str | None,
    decimal: str | None,
) -> tuple[SweepTable, int]:
    """The rows that have every column, and how many have only some."""
    block, frequency_unit, shown = _with_frequency_unit(block, names["frequency"], frequency_unit)
    against = Request(names["frequency"], FREQUENCY, frequency_unit, "frequency_unit")
    special = {"frequency": against}
    if "tangent" in names:
        # The brackets of tan(delta) hold no unit.
        block = _without_unit(block, find_columns(block.columns, names["tangent"])[0], but="%")
        special["tangent"] = Request(names["tangent"], NUMBER, None, "unit")
    if "phase" in names:
        if not block.columns[find_columns(block.columns, names["phase"])[0]].unit:
            raise InputError(f"the column {names['phase']!r} has no unit. Add (deg) or (rad) to its heading.")
        special["phase"] = Request(names["phase"], ANGLE, None, "unit")
    requests = [special.get(kind, Request(name, dimension, unit, "unit")) for kind, name in names.items()]
    series = [read_block(block, against, request, decimal) for request in requests]
    rows = sorted(set(series[0].rows).intersection(*(one.rows for one in series)))
    if not rows:
        raise InputError(f"{block.place()}: no row has all of the columns {list(names.values())}")
    table = np.array([np.array(one.values)[np.searchsorted(one.rows, rows)] for one in series])
    if list(names)[1:] != wanted:
        with np.errstate(all="ignore"):
            moduli = complex_moduli(dict(zip(names, table, strict=True)))
        table = np.array([table[0], *(moduli.real if kind == "storage" else moduli.imag for kind in wanted)])
    if (bad := np.flatnonzero((table[0] <= 0) | ~np.isfinite(table).all(axis=0))).size:
        raise InputError(
            f"{block.sheet.place(rows[bad[0]])}: a frequency must be positive, and a value finite"
        )
    order = np.argsort(table[0], kind="stable")
    seen = {row for one in series for row in (*one.rows, *one.incomplete)}
    return SweepTable(
        table[0, order], table[1:, order], list(names.values()), shown, [rows[at] for at in order]
    ), len(seen) - len(rows)


def _with_frequency_unit(block: Block, name: Choice, given: str | None) -> tuple[Block, str | None, str]:
    """The block and the option that settle the unit, and that unit. Hz and rad/s differ by 2π, so ask."""
    at = find_columns(block.columns, name)[0]
    column = block.columns[at]
    is_angular, written = re.fullmatch(_ANGULAR, fold(column.name)), plain(column.unit or "").lower()
    is_open = written in (*NO_UNIT, "1/s", "s-1", "/s", "1/sec", "sec-1")
    if not is_open and not (is_angular and written.endswith("hz")):
        return block, given, given or str(column.unit)
    if given is None and not (is_angular and is_open):
        says = f"is in {column.unit!r}" if column.unit else "has no unit"
        raise InputError(
            f"{block.place()}: the column {column.name or name!r} {says}, which leaves open whether it is in "
            f"Hz or rad/s. The relaxation times would differ by a factor of {2 * math.pi:.2f}. "
            "Say which with `frequency_unit` (--frequency-unit for mqlv prony)."
        )
    return _without_unit(block, at), given or "rad/s", given or "rad/s"


def _without_unit(block: Block, at: int, but: str | None = None) -> Block:
    column = replace(block.columns[at], unit=but if block.columns[at].unit == but else None, second_unit=None)
    return replace(block, columns=(*block.columns[:at], column, *block.columns[at + 1 :]))
