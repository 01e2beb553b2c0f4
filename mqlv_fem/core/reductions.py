"""Sums and maxima over the ranks for the solver's inner loops, where mpi4py's pickling would be felt."""

from collections.abc import Sequence
from typing import SupportsFloat

from mpi4py import MPI

import numpy as np

from mqlv_fem.core.arrays import Array


def summed(comm: MPI.Comm, values: Array) -> Array:
    if comm.size == 1:
        return values
    totals = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, totals)
    return totals


def total(comm: MPI.Comm, value: SupportsFloat) -> float:
    return float(value) if comm.size == 1 else float(summed(comm, np.array([value]))[0])


def totals(comm: MPI.Comm, *values: SupportsFloat) -> Sequence[float]:
    return list(map(float, values)) if comm.size == 1 else summed(comm, np.array(values)).tolist()


def anywhere(comm: MPI.Comm, holds: object) -> bool:
    return bool(holds) if comm.size == 1 else total(comm, bool(holds)) > 0


def largest(comm: MPI.Comm, value: SupportsFloat) -> float:
    return float(value) if comm.size == 1 else comm.allreduce(float(value), MPI.MAX)
