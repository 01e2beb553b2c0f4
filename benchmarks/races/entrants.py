"""What the races share: the twisted cylinder's case, and how FEBio is run."""

import shutil
import sys
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.harness import CHECKOUT, Entrant, Outcome, Timing, time_process
from benchmarks.races.rivals.febio_input import read_reactions
from benchmarks.races.rivals.febio_twist import FebioSettings, write_input
from mqlv_fem.core.arrays import Array, Indices
from mqlv_fem.core.values import Table

CASE_FILE = CHECKOUT / "tests" / "cases" / "race.toml"
CASE = tomllib.loads(CASE_FILE.read_text())
NO_FEBIO = None if shutil.which("febio4") else "there is no febio4 on PATH"


def selected(entrants: Sequence[Entrant], only: Sequence[str] | None) -> list[Entrant]:
    chosen = [each for each in entrants if not only or {each.name, each.program} & set(only)]
    return chosen or sys.exit(f"--only: choose from {', '.join(each.name for each in entrants)}")


def time_febio(folder: Path, threads: int) -> Timing:
    """On the folder's model.feb. Meshing and writing that input are not timed."""
    return time_process(["febio4", "-i", folder / "model.feb", "-silent"], folder / "output.txt", threads)


def febio(
    name: str, write: Callable[[Path], None], unknowns: int, threads: int, **settings: object
) -> Entrant:
    """Its history has the time, and the tool's moment and force."""

    def run(folder: Path) -> Outcome:
        write(folder / "model.feb")
        return Outcome(time_febio(folder, threads), unknowns, read_reactions(folder))

    return Entrant(name, run, settings | {"threads": threads}, NO_FEBIO)


def forces_at(entrant: Entrant, times: Sequence[float], factor: float = 1.0) -> Entrant:
    """Keep only the last column of the history, multiplied, and only at those of `times` that it has."""

    def run(folder: Path) -> Outcome:
        outcome = entrant.run(folder)
        rows = outcome.history[np.isclose(outcome.history[:, :1], times).any(axis=1)]
        return outcome._replace(history=rows[:, [0, -1]] * [1, factor])

    return replace(entrant, run=run)


def steps_between(times: Sequence[float], counts: Sequence[int]) -> list[float]:
    """From zero, with `counts` equal steps up to each of `times`."""
    spans = zip(pairwise([0, *times]), counts, strict=True)
    return [0.0, *(time for ends, count in spans for time in np.linspace(*ends, count + 1)[1:])]


def print_ratio(name: str, limit: float, rival: Entrant, own: Entrant) -> None:
    """Of their CPU times, if both have been judged."""
    if rival.finished and own.finished:
        ratio = rival.timing.cpu / own.timing.cpu
        misses = "".join(f" {each.name} misses that limit." for each in (rival, own) if each.error > limit)
        print(f"{name}, to {100 * limit:g} %: mqlv-fem is {ratio:.2g} times as fast as FEBio.{misses}")


def febio_twist(
    name: str,
    case: Table,
    mesh: tuple[Array, Indices],
    settings: FebioSettings,
    threads: int,
    axis: tuple[float, float] = (0.0, 0.0),
) -> Entrant:
    points, cells = mesh
    write = partial(write_input, case=case, points=points, cells=cells, settings=settings, axis=axis)
    return febio(name, write, points.size, threads, cells=len(cells), **asdict(settings))
