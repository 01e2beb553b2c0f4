"""What a run may ask for, and the refusal of what cannot fit."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mqlv_fem.errors import InputError

MOST_STEPS = 1_000_000
MOST_UNKNOWNS = 500_000_000
LARGEST_CASE_FILE = 32 * 2**20
# Past this, round-off in a stiff material's stress shows in a soft one's.
LARGEST_RATIO_OF_MODULI = 1e9

# Past this many unknowns in three dimensions, a factorisation is not tried unless asked for.
_MOST_FOR_DIRECT = 45_000
_UNKNOWNS_PER_CELL = {"hexahedron": 25, "tetrahedron": 4.4, "quadrilateral": 13}
# Peak memory of the iterative solver, rounded up; docs/reference/performance.md has the measurement.
_ITERATIVE_BYTES = 3500
# The same for the direct solver; docs/reference/performance.md has the measurements.
_MATRIX_BYTES = 4500
_SECTION_BYTES = 280
_FACTOR_BYTES = {"hexahedron": 400, "tetrahedron": 300}
_RESERVED_OVER_USED, _WITH_FLOW = 1.5, 2


class MemoryBudget(float):
    """The bytes that a run may use, and the `[solver] linear` that will use them."""

    linear: str = "auto"
    porous: bool = False


def is_solved_iteratively(linear: str, cell_type: str, unknowns: float) -> bool:
    # The factors of a section stay small at any size.
    if cell_type == "quadrilateral":
        return False
    return unknowns > _MOST_FOR_DIRECT if linear == "auto" else linear == "iterative"


def refuse_oversized_mesh(cell_type: str, cells: float, memory: float) -> None:
    """`memory` is what the whole run may use, in bytes. A MemoryBudget also says which solver to price."""
    unknowns = cells * _UNKNOWNS_PER_CELL[cell_type]
    linear = memory.linear if isinstance(memory, MemoryBudget) else "auto"
    factor = _WITH_FLOW if isinstance(memory, MemoryBudget) and memory.porous else 1
    needed = factor * needed_memory(linear, cell_type, unknowns)
    if needed > memory or unknowns > MOST_UNKNOWNS:
        iterating_fits = factor * needed_memory("iterative", cell_type, unknowns) <= memory < needed
        remedy = 'Set [solver] linear = "iterative", lower' if iterating_fits else "Lower"
        raise InputError(
            f"mesh: about {unknowns:.2g} unknowns would need about {needed / 1e9:.3g} GB of memory. There is "
            f"{memory / 1e9:.3g} GB within any limit of the job or of ulimit -v, and the limit is "
            f"{MOST_UNKNOWNS:.0e} unknowns. {remedy} refine, raise size, or use a coarser mesh file or "
            "more machines."
        )


def needed_memory(linear: str, cell_type: str, unknowns: float) -> float:
    """Peak bytes. Nested dissection gives factors of N log N entries in a section, and N^(4/3) in a solid."""
    if is_solved_iteratively(linear, cell_type, unknowns):
        return unknowns * _ITERATIVE_BYTES
    if cell_type == "quadrilateral":
        return _SECTION_BYTES * unknowns * math.log2(max(unknowns, 2))
    return unknowns * (_MATRIX_BYTES + _FACTOR_BYTES[cell_type] * math.cbrt(unknowns))


def machine_memory(root: Path = Path("/")) -> float:
    """Physical memory in bytes, or the share of it that the job or the container has."""
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits(root)])


def process_memory() -> float:
    """The bytes that this process can still fill under `ulimit -v`."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    with suppress(OSError):
        limit -= int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    return max(limit, 0) / _RESERVED_OVER_USED


def _cgroup_limits(root: Path) -> Iterator[float]:
    """The limits of this process's control group and of every one above it, in versions 1 and 2."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if controllers and "memory" not in controllers.split(","):
            continue
        name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            # A group with no limit has no file, or says "max".
            with suppress(OSError, ValueError):
                yield float((root / "sys/fs/cgroup" / controllers / folder / name).read_text())
