"""The history variables of one material, at the quadrature points of its form."""

import copy
import ctypes
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.compiler import address, c_files, compiled, definitions
from mqlv_fem.fem.coefficients import MaterialStep
from mqlv_fem.fem.layout import Layout, PointState
from mqlv_fem.materials.prony import Prony, long_term_fraction, step_weights


class Recursion(NamedTuple):
    """The numbers of a step, or along a first axis of several: each branch's factor, and for c/history.c
    the weights of its quantity and its terms in the memory, and each term's pair (e, f)."""

    factors: Array
    weights: Array
    pairs: Array


class Recursions:
    """Those of some series, for any steps. The terms of all are taken together."""

    def __init__(self, series: Sequence[Prony]) -> None:
        self._tau, self._g = (
            np.array([x for each in series for x in getattr(each, key)]) for key in ("tau", "g")
        )
        owners = np.repeat(np.arange(len(series)), [len(each.g) for each in series])
        self._shares = self._g[:, None] * (owners[:, None] == np.arange(len(series)))
        self._long_term = np.array([long_term_fraction(each) for each in series])
        self._order = np.argsort(np.r_[np.arange(len(series)), owners], kind="stable")

    def __call__(self, dt: ArrayLike) -> Recursion:
        decay, mean = step_weights(self._tau, dt)
        remembered, pairs = mean.dot(self._shares), np.empty((*decay.shape[:-1], 2 * len(self._g)))
        pairs[..., ::2], pairs[..., 1::2] = decay, mean
        weights = np.concatenate([-remembered, self._g * decay], axis=-1).take(self._order, -1)
        return Recursion(self._long_term + remembered, weights, pairs)


class Extremes(NamedTuple):
    """Of a material's points on this rank. `gap` is the widest between J and Ĵ, as their ratio less one."""

    finite: bool
    least_J: float
    largest_J_hat: float
    gap: float

    @classmethod
    def of(cls, state: PointState) -> "Extremes":
        found = (ctypes.c_double * 4)()
        history_loops(state.layout).extremes(ctypes.c_long(len(state)), address(state.columns), found)
        return cls(math.isfinite(found[0]), *found[1:])


class MaterialHistory:
    """The `terms` hᵢ of each branch's `series`, and the `state` at the last accepted step.

    Only `accept` changes it, so a step that is tried and cut back leaves no trace.
    """

    def __init__(
        self, layout: Layout, series: Sequence[Prony], points: int, fields: Sequence[Array] = ()
    ) -> None:
        self.layout, self.series, self._fields = layout, series, fields
        pairs = zip(series, layout.branches.values(), strict=True)
        self.terms = [np.zeros((len(each.g), points, branch.width)) for each, branch in pairs]
        self.state = PointState.at_rest(layout, points)
        # That of the branches' quantities. It serves the choice of steps alone.
        self.rate = np.zeros((points, layout.hereditary.stop), np.float32)
        self.c_series = (_Series * len(series))(*(_Series(len(each), address(each)) for each in self.terms))
        self._has_relaxed = layout.relaxed.stop > layout.relaxed.start and any(each.g for each in series)
        self._recursion = functools.lru_cache(16)(Recursions(series))

    def copy(self) -> "MaterialHistory":
        other = MaterialHistory(self.layout, self.series, len(self.state), self._fields)
        other.state = copy.copy(self.state)
        for new, old in zip(other.terms, self.terms, strict=True):
            new[:] = old
        return other

    def step(self, dt: float) -> MaterialStep:
        """An infinite `dt` relaxes the branches fully, and gives the internal variables no time."""
        recursion, known = self._recursion(dt), np.empty((len(self.state), self.layout.known_width))
        given, rows = self._arguments(), address(known)
        self._loops.remember(*given, address(recursion.weights), rows)
        for column, values in enumerate(self._fields, self.layout.fields.start):
            known[:, column] = values
        if self._has_relaxed:
            self._loops.relaxed(*given[:2], address(recursion.factors), rows)
        return MaterialStep(dt if dt < math.inf else 0.0, recursion.factors, known)

    def largest_memory(self) -> float:
        """The largest component of K in a step of no length."""
        known = np.empty((len(self.state), self.layout.known_width))
        return self._loops.remember(*self._arguments(), address(self._recursion(0.0).weights), address(known))

    def accept(self, dt: float, state: PointState) -> None:
        given = address(self._recursion(dt).pairs), self._table(state), ctypes.c_double(dt)
        self._loops.accept_step(*self._arguments(), *given, address(self.rate))
        self.state = state

    def sizes(self, volumes: Array) -> Array:
        """The integral of the square of each component of each branch's quantity, and then of the stress."""
        totals = np.empty((len(self.series) + 1, 6))
        self._loops.sizes(*self._arguments()[:2], self._per_point(volumes), address(totals))
        return totals

    def curvatures(
        self, state: PointState, middle: Array | None, weights: Sequence[float], volumes: Array
    ) -> Array:
        """The integrals of `curvatures` in c/history.c, for a trial step to `state`."""
        totals, numbers = np.empty((len(self.series) + 3, 6)), np.array(weights, dtype=float)
        assert middle is None or middle.shape == self.rate.shape
        tables = self._table(state), None if middle is None else address(middle), address(self.rate)
        arrays = address(numbers), self._per_point(volumes), address(totals)
        self._loops.curvatures(*self._arguments()[:2], *tables, *arrays)
        return totals

    @functools.cached_property
    def _loops(self) -> ctypes.CDLL:
        return history_loops(self.layout)

    def _arguments(self) -> tuple[object, ...]:
        return ctypes.c_long(len(self.rate)), self._table(self.state), self.c_series

    # The C code trusts these sizes.
    def _table(self, state: PointState) -> ctypes.c_void_p:
        assert state.columns.shape == (len(self.rate), self.layout.state_width)
        return address(state.columns)

    def _per_point(self, values: Array) -> ctypes.c_void_p:
        assert values.shape == (len(self.rate),)
        return address(values)


class _Series(ctypes.Structure):
    _fields_ = (("count", ctypes.c_long), ("terms", ctypes.c_void_p))


@functools.lru_cache(64)
def history_loops(layout: Layout, *more_files: str) -> ctypes.CDLL:
    branches = layout.branches.values()
    sizes = {
        "BRANCHES": len(branches),
        "STATE": layout.state_width,
        "HEREDITARY": layout.hereditary.stop,
        "STRESS": layout.S.start,
        "VOLUMES": layout.J,
        "KNOWN": layout.known_width,
        "MEMORY": layout.memory.stop,
        "RELAXED": layout.relaxed.start,
        "REMEMBERED": layout.old.stop,
    }
    tables = {
        "FIRST": np.array([each.quantity.start for each in branches]),
        "WIDTH": np.array([each.width for each in branches]),
        "TARGET": np.array([each.memory.start for each in branches]),
    }
    parts = c_files(np.float64, "vectors.h"), definitions(sizes, tables)
    source = "\n".join([*parts, c_files(np.float64, "history.c", *more_files)])
    library = compiled(source, lambda: source)
    library.remember.restype = ctypes.c_double
    return library
