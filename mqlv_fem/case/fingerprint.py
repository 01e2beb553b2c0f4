"""What a run's past depends on, for telling whether a checkpoint belongs to a case."""

import hashlib
import inspect
import math
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path

from mqlv_fem.case.case import Case, materials_of
from mqlv_fem.case.writing import case_to_tables, plain
from mqlv_fem.core.values import Parsed
from mqlv_fem.errors import InputError
from mqlv_fem.materials.material import energy_function, typical
from mqlv_fem.materials.strain import PureShear
from mqlv_fem.tables.patterns import Files, matching_files

# The defaults that checkpoints have written out. Any other key is left out while it is at its default,
# so a key can be added to a case, and must not be added here.
_WRITTEN_AT_DEFAULT = {
    "Cylinder": ("inner_radius", "axisymmetric"),
    "Mesh": ("refine",),
    "Material": ("volumetric", "moduli"),
    "Prony": ("g", "tau"),
    "Plate": ("radial", "axis"),
    "Measured": ("scale", "offset"),
}


def fingerprint(case: Case) -> dict[str, Parsed]:
    """Files are known by their content, so a folder may be moved; a user's energy by a value of it."""
    tables = case_to_tables(case)
    materials = list(materials_of(case))
    parts = {
        "geometry": case.geometry,
        "mesh": case.mesh,
        "material": materials if len(materials) > 1 else materials[0],
        "boundary": case.boundaries,
        "body_force": case.body_force,
        "probe": case.probes,
    }
    kept = {key: _without_defaults(part, tables.get(key)) for key, part in parts.items()}
    if case.stages:
        kept["stage"] = [stage | {"name": None} for stage in tables["stage"]]
    kept["energy"] = [
        float(energy_function(material)(PureShear.by(0.008, 0.008), **typical(material).parameters))
        for material in materials
        if callable(material.energy)
    ]
    return _by_content(kept)


def first_difference(stored: object, current: object, place: str = "") -> str | None:
    if isinstance(stored, dict) and isinstance(current, dict):
        parts = [
            (stored.get(key), current.get(key), f"{place}: {key}".lstrip(": ")) for key in stored | current
        ]
    elif isinstance(stored, list) and isinstance(current, list) and len(stored) == len(current):
        parts = [
            (old, new, f"{place} {number}" if isinstance(old, dict) else place)
            for number, (old, new) in enumerate(zip(stored, current, strict=True), start=1)
        ]
    elif isinstance(stored, float) and isinstance(current, float):
        # "12.5 mm" and 0.0125 may differ in the last bit.
        return None if math.isclose(stored, current, rel_tol=1e-10) else place
    else:
        return None if stored == current else place
    return next(filter(None, (first_difference(*part) for part in parts)), None)


def _without_defaults(part: object, table: Parsed) -> Parsed:
    """`table` is the plain form of `part`."""
    if isinstance(part, list | tuple):
        if not isinstance(table, list):
            return _without_defaults(part[0], table) if part else table
        return [_without_defaults(*pair) for pair in zip(part, table, strict=True)]
    if not is_dataclass(part) or not isinstance(table, dict):
        return table
    # A material has a constructor of its own.
    defaults = {name: key.default for name, key in inspect.signature(type(part)).parameters.items()}
    defaults |= {
        key.name: key.default_factory() for key in fields(part) if key.default_factory is not MISSING
    }
    kinds = inspect.getmro(type(part))
    written = [key for kind in kinds for key in _WRITTEN_AT_DEFAULT.get(kind.__name__, ())]
    return {
        key: _without_defaults(getattr(part, key, None), value)
        for key, value in table.items()
        if key in written or key not in defaults or value != plain(defaults[key])
    }


def _by_content(value: Parsed) -> Parsed:
    if isinstance(value, list):
        return [_by_content(item) for item in value]
    if isinstance(value, dict):
        return {
            key: _digests(item) if key in ("file", "faces") else _by_content(item)
            for key, item in value.items()
        }
    return value


def _digests(files: Files) -> str | list[str]:
    digests = [_digest(file) for file in matching_files(files)]
    return digests if len(digests) > 1 else digests[0]


def _digest(file: Path) -> str:
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
