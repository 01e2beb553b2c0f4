"""One product with the matrix-free tangent, against the time to read its data once.

    python -m benchmarks.tangent_product

The product is that of the whole tangent, on one core, with about half a million unknowns. No public
name reaches a single product, so this benchmark uses the package's own classes.
"""

import time
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

import mqlv_fem as mq
from mqlv_fem.elements.point_operator import FROM_P, FROM_U, TO_P, TO_U, PointOperator
from mqlv_fem.study.model import Model


def least_times(*works: Callable[[], object]) -> list[float]:
    """They take turns."""
    times = np.empty((20, len(works)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        works[index]()
        times[turn, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def measure(cell: str, size: float) -> None:
    gel = mq.Material("neo-hookean", mu=1e3, bulk_modulus=1e5)
    case = mq.Case(mq.Cuboid([1, 1, 1]), gel, [mq.Fixed("bottom")], mq.Time(1), mesh=mq.Mesh(cell, size=size))
    space = Model(case, MPI.COMM_SELF).space
    operator, (x, y) = PointOperator(space, True, np.float32), np.ones((2, space.field_size))
    data = operator.table.view(np.float32)
    data[:] = np.random.default_rng(0).random(len(data))
    product, reading = least_times(
        lambda: operator.multiply(FROM_U | FROM_P | TO_U | TO_P, x, y), data.view(np.int32).max
    )
    print(
        f"{cell}: {len(x):,} unknowns, {data.nbytes / len(x):.0f} bytes and "
        f"{1e9 * product / len(x):.1f} ns for each; reading takes {1e9 * reading / len(x):.1f} ns; "
        f"the ratio is {product / reading:.2f}"
    )


if __name__ == "__main__":
    measure("hexahedron", 0.04)
    measure("tetrahedron", 0.04)
