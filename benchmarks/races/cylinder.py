"""Against FEBio, FElupe and a textbook DOLFINx script on tests/cases/race.toml.

mqlv-again is a further axisymmetric solve within one process, as in a fit or a sweep.

We run with every option at its default. Each rival has every core, and the cheapest mesh and settings that
a search found to be within 0.1 % of race.csv. That search knew the answer, and meshes so coarse pass partly
because their errors cancel; --ladder adds coarser and finer ones, to show what convergence costs.
"""

import argparse
import json
import shutil
import sys
from collections.abc import Sequence
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.cylinder_mesh import HEX20_NODES, CylinderMesh
from benchmarks.harness import (
    Entrant,
    Outcome,
    Timing,
    judge,
    ours,
    read_history,
    read_outcome,
    report,
    run_in_turn,
    time_process,
    write_case,
)
from benchmarks.races.entrants import CASE, CASE_FILE, febio_twist, selected
from benchmarks.races.rivals.febio_twist import FebioSettings

ERROR_LIMIT = 1e-3

# Each rival's entry comes first, then the other rungs of its ladder. FEBio and FElupe share an element:
# 20 nodes on 8 Gauss points. FEBio's other hexahedra did not pass on any mesh tried.
_HEX20_MESHES = [
    CylinderMesh(1, 2, 2),
    CylinderMesh(1, 1, 1),
    CylinderMesh(1, 1, 2),
    CylinderMesh(2, 2, 3, radial_growth=3, axial_growth=3),
    CylinderMesh(2, 3, 4, radial_growth=3, axial_growth=3),
    CylinderMesh(3, 3, 6, radial_growth=3, axial_growth=3),
]
RIVAL_MESHES = {
    "febio": _HEX20_MESHES,
    "felupe": _HEX20_MESHES[:-1],
    "textbook": [CylinderMesh(1, 1, 2), CylinderMesh(1, 1, 1), CylinderMesh(2, 1, 2), CylinderMesh(2, 2, 3)],
}
# On its entry's mesh, each rival misses the limit with a tolerance about three times as loose.
RIVAL_TOLERANCES = {"febio": 1e-2, "felupe": 1e-3, "textbook": 3e-4}


_SCRIPTS = {
    "felupe": ("felupe_twist", ("felupe", "pypardiso", "einsumt")),
    "textbook": ("textbook_dolfinx", ("dolfinx",)),
}


def rival(program: str, name: str, mesh: CylinderMesh, tolerance: float, cores: int) -> Entrant:
    if program == "febio":
        cells = mesh.build(CASE["geometry"]["radius"], CASE["geometry"]["height"], HEX20_NODES)
        return febio_twist(name, CASE, cells, FebioSettings("HEX20G8", tolerance), cores)
    (module, needs), (ranks, threads) = _SCRIPTS[program], (1, cores) if program == "felupe" else (cores, 1)
    settings = {"mesh": asdict(mesh), "tolerance": tolerance, "ranks": ranks, "threads": threads}
    # The launcher installed with this Python matches its MPI library; another on PATH may not.
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    python = [mpirun, "-n", str(ranks), sys.executable] if ranks > 1 else [sys.executable]

    def run(folder: Path) -> Outcome:
        command = [
            *python,
            "-m",
            f"benchmarks.races.rivals.{module}",
            CASE_FILE,
            folder,
            json.dumps(settings),
        ]
        return read_outcome(folder, time_process(command, folder / "output.txt", threads))

    absent = ", ".join(package for package in needs if find_spec(package) is None)
    return Entrant(name, run, settings, f"not installed: {absent}" if absent else None)


def make_entrants(cores: int, ladder: bool) -> tuple[list[Entrant], list[Entrant]]:
    """The entries, and the rivals on their other meshes."""
    entries, rungs = [], []
    for program, (entry, *others) in RIVAL_MESHES.items():
        tolerance = RIVAL_TOLERANCES[program]
        entries.append(rival(program, program, entry, tolerance, cores))
        for mesh in others if ladder and not entries[-1].missing else ():
            # The entry's tolerance would hide what a finer mesh gains.
            tightened = tolerance / 10 if mesh.sides > entry.sides else tolerance
            rungs.append(
                rival(program, f"{program}-{mesh.sides}x{mesh.rings}x{mesh.layers}", mesh, tightened, cores)
            )
    section = CASE | {"geometry": CASE["geometry"] | {"axisymmetric": True}}

    def again(folder: Path) -> Outcome:
        command = [
            sys.executable,
            "-m",
            "benchmarks.races.further_solves",
            write_case(section, folder),
            folder,
        ]
        time_process(command, folder / "output.txt")
        return read_outcome(folder, Timing(**json.loads((folder / "timing.json").read_bytes())))

    entries += [ours("mqlv-serial", CASE), ours("mqlv-parallel", CASE, cores)]
    return [*entries, ours("mqlv-axisymmetric", section), Entrant("mqlv-again", again)], rungs


def plot_error_against_time(file: Path, entries: Sequence[Entrant], rungs: Sequence[Entrant]) -> None:
    """Each entry is a filled marker, joined to the open markers of its other meshes."""
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="time, s", ylabel="worst error, %")
    axes.axhline(100 * ERROR_LIMIT, color="0.4", linestyle="--", linewidth=1, label=f"{ERROR_LIMIT:.1%}")
    for number, entry in enumerate(entries):
        own = [entry, *(each for each in rungs if each.program == entry.name)]
        own.sort(key=lambda each: each.outcomes[0].unknowns)
        style = {"color": f"C{number}", "marker": "osD^v<>"[number]}
        axes.plot([each.timing.wall for each in own], [100 * each.error for each in own], mfc="w", **style)
        axes.plot(entry.timing.wall, 100 * entry.error, markersize=8, linestyle="", label=entry.name, **style)
    axes.grid(alpha=0.3, which="both")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(file, dpi=150)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ladder", action="store_true", help="also run the rivals on other meshes")
    parser.set_defaults(repeats=5)


def execute(options: argparse.Namespace) -> int:
    entries, rungs = make_entrants(options.cores, options.ladder)
    entrants = selected(entries + rungs, options.only)
    run_in_turn(
        entrants, options.out, options.repeats, warm_up=[each for each in entrants if each not in rungs]
    )
    judge(entrants, read_history(CASE_FILE.with_suffix(".csv")))
    status = report(entrants, options.out / "race.json", list(RIVAL_MESHES))
    entries, rungs = ([each for each in group if each.finished] for group in (entries, rungs))
    for entry in entries:
        if not entry.error <= ERROR_LIMIT:
            print(f"{entry.name}: misses the {ERROR_LIMIT:.1%} that the race demands")
    if entries:
        plot_error_against_time(options.out / "race.png", entries, rungs)
    return status
