"""`mqlv prony`."""

from __future__ import annotations

import argparse
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from mqlv_fem.errors import InputError, InputWarning, located

if TYPE_CHECKING:
    from numpy import ndarray

    from mqlv_fem.core.arrays import Array
    from mqlv_fem.core.units import Dimension
    from mqlv_fem.fit.prony.search import PronyFit

_LARGE_MISFIT = 0.03
# A ramp of this share of a relaxation time changes the term by 1 %.
_SHORT_RAMP = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="the modulus or the compliance against the time since the step, or a frequency sweep",
    )
    add("--time", metavar="COL", help="the column of times, by name or number (default: the evident one)")
    add("--value", metavar="COL", help="the column of moduli, by name or number (default: the evident one)")
    add("--creep", action="store_true", help="the values are creep compliances (default: by their name)")
    add(
        "--frequency", metavar="COL", help="the column of frequencies, for a sweep (default: the evident one)"
    )
    add("--storage", metavar="COL", help="the column of storage moduli (default: the evident one)")
    add("--loss", metavar="COL", help="the column of loss moduli (default: the evident one)")
    add("--frequency-unit", metavar="UNIT", help="Hz or rad/s, if the file leaves it open")
    add("--between", nargs=2, metavar="FREQ", help='use only these frequencies, e.g. "0.1 Hz" "50 rad/s"')
    add("--unit", help="the unit of the values, if the file gives none (default: Pa, or 1/Pa)")
    add("--time-unit", metavar="UNIT", help="the unit of time, if the file gives none (default: s)")
    add("--block", help="one of several tables in the file, by name or number")
    add("--sheet", help="one of several sheets in a workbook, by name or number")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, where it is ambiguous")
    add("--encoding", help="the code page of a text file, such as gbk")
    add(
        "--after", metavar="TIME", help='leave out earlier rows, taken while the strain settles, e.g. "0.1 s"'
    )
    form = parser.add_mutually_exclusive_group().add_argument
    form("--terms", type=int, metavar="N", help="the number of terms (default: chosen from the data)")
    form(
        "--spectrum",
        choices=["fung", "power-law", "stretched-exponential"],
        help="fit a continuous spectrum in place of free terms",
    )


def execute(arguments: argparse.Namespace) -> int:
    from mqlv_fem.fit.prony.printing import as_toml

    if _is_sweep(arguments):
        print(as_toml(_from_sweep(arguments)))
    elif _is_creep(arguments):
        print(as_toml(_from_creep(arguments), "the largest compliance"))
    else:
        print(as_toml(_from_relaxation(arguments)))
    return 0


def _is_sweep(arguments: argparse.Namespace) -> bool:
    """By the options, or else by the columns."""
    from mqlv_fem.fit.prony.curve_columns import is_of_a_sweep

    of_sweep, of_curve = (
        [f"--{key.replace('_', '-')}" for key in keys if getattr(arguments, key) not in (None, False)]
        for keys in (
            ("frequency", "storage", "loss", "frequency_unit", "between"),
            ("time", "value", "time_unit", "after", "creep"),
        )
    )
    if of_sweep and of_curve:
        raise InputError(f"{of_sweep[0]} is for a frequency sweep, and {of_curve[0]} for a relaxation curve")
    if of_sweep or of_curve:
        return bool(of_sweep)
    return is_of_a_sweep(_names(arguments))


def _is_creep(arguments: argparse.Namespace) -> bool:
    from mqlv_fem.fit.prony.curve_columns import is_of_creep

    return arguments.creep or is_of_creep(_names(arguments), arguments.value)


def _from_sweep(arguments: argparse.Namespace) -> PronyFit:
    from mqlv_fem.core.units import STRESS
    from mqlv_fem.fit.prony.sweep import fit_sweep, remarks
    from mqlv_fem.fit.prony.sweep_table import frequency_window, read_sweep

    options = ("frequency", "frequency_unit", "unit", "block", "sheet", "decimal", "encoding")
    columns = {"storage": arguments.storage, "loss": arguments.loss}
    table = read_sweep(arguments.file, columns, STRESS, **{key: getattr(arguments, key) for key in options})
    if arguments.between:
        with located("--between"):
            table = table.within(frequency_window(arguments.between))
    frequencies, moduli = table.frequencies, table.values[0] + 1j * table.values[1]
    with located(arguments.file):
        fit = fit_sweep(frequencies, moduli, terms=arguments.terms, spectrum=arguments.spectrum)
    against, storage, loss = table.names
    print(
        f"# Columns {storage!r} and {loss!r} against {against!r} in {table.frequency_unit}: "
        f"{len(frequencies)} rows, {frequencies[0]:.4g} Hz to {frequencies[-1]:.4g} Hz."
    )
    _note_unused_terms(fit, arguments.terms)
    for remark in remarks(fit, frequencies, moduli):
        print(f"# {remark}")
    return fit


def _note_unused_terms(fit: PronyFit, terms: int | None) -> None:
    if terms and len(fit.g) < terms:
        print(f"# Only {len(fit.g)} of the {terms} terms differ from zero.")


def _curve(
    arguments: argparse.Namespace, value_names: tuple[str, ...], dimension: Dimension
) -> tuple[Array, Array, ndarray, str]:
    """The times, the values, which rows come --after, and a comment that names those."""
    from mqlv_fem.core.units import TIME, to_si
    from mqlv_fem.tables import read_signal

    time, value = _columns(arguments, value_names)
    options = {
        key: getattr(arguments, key) for key in ("unit", "time_unit", "block", "sheet", "decimal", "encoding")
    }
    signal = read_signal(arguments.file, time=time, value=value, dimension=dimension, **options)
    times = signal.start + signal.times
    with located("--after"):
        kept = times >= (-math.inf if arguments.after is None else to_si(arguments.after, TIME))
        if not kept.any():
            raise InputError(f"the curve ends at {times[-1]:.6g} s. Give an earlier time.")
    span = f"{kept.sum()} rows, {times[kept][0]:.4g} s to {times[-1]:.4g} s"
    return times, signal.values, kept, f"# Column {value!r} against {time!r}: {span}."


