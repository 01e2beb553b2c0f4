"""The [fit] table of a case file."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path

from mqlv_fem.case.case import Case, materials_of
from mqlv_fem.case.case_file import case_from_tables, numbered, read_tables
from mqlv_fem.case.loads.measured import Measured
from mqlv_fem.case.unit_warnings import doubtful_numbers
from mqlv_fem.core.values import (
    Parsed,
    Table,
    build,
    choice,
    each,
    listed,
    path,
    refuse_unknown_keys,
    table,
    text,
)
from mqlv_fem.errors import InputError, InputWarning, located, suggest
from mqlv_fem.fit.data.kinds import Data
from mqlv_fem.fit.data.planned import planned_curve
from mqlv_fem.fit.data.specification import Curve, Fit, guess_of, with_guess
from mqlv_fem.fit.data.static_curve import StaticCurve
from mqlv_fem.fit.data.stress_strain import StressStrain
from mqlv_fem.fit.data.sweep_data import SweepData
from mqlv_fem.fit.parameters.box import flattened
from mqlv_fem.fit.parameters.names import SERIES, fittable_parameters
from mqlv_fem.fit.parameters.placeholders import STIFF, energy_keys, filled, first_modulus, term_count
from mqlv_fem.fit.parameters.rig import is_of_the_rig
from mqlv_fem.materials.energies import ENERGIES, WITH_OWN_BULK
from mqlv_fem.materials.material import INCOMPRESSIBLE, Material

_FIT_KEYS = [key.name for key in fields(Fit) if key.init and key.name not in ("case", "experiments")]
_FILE_ONLY_KEYS = ["experiment", "terms", "compare"]
_OF_ONE_MODEL = ("parameters", "bounds", "propose", "priors")
# Every model of a comparison has these, if the file's material does.
_KEPT = ("fibres", "permeability")
_COMPARE_KEYS = ["energies", "terms", "bulk_terms", "compressible", "softening", "bulk_history", "spectra"]
_CURVE_KEYS = [key.name for key in fields(Curve) if key.name != "data"]
_FILE_KEYS = [key.name for key in fields(Measured) if key.init]
_SHARED_WITH_EXPERIMENTS = {"format_version", "material", "geometry", "mesh", "solver"}
# The key that marks a [[fit.data]] as of another kind than a Curve. The first that it has counts.
DATA_KINDS: dict[str, type[Data]] = {
    "frequency": SweepData,
    "test": StressStrain,
    "strain": StaticCurve,
    "against": StaticCurve,
}


def load_fit(file: str | Path) -> Fit:
    """Read and check a case file that has a [fit] table."""
    with located(file):
        return _fit(Path(file), read_tables(Path(file)), _curve)


def load_design(file: str | Path) -> Fit:
    """The same for a fit whose curves are planned, and have placeholders for their values."""
    with located(file):
        return _fit(Path(file), read_tables(Path(file)), planned_curve)


def load_comparison(file: str | Path) -> tuple[Fit, dict[str, Parsed]]:
    """The data of a case file, which needs no material, and the options in its [fit.compare]."""
    with located(file):
        tables = read_tables(Path(file))
        keys = {key: value for key, value in _fit_table(tables).items() if key not in _OF_ONE_MODEL}
        with located("fit: compare"):
            options = dict(table(keys.get("compare", {})))
            refuse_unknown_keys(options, _COMPARE_KEYS)
        given = numbered(tables, "material", dict) or [{}]
        if len(given) > 1:
            raise InputError("material: a comparison is of one material, and this case has several")
        material = _lasting_keys(given[0])
        with located("fit"):
            names = each(tables["fit"].get("parameters", [key for key in _KEPT if key in material]), text)
            bounds, priors = (
                {name: each for name, each in flattened(table(tables["fit"].get(key, {}))) if _is_kept(name)}
                for key in ("bounds", "priors")
            )
        fit = _fit(Path(file), tables | {"material": material, "fit": keys}, _curve)
        with located("fit"):
            return with_guess(
                fit,
                guess_of(fit)[0],
                parameters=[name for name in fit.parameters if name not in _KEPT]
                + [name for name in names if _is_kept(name)],
                bounds=bounds,
                priors=priors,
            ), options


def _is_kept(name: str) -> bool:
    return name.startswith(_KEPT) or is_of_the_rig(name)


def _lasting_keys(given: Table) -> dict[str, Parsed]:
    """What a comparison keeps of a [material], which need not be whole unless it varies in space."""
    varying = {
        key
        for key, values in given.items()
        if any(isinstance(value, Mapping) and {"along", "field"} & value.keys() for value in listed(values))
    }
    kept = {"volumetric", "region", *_KEPT, *varying}
    if varying or "fibres" in given:
        kept.add("moduli")
    if varying - {"bulk_modulus", "poisson_ratio"}:
        kept = set(given) - {*SERIES, "softening", "bulk_history"}
    material: dict[str, Parsed] = {"energy": "neo-hookean"} | {
        key: given[key] for key in given if key in kept
    }
    if "poisson_ratio" in material or material["energy"] in WITH_OWN_BULK:
        return material
    return {"bulk_modulus": STIFF if "permeability" in material else INCOMPRESSIBLE} | material


def _fit_table(tables: Table) -> Table:
    if "fit" not in tables:
        raise InputError(
            'the table [fit] is missing; add it, with parameters = ["c1", …], and a [[fit.data]] '
            "with file, time, value and matches for each curve"
        )
    with located("fit"):
        refuse_unknown_keys(table(tables["fit"]), _FIT_KEYS + _FILE_ONLY_KEYS)
    return tables["fit"]


def _fit(file: Path, written: dict[str, Parsed], curve: Callable[[Table], Curve | Data]) -> Fit:
    keys = _fit_table(written)
    if "material" not in written:
        raise InputError("the table [material] is missing; add it, or let `mqlv compare` try several")
    material, propose = _completed(written["material"], keys)
    tables = written | {"material": material}
    with located("fit"):
        labels = [entry.get("experiment") for entry in numbered(keys, "data", dict)]
        entries = numbered(keys, "data", lambda entry: _without_a_label(entry, keys))
    own = None
    if tables.keys() - _SHARED_WITH_EXPERIMENTS - {"fit"}:
        timed = any(
            _is_timed(entry) and not {"case", "experiment", "test"} & entry.keys() for entry in entries
        )
        own = _case(tables, timed)
        for doubt in doubtful_numbers(tables, own):
            warnings.warn(f"{file}: {doubt}", InputWarning, stacklevel=3)
    subject = own or _lone_material(tables)
    with located("fit"):
        cases: dict[object, Case] = {file.resolve(): own} if own else {}
        data = numbered({"data": entries}, "data", lambda entry: curve(_with_case(entry, tables, cases)))
        given = {key: keys[key] for key in _FIT_KEYS if key in keys}
        if "parameters" not in given:
            materials = materials_of(subject) if isinstance(subject, Case) else [subject]
            given["parameters"] = list(
                dict.fromkeys(entry.names[0] for entry in fittable_parameters(materials))
            )
        propose += [key for key in listed(given.get("propose", [])) if key not in propose]
        fit = build(Fit, {**given, "case": subject, "data": data, "propose": propose, "experiments": labels})
    fit.tables.update(tables)
    return fit


def _completed(material: Parsed, keys: Table) -> tuple[Parsed, list[str]]:
    """The material's table with a placeholder for each fitted key that it lacks, and those keys."""
    if (
        len(listed(material)) != 1
        or not isinstance(own := listed(material)[0], Mapping)
        or "energy" not in own
    ):
        return material, []
    with located("material: energy"):
        own = {**own, "energy": choice(own["energy"], ENERGIES)}
    wanted = energy_keys(own["energy"])
    if "parameters" in keys:
        offered = [*wanted, "bulk_modulus", "poisson_ratio", *SERIES, "permeability"]
        named = listed(keys["parameters"])
        wanted = [key for key in offered if key in named or f"{key}.k" in named]
    missing = [key for key in wanted if key not in own]
    with located("fit: terms"):
        terms = term_count(keys.get("terms", 2), 1)
    if not missing:
        return material, []
    with located("material"):
        own |= {key: {"g": [0] * terms} for key in SERIES if key in missing}
        return filled(own, missing, first_modulus(own, missing)), missing


