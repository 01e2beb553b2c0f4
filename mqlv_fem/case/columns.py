"""The columns of a case's results, and their dimensions."""

from collections.abc import Mapping

import numpy as np

from mqlv_fem.case.boundaries import condition_type
from mqlv_fem.case.case import EXTRA, Case, boundary_names, has_flow, materials_of
from mqlv_fem.case.nominal import nominal_columns
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import ANGLE, FORCE, LENGTH, NUMBER, STRESS, TIME, TORQUE, VOLUME, Dimension
from mqlv_fem.core.values import AXES
from mqlv_fem.materials.material import output_names

_MEASURED = (TORQUE, FORCE, ANGLE, LENGTH, STRESS)
_RESULTANTS = {f"force_{axis}": FORCE for axis in AXES} | {f"moment_{axis}": TORQUE for axis in AXES}
_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
_PROBED = {
    **{f"u_{axis}": LENGTH for axis in AXES},
    **{f"stress_{part}": STRESS for part in _COMPONENTS},
    "J": NUMBER,
}


def result_columns(case: Case) -> dict[str, Dimension]:
    columns, flows = {"time": TIME}, has_flow(case)
    for name, boundary in zip(boundary_names(case), case.boundaries, strict=True):
        quantities = {**_RESULTANTS, **condition_type(boundary).columns} | (
            {"outflow": VOLUME} if flows else {}
        )
        columns |= {f"{name}.{quantity}": dimension for quantity, dimension in quantities.items()}
    for probe in case.probes:
        probed = _PROBED | dict.fromkeys(output_names(materials_of(case)), NUMBER)
        probed |= {"pore_pressure": STRESS} if flows else {}
        columns |= {f"{probe.name}.{quantity}": dimension for quantity, dimension in probed.items()}
    nominal = {name: dimension for name, (dimension, _) in nominal_columns(case).items()}
    columns |= {"volume_ratio": NUMBER} | nominal | ({"stage": NUMBER} if case.stages else {})
    return columns | extra_columns(case)


def extra_columns(case: Case) -> dict[str, Dimension]:
    """They come last, so that asking for them moves no other."""
    return {
        f"{probe.name}.{quantity}": EXTRA[name]
        for probe in case.probes
        for name in case.output.extra
        for quantity in ([f"strain_{part}" for part in _COMPONENTS] if name == "strain" else [name])
    }


def nominal_factors(case: Case) -> Array:
    """The nominal columns are the columns before them times this matrix."""
    nominal = nominal_columns(case)
    later = {*nominal, "stage", *extra_columns(case)}
    others = [name for name in result_columns(case) if name not in later]
    factors = [[terms.get(name, 0.0) for _, terms in nominal.values()] for name in others]
    return np.array(factors).reshape(len(others), len(nominal))


def with_nominal(row: Array, factors: Array) -> Array:
    """`row` may have its nominal columns or lack them."""
    others = row[: len(factors)]
    return np.concatenate([others, others.dot(factors) + 0.0, row[len(factors) + factors.shape[1] :]])


def significant_columns(
    case: Case, results: Mapping[str, Array], units: Mapping[Dimension, float]
) -> list[str]:
    """Those that are not zero but for round-off, or a mesh's lack of symmetry. `units` are natural scales.

    The extra columns are left out, so that asking for them changes no mesh.
    """
    extra = extra_columns(case)
    columns = {name: kind for name, kind in result_columns(case).items() if name not in extra}
    sizes = {
        name: np.abs(results[name]).max(initial=0) / units.get(kind, 1) for name, kind in columns.items()
    }
    largest = dict.fromkeys(_MEASURED, 0.0)
    for name, kind in columns.items():
        largest[kind] = max(largest.get(kind, 0.0), sizes[name])
    floor = 1e-6 * max(largest[kind] for kind in _MEASURED) + 1e-13
    # A force that is a little off centre is no torque.
    largest[TORQUE] = max(largest[TORQUE], 0.1 * largest[FORCE])
    return [
        name
        for name, kind in columns.items()
        if name not in ("time", "stage") and sizes[name] > max(3e-3 * largest[kind], floor)
    ]


def significant_extras(case: Case, results: Mapping[str, Array]) -> dict[str, list[str]]:
    """By their kind: strain, stretch, stress or energy. Each is judged against the largest of that kind."""
    kinds: dict[str, dict[str, float]] = {}
    for name in extra_columns(case):
        kind = name.rpartition(".")[2].replace("von_mises", "stress").partition("_")[0]
        kinds.setdefault(kind, {})[name] = np.abs(results[name]).max(initial=0)
    return {
        kind: [name for name, size in sizes.items() if size > 3e-3 * max(sizes.values())]
        for kind, sizes in kinds.items()
    }