def _from_creep(arguments: argparse.Namespace) -> PronyFit:
    from mqlv_fem.core.units import CREEP_COMPLIANCE
    from mqlv_fem.fit.prony.creep import fit_creep
    from mqlv_fem.fit.prony.curve_columns import COMPLIANCE_NAMES

    times, compliances, kept, heading = _curve(arguments, COMPLIANCE_NAMES, CREEP_COMPLIANCE)
    times, compliances = times[kept], compliances[kept]
    with located(arguments.file):
        fit = fit_creep(times, compliances, terms=arguments.terms, spectrum=arguments.spectrum)
    print(f"{heading}\n# The compliance is converted to the series of the relaxation modulus.")
    _note_unused_terms(fit, arguments.terms)
    if fit.modulus(times[times > 0][0]) < 0.9 * fit.instantaneous:
        print("# Much has crept by the first rows, so the instantaneous modulus is uncertain.")
    if fit.misfit > max(_LARGE_MISFIT, 2 * fit.noise):
        print("# The series fits poorly. Check that this is the compliance after one step in stress.")
    if fit.long_term * compliances[-1] < 0.98:
        print("# The curve is still creeping at its end, so the long-term modulus is uncertain.")
    return fit


def _from_relaxation(arguments: argparse.Namespace) -> PronyFit:
    from mqlv_fem.core.units import STRESS
    from mqlv_fem.fit.prony.curve_columns import MODULUS_NAMES
    from mqlv_fem.fit.prony.relaxation import before_ramp, find_ramp, fit_prony

    times, moduli, kept, heading = _curve(arguments, MODULUS_NAMES, STRESS)
    begins = ends = 0.0
    if arguments.after is not None:
        # If the rows that are kept still rise, the fit refuses them.
        if (ramp := find_ramp(times, moduli)) and not find_ramp(times[kept], moduli[kept]):
            begins, ends = ramp[0], min(ramp[1], times[kept][0])
        times, moduli = times[kept], moduli[kept]
    with located(arguments.file):
        fit = fit_prony(
            times - ends,
            moduli,
            terms=arguments.terms,
            spectrum=arguments.spectrum,
            ramp=max(ends - begins, 0),
        )
    if ends > begins:
        fit = before_ramp(fit, ends - begins)
    if arguments.after is not None:
        _warn_of_ramp(fit, begins, ends, times[0])
    print(heading)
    _note_unused_terms(fit, arguments.terms)
    if fit.spectrum and fit.modulus(max(times[0] - ends, times[1] - times[0])) < 0.9 * fit.instantaneous:
        print("# Much has relaxed by the first rows, so the instantaneous modulus rests on the formula.")
    elif not fit.spectrum and fit.tau[0] < 1.5 * (times[0] - ends):
        print("# The fastest term is as fast as the first row, so the instantaneous modulus is uncertain.")
        print("# If the strain was still settling then, leave the first rows out with --after.")
        print("# Faster terms cannot be found. After a ramp as long as they are, use `mqlv fit`.")
    if _LARGE_MISFIT < fit.misfit <= 2 * fit.noise:
        print("# The misfit is large because the rows scatter widely. The quiet rows count for most.")
    elif fit.misfit > _LARGE_MISFIT and fit.spectrum:
        print("# This spectrum fits poorly. Try another, or a free series.")
    elif fit.misfit > _LARGE_MISFIT:
        print("# The series fits poorly. Check that this is the modulus after one step in strain.")
        print("# Leave out a ramp with --after, or use `mqlv fit` for any other history.")
    hold = times[-1] - ends
    if fit.modulus(hold) > 1.02 * fit.long_term if fit.spectrum else fit.tau[-1] > hold / 2:
        print("# The curve is still relaxing at its end, so the long-term modulus is uncertain.")
    return fit


def _warn_of_ramp(fit: PronyFit, begins: float, ends: float, first: float) -> None:
    if not fit.spectrum and fit.tau[0] < 1.5 * (first - ends):
        doubt = (
            f"the rows after --after begin too late, at {first:.4g} s, to show the fastest relaxation. "
            "Its time may be far too long and its g wrong."
        )
    elif ends - begins > _SHORT_RAMP * fit.tau[0]:
        doubt = (
            f"the rise from {begins:.4g} s to {ends:.4g} s is taken as a ramp of strain at a constant rate, "
            "and allowed for. If it was not, g and the instantaneous modulus are wrong."
        )
    else:
        return
    warnings.warn(f"{doubt} `mqlv fit` follows the load itself.", InputWarning, stacklevel=2)


def _names(arguments: argparse.Namespace) -> list[list[str]]:
    from mqlv_fem.tables import column_names

    return column_names(
        arguments.file, block=arguments.block, sheet=arguments.sheet, encoding=arguments.encoding
    )


def _columns(arguments: argparse.Namespace, value_names: tuple[str, ...]) -> tuple[str | int, str | int]:
    from mqlv_fem.fit.prony.curve_columns import time_and_value

    time, value = arguments.time, arguments.value
    if time is not None and value is not None:
        return time, value
    tables = _names(arguments)
    with located(arguments.file):
        return time_and_value(tables, time, value, value_names)
