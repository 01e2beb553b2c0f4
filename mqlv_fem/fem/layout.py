"""Where a law's named quantities stand in the two tables that have a row for each quadrature point.

The *state* is what the form gives out at the end of a step. The *known* values are what it takes in from
the past: the tensor K, a number k for each scalar branch, and the old internal variables.
"""

import itertools
from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array
from mqlv_fem.materials.declaration import MaterialPoint
from mqlv_fem.materials.functions import Expr, Scalar
from mqlv_fem.materials.law import Law
from mqlv_fem.materials.prony import Prony

# A symmetric tensor is stored as xx, yy, zz, xy, xz, yz.
UNPACK = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
PACK = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2))
NOWHERE = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))


@dataclass(frozen=True)
class BranchColumns:
    """A branch's `quantity` in the state, and the known `memory` that it adds to. Tensors share theirs."""

    relaxation: str | None
    quantity: slice
    memory: slice

    @property
    def width(self) -> int:
        return self.quantity.stop - self.quantity.start


class Layout:
    """It serves every law that differs from `law` in its numbers alone.

    A state begins with the `hereditary` quantities of all branches, and then all `internal` variables.
    The known values are the `memory`, then those variables, `old`, on a section any stiffness that is
    added against `hoop` shear, the `fields` of numbers that vary in space, in a `porous` body the two
    numbers of the `flow`, and in a solid that stiffens the size of the stress that has `relaxed`.
    `variables` count from the first of them.
    """

    def __init__(self, law: Law, section: bool = False, porous: bool = False) -> None:
        self.at_rest = law.variables()
        symbol = ufl.Constant(NOWHERE)
        old = {name: ufl.Constant(NOWHERE, value.shape) for name, value in self.at_rest.items()}
        point = law.with_symbols(*[itertools.repeat(symbol)] * 2).at(
            ufl.Constant(NOWHERE, (3, 3)), symbol, symbol, old
        )

        state, known, variables = _Columns(), _Columns(), _Columns()
        K, self.branches = known.take(6), dict[str, BranchColumns]()
        for name, branch in point.branches.items():
            assert isinstance(branch.relaxation, str | None)
            places = (state.take(6), K) if branch.direction is None else (state.take(1), known.take(1))
            self.branches[name] = BranchColumns(branch.relaxation, *places)
        self.hereditary, self.memory = slice(0, state.count), slice(0, known.count)
        self.variables = {name: variables.take(value.size) for name, value in self.at_rest.items()}
        self.internal, self.old = state.take(variables.count), known.take(variables.count)
        self.hoop = known.take(3 * section)
        self.fields = known.take(len(law.fields()))
        self.flow = known.take(2 * porous)
        self.relaxed = known.take(law.may_stiffen)
        self.F, self.S = state.take(9), state.take(6)
        # Past an energy's limit of strain, its slopes may still be numbers, but the energy is NaN.
        self.J, self.J_hat, self.energy = (state.take(1).start for _ in range(3))
        self.outputs = {name: state.take(1).start for part in law.parts.values() for name in part.outputs}
        self.pore_pressure = state.take(1).start if porous else None
        self.state_width, self.known_width = state.count, known.count

    def state(self, point: MaterialPoint, S: Expr, J_hat: Scalar, pore_pressure: Scalar = 0.0) -> Expr:
        """A row of the state, in UFL."""
        row = [entry for branch in point.branches.values() for entry in _packed(branch.quantity)]
        row += [entry for name in self.variables for entry in _flattened(point.new[name])]
        row += [*_flattened(point.F), *_packed(S), point.strain.J, J_hat, point.stored_energy]
        row += [point.outputs[name] for name in self.outputs]
        return ufl.as_vector(row + [pore_pressure] * (self.pore_pressure is not None))

    def series(self, law: Law) -> list[Prony]:
        """That of each branch."""
        named = law.series()
        return [named[each.relaxation] if each.relaxation else Prony() for each in self.branches.values()]

    def as_memory[T: np.inexact](self, factors: NDArray[T], quantities: NDArray[T]) -> NDArray[T]:
        """Each branch's quantity, as (…, column), times its factor, gathered in the columns of the memory."""
        memory = np.zeros((*quantities.shape[:-1], self.memory.stop), quantities.dtype)
        for factor, branch in zip(factors, self.branches.values(), strict=True):
            memory[..., branch.memory] += factor * quantities[..., branch.quantity]
        return memory


@dataclass(frozen=True)
class PointState:
    """The state of one material's quadrature points, or of some of them. Stresses are in pascals."""

    columns: Array
    layout: Layout

    @classmethod
    def at_rest(cls, layout: Layout, points: int) -> "PointState":
        state = cls(np.zeros((points, layout.state_width)), layout)
        state.F[:], state.J[:], state.J_hat[:] = np.eye(3), 1, 1
        for name, columns in layout.variables.items():
            state.internal[:, columns] = layout.at_rest[name].ravel()
        return state

    def __getitem__(self, points: NDArray[np.intp] | slice) -> "PointState":
        return PointState(self.columns[points], self.layout)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def hereditary(self) -> Array:
        return self.columns[:, self.layout.hereditary]

    @property
    def internal(self) -> Array:
        return self.columns[:, self.layout.internal]

    @property
    def F(self) -> Array:
        return self.columns[:, self.layout.F].reshape(-1, 3, 3)

    @property
    def S(self) -> Array:
        """The second Piola-Kirchhoff stress, packed."""
        return self.columns[:, self.layout.S]

    @property
    def J(self) -> Array:
        return self.columns[:, self.layout.J]

    @property
    def J_hat(self) -> Array:
        """The volume ratio that the pressure field stands for, which is the more accurate at a point."""
        return self.columns[:, self.layout.J_hat]

    @property
    def energy(self) -> Array:
        """The instantaneous elastic energy, for each unit of undeformed volume."""
        return self.columns[:, self.layout.energy]

    @property
    def pore_pressure(self) -> Array:
        return self.columns[:, self.layout.pore_pressure]

    def quantity(self, branch: str) -> Array:
        return self.columns[:, self.layout.branches[branch].quantity]

    def output(self, name: str) -> Array:
        """Zero in a material that has no such output."""
        return self.columns[:, self.layout.outputs[name]] if name in self.layout.outputs else 0 * self.J

    def first_piola(self) -> Array:
        return self.F @ self.S[:, UNPACK]

    def cauchy(self) -> Array:
        return self.first_piola() @ self.F.transpose(0, 2, 1) / self.J[:, None, None]


class _Columns:
    count = 0

    def take(self, width: int) -> slice:
        self.count += width
        return slice(self.count - width, self.count)


def _flattened(value: Scalar) -> list[Scalar]:
    shape = ufl.as_ufl(value).ufl_shape
    return [ufl.as_ufl(value)[index] for index in np.ndindex(shape)] if shape else [value]


def _packed(value: Scalar) -> list[Scalar]:
    entries = _flattened(value)
    return entries if len(entries) == 1 else [entries[3 * i + j] for i, j in zip(*PACK, strict=True)]
