"""A case as the tables of a case file. `Case` imports this module, so it cannot be a type here."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

from mqlv_fem.case.boundaries import type_name
from mqlv_fem.case.geometry import SHAPES
from mqlv_fem.case.stages import stage_to_table
from mqlv_fem.core.files import replacing
from mqlv_fem.core.values import Parsed
from mqlv_fem.errors import InputError
from mqlv_fem.materials.material import material_keys
from mqlv_fem.materials.parts import BUILT_IN

FORMAT_VERSION = 1

_SINGLE_TABLES = ("time", "mesh", "body_force", "output", "solver", "sweep")


def save_case(case: Parsed, file: Path) -> None:
    import tomli_w

    own = [
        f"material {number}: {key}"
        for number, each in enumerate(case.materials, start=1)
        for key in each.parts
        if key not in BUILT_IN
    ]
    named = {"material": [material_keys(each) for each in case.materials], "boundary": case.boundaries}
    named |= {"body_force": case.body_force, "stage": [stage_to_table(each) for each in case.stages]}
    if unsaved := [*own, *_functions(named, "")]:
        raise InputError(
            f"{unsaved[0]}: is Python code, which a case file cannot hold; so the case is not saved"
        )
    try:
        with replacing(file, durable=True) as stream:
            tomli_w.dump(case_to_tables(case), stream)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None


def _functions(value: object, place: str) -> Iterator[str]:
    if callable(value):
        yield place
    elif isinstance(value, list | tuple):
        for number, each in enumerate(value, start=1):
            yield from _functions(each, f"{place} {number}")
    elif is_dataclass(value) or isinstance(value, Mapping):
        for key, each in (value if isinstance(value, Mapping) else vars(value)).items():
            yield from _functions(each, f"{place}: {key}".lstrip(": "))


def case_to_tables(case: Parsed) -> dict[str, Parsed]:
    """The case in SI, with every default written out."""
    shape = next((name for name, kind in SHAPES.items() if isinstance(case.geometry, kind)), None)
    materials = [plain(material_keys(material)) for material in case.materials]
    tables = {
        "format_version": FORMAT_VERSION,
        "geometry": {"shape": shape} | plain(case.geometry),
        "material": materials[0] if len(materials) == 1 else materials,
        "boundary": [{"type": type_name(boundary)} | plain(boundary) for boundary in case.boundaries],
        "probe": plain(case.probes) or None,
        "stage": [stage_to_table(stage) for stage in case.stages] or None,
    }
    return plain(tables | {key: getattr(case, key) for key in _SINGLE_TABLES})


def plain(value: object) -> Parsed:
    """Tables, lists, numbers and text alone, with keys that are not set left out."""
    if is_dataclass(value) and not callable(value):
        value = {key.name: getattr(value, key.name) for key in fields(value) if key.init}
    if isinstance(value, Mapping):
        entries = {key: plain(item) for key, item in value.items() if item is not None}
        return {
            key: item[0] if key in ("on", "region") and _is_list_of_one(item) else item
            for key, item in entries.items()
        }
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if callable(value):
        return f"python:{getattr(value, '__name__', type(value).__name__)}"
    return str(value) if isinstance(value, Path) else value


def _is_list_of_one(value: object) -> bool:
    return isinstance(value, list) and len(value) == 1
