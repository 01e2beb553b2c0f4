"""A [[fit.data]] that is yet to be measured. Its values are placeholders until the model has given them."""

from collections.abc import Mapping

import numpy as np

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import FREQUENCY, NUMBER, STRESS, TIME, Dimension, to_si
from mqlv_fem.core.values import Parsed, Table, build, choice, each, refuse_unknown_keys, whole
from mqlv_fem.errors import InputError, located
from mqlv_fem.fem.homogeneous import SHEAR
from mqlv_fem.fit.data.kinds import Data
from mqlv_fem.fit.data.specification import Curve
from mqlv_fem.fit.data.stress_strain import StressStrain
from mqlv_fem.fit.data.sweep_data import SweepData

_MOST_ROWS = 1_000_000
_LOADS = {"strain": NUMBER, "stress": STRESS, "strain_2": NUMBER, "stress_2": STRESS}


def planned_curve(keys: Table) -> Curve | Data:
    """From its table, in which `case` or `experiment` has become a Case under the key `case`."""
    if "file" in keys:
        raise InputError(
            "file: a design is of a test that is yet to be made; give times in place of the file"
        )
    if "sigma" not in keys:
        raise InputError("the key 'sigma' is missing; give the standard deviation of the noise in one row")
    if "frequency" in keys:
        own = _others(keys, ("matches", "frequency", "test", "case", "window"))
        frequencies = _rows(keys, "frequency", FREQUENCY)
        return build(SweepData, own | {"frequency": frequencies, "value": _placeholders(frequencies)})
    if "test" in keys:
        return _homogeneous(keys)
    own = _others(keys, ("matches", "times", "case", "window", "tare", "drift"))
    times = _rows(keys, "times", TIME)
    del own["times"]
    return build(Curve, own | {"data": (times, _placeholders(times))})


def _homogeneous(keys: Table) -> StressStrain:
    known = ("test", "times", "matches", "stress_measure", "window", "tare", "drift")
    own, first = _others(keys, (*known, *_LOADS)), "stress" if "stress" in keys else "strain"
    if "times" in keys:
        own["times"] = _rows(keys, "times", TIME)
    loads = {key: _rows(keys, key, _LOADS[key]) for key in _LOADS if key in keys or key == first}
    count = len(own["times"]) if "times" in keys else max(map(len, loads.values()))
    for key, rows in loads.items():
        if len(rows) not in (1, count):
            each_row = f"each of the {count} {'times' if 'times' in keys else 'rows'}"
            raise InputError(f"{key}: give one that is held, or one for {each_row}")
        if _LOADS[key] == NUMBER and keys["test"] != SHEAR and rows.min() <= 0:
            raise InputError(f"{key}: must be the stretch, which is 1 at rest, not {rows.min():g}")
        own[key] = np.broadcast_to(rows, count)
    load = own.pop(first)
    values = _placeholders(load)
    if first == "strain" and str(keys.get("matches", "nominal")).startswith("nominal"):
        values *= load - 1
    return build(StressStrain, own | {"data": (load, values), "stress": first == "stress" or None})


def _others(keys: Table, known: tuple[str, ...]) -> dict[str, Parsed]:
    refuse_unknown_keys(keys, [*known, "sigma", "use"])
    return dict(keys)


def _placeholders(rows: Array) -> Array:
    return np.linspace(2.0, 3.0, len(rows))


def _rows(keys: Table, key: str, dimension: Dimension) -> Array:
    """A list, whose items may be ranges."""
    if key not in keys:
        raise InputError(f"the key {key!r} is missing; list its value in each row that is to be measured")
    with located(key):
        rows = np.concatenate([[], *each(keys[key], _item, dimension)])
        if not rows.size:
            raise InputError("is empty; list at least one")
    return rows


def _item(given: object, dimension: Dimension) -> Array:
    if not isinstance(given, Mapping):
        return np.array([to_si(given, dimension)])
    refuse_unknown_keys(given, ["from", "to", "count", "spacing"])
    if not {"from", "to", "count"} <= given.keys():
        raise InputError('a range needs from, to and count, as in { from = 0, to = "30 s", count = 100 }')
    first, last = (to_si(given[end], dimension) for end in ("from", "to"))
    with located("count"):
        if (count := whole(given["count"], 2)) > _MOST_ROWS:
            raise InputError(f"is more than {_MOST_ROWS:,}; take fewer rows, each with less noise")
    with located("spacing"):
        if choice(given.get("spacing", "linear"), ("linear", "log")) == "linear":
            return np.linspace(first, last, count)
        if min(first, last) <= 0:
            raise InputError("a logarithmic range must have positive ends")
    return np.geomspace(first, last, count)
