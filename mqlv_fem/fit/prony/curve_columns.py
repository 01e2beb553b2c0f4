"""Which kind of test a file holds, and which of its columns are the time and the modulus or compliance.

`tables` has the names of the columns in each of the file's tables.
"""

import re

from mqlv_fem.errors import InputError, suggest
from mqlv_fem.fit.prony.sweep_columns import evident_columns

# Patterns for a column's name, the most telling first.
_TIME_NAMES = (r"(step|interval)[ _]time", r"t|time|zeit|temps|tiempo|tempo|时间", r".*time.*")
MODULUS_NAMES = (
    r"relaxation[ _]?modul\w*|[ge][ _]?(relax\w*|\(t\))",
    r"(?!.*(storage|loss|complex|speicher|verlust)).*modul.*|[ge]",
)
COMPLIANCE_NAMES = (
    r"creep[ _]?compl\w*( j\w*(\(t\))?)?|kriechnachgiebigkeit|[jd][ _]?(creep|\(t\))",
    r"(?!.*(storage|loss|complex|speicher|verlust|recover)).*(complian|nachgiebig|complaisance|柔量).*|j",
)


def is_of_a_sweep(tables: list[list[str]]) -> bool:
    """A relaxation modulus or a creep compliance comes before storage and loss moduli."""
    return not _evident(tables, (MODULUS_NAMES[0], COMPLIANCE_NAMES[0])) and any(
        evident_columns(names, kind) for names in tables for kind in ("storage", "loss", "magnitude")
    )


def is_of_creep(tables: list[list[str]], value: str | None) -> bool:
    """Instruments list a plain "modulus" and "compliance" in either test, and the modulus then counts."""
    if value is not None:
        chosen = [names[int(value) - 1 : int(value)] for names in tables] if value.isdecimal() else [[value]]
        return bool(_evident(chosen, COMPLIANCE_NAMES))
    patterns = tuple(
        pattern for pair in zip(MODULUS_NAMES, COMPLIANCE_NAMES, strict=True) for pattern in pair
    )
    return bool(_evident([[_evident(tables, patterns) or ""]], COMPLIANCE_NAMES))


def time_and_value(
    tables: list[list[str]], time: str | int | None, value: str | int | None, value_names: tuple[str, ...]
) -> tuple[str | int, str | int]:
    """A column that is given as None is the evident one."""
    if value is None:
        value = _evident(tables, value_names)
    if time is None:
        time = _evident([names for names in tables if value in names] or tables, _TIME_NAMES)
    if len(tables) == 1 and len(names := tables[0]) == 2:
        if time is None:
            time = 2 if value in (names[0], "1") else 1
        if value is None:
            value = 1 if time in (names[1], "2") else 2
    if time is None or value is None:
        option = "--value" if value is None else "--time"
        names = list(dict.fromkeys(name for table in tables for name in table if name))
        choices = suggest("", names) if names else "They have no names, so give a number."
        raise InputError(f"say which column to fit with {option}. {choices}")
    return time, value


def _evident(tables: list[list[str]], patterns: tuple[str, ...]) -> str | None:
    """The one name that fits the first pattern that any name fits."""
    for pattern in patterns:
        if found := {
            name for names in tables for name in names if re.fullmatch(pattern, name, re.IGNORECASE)
        }:
            return found.pop() if len(found) == 1 else None
    return None