def _is_timed(entry: Table) -> bool:
    return "time" in entry or "times" in entry


def _case(tables: Table, timed: bool) -> Case:
    """Curves with no time need no [time]."""
    needless = not timed and not {"time", "stage", "sweep"} & tables.keys()
    return case_from_tables({**tables, "time": {"end": 1.0}} if needless else tables)


def _lone_material(tables: Table) -> Material:
    materials = numbered(tables, "material", lambda keys: Material(**{"energy": "", **keys}))
    if len(materials) != 1:
        raise InputError(f"a fit with no [[boundary]] of its own needs one [material], not {len(materials)}")
    return materials[0]


def _without_a_label(entry: Table, keys: Table) -> dict[str, Parsed]:
    """Where parameters are fitted apart, `experiment` may only say which curves belong together."""
    is_label = "per_experiment" in keys and ("experiment" not in keys or "test" in entry)
    return {key: value for key, value in entry.items() if not (is_label and key == "experiment")}


def _with_case(entry: Table, tables: Table, cases: dict[object, Case]) -> dict[str, Parsed]:
    """Curves that name one experiment or case file get one Case, and so share its solves."""
    keys, timed = dict(entry), _is_timed(entry)
    if "experiment" in keys:
        if "case" in keys:
            raise InputError("give case or experiment, not both")
        with located("experiment"):
            name, experiments = text(keys.pop("experiment")), table(tables["fit"].get("experiment", {}))
            if name not in experiments:
                known = suggest(name, experiments) if experiments else ""
                raise InputError(f"there is no table [fit.experiment.{name}]. {known}".strip())
            with located(name):
                shared = {key: value for key, value in tables.items() if key in _SHARED_WITH_EXPERIMENTS}
                keys["case"] = cases.setdefault(
                    (name, timed), _case({**shared, **table(experiments[name])}, timed)
                )
    elif "case" in keys:
        with located("case"):
            file = path(keys["case"]).resolve()
            if file not in cases:
                with located(file):
                    cases[file] = _case({"material": tables["material"]} | read_tables(file), timed)
        keys["case"] = cases[file]
    return keys


def _curve(keys: Table) -> Curve | Data:
    if "times" in keys and "file" not in keys:
        raise InputError("times: these data are only planned; give their file, or use `mqlv design`")
    for mark, kind in DATA_KINDS.items():
        if mark in keys:
            return kind.from_keys(keys)
    refuse_unknown_keys(keys, _FILE_KEYS + _CURVE_KEYS)
    own = {key: value for key, value in keys.items() if key in _CURVE_KEYS}
    measured = build(
        Measured, {"time": None} | {key: value for key, value in keys.items() if key in _FILE_KEYS}
    )
    return build(Curve, own | {"data": measured})
