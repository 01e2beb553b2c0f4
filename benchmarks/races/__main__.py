"""Race mqlv-fem against other programs. `python -m benchmarks.races NAME --help` describes a race.

Each time is of a whole process, and is the median of rounds in which the entrants take turns. An error is
the largest difference in a column, over the largest magnitude in that column. A column "× NAME" says how
many times as fast as NAME each entrant is. FEBio runs if `febio4` is on PATH.
"""

import importlib
import sys

from benchmarks.harness import count, make_parser

RACES = ("cylinder", "hexahedra", "tetrahedra", "contact", "biphasic", "porous_contact", "fit", "materials")


def main(name: str = "", *words: str) -> int:
    if name not in RACES:
        sys.exit(f"{__doc__}\nChoose from: {', '.join(RACES)}.")
    race = importlib.import_module(f"benchmarks.races.{name}")
    parser = make_parser(race.__doc__, repeats=1)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the entrants or the programs to run")
    parser.add_argument("--cores", type=count, default=2, help="ranks or threads for each (%(default)s)")
    race.add_arguments(parser)
    options = parser.parse_args(words)
    options.out /= name
    options.out.mkdir(parents=True, exist_ok=True)
    return race.execute(options)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
