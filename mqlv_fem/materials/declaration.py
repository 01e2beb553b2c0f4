"""The terms in which a law declares itself: hereditary branches, internal variables and outputs."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mqlv_fem.core.units import NUMBER, Dimension, to_si
from mqlv_fem.core.values import listed, store
from mqlv_fem.errors import InputError, located
from mqlv_fem.materials.functions import Expr, Scalar
from mqlv_fem.materials.relaxation import Relaxation
from mqlv_fem.materials.strain import Strain
from mqlv_fem.materials.varying import number_or_varying


@dataclass(frozen=True, eq=False)
class Branch:
    """A `quantity` whose history fades with a `relaxation` function: ∫ G(t − s) d quantity(s).

    For a symmetric tensor, that integral is a second Piola-Kirchhoff stress. For a scalar, the stress is
    the integral times today's tensor `direction`. `relaxation` is a Prony series of the law, which stands
    here as its name: the terms stay outside the form.
    """

    quantity: Expr
    relaxation: str | Relaxation | None = None
    direction: Expr | None = None


@dataclass(eq=False)
class MaterialPoint:
    """The law at one point at the end of a step of `dt`, in UFL and in SI.

    `energy` gives the material's strain energy for any Strain, without the volumetric term. `old` holds the
    internal variables at the start of the step, and `new` takes them at its end. `key` is the material's
    key for the part that is being declared. A porous skeleton has a `conductivity`, the tensor that turns
    the gradient of the pore pressure into the flux, both in the undeformed body. `mismatch` is J over the
    volume ratio that the pressure field stands for, and tends to 1 as cells shrink. `stored_energy` is
    reported as `energy`, and a part with an energy of its own adds to it. No stress is derived from it.
    """

    F: Expr
    strain: Strain
    dt: Scalar
    energy: Callable[[Strain], Scalar]
    shear_modulus: Scalar
    old: Mapping[str, Expr]
    branches: dict[str, Branch]
    new: dict[str, Expr] = field(default_factory=dict)
    outputs: dict[str, Scalar] = field(default_factory=dict)
    key: str = ""
    conductivity: Expr | None = None
    mismatch: Scalar = 1.0
    stored_energy: Scalar = 0.0


@dataclass(frozen=True)
class LawPart(ABC):
    """An addition to MQLV: a frozen dataclass whose numbers and relaxation functions are its parameters.

    `variables` has each internal variable's value at rest, a number or an array. They should be of order
    one, since time steps are chosen by their errors. `outputs` names the scalars that probes and fields
    report. `ranges` has the least and the largest value of a parameter, and `dimensions` its unit.
    """

    variables: ClassVar[Mapping[str, ArrayLike]] = {}
    outputs: ClassVar[tuple[str, ...]] = ()
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    dimensions: ClassVar[Mapping[str, Dimension]] = {}
    # Whether it is known to prefer no direction.
    _isotropic: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in (key.name for key in fields(self)):
            value = getattr(self, name)
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if is_number or name in {*self.ranges, *self.dimensions}:
                check = partial(_within, limits=self.ranges.get(name, (-math.inf, math.inf)))
                store(self, name, number_or_varying, check, self.dimensions.get(name, NUMBER))
            elif isinstance(value, list | np.ndarray):
                store(self, name, _as_tuples)

    def completed(self, shear_relaxation: Relaxation, long_term: bool) -> "LawPart":
        """With whatever it takes from its material, whose moduli may be `long_term` ones."""
        return self

    def least_volume_ratio(self) -> Scalar | None:
        """The volume ratio at which a skeleton has no pores left. A run stops there."""
        return None

    def refuse_values_out_of_range(self) -> None:
        """For parameters that have become arrays of their values in space."""
        for name, limits in self.ranges.items():
            with located(name):
                for extreme in np.sort(getattr(self, name), axis=None)[
                    :: max(np.size(getattr(self, name)) - 1, 1)
                ]:
                    _within(extreme, NUMBER, limits)

    @abstractmethod
    def declare(self, point: MaterialPoint) -> None:
        """Add or change branches, and set `new` and `outputs`. Here the parameters are UFL symbols."""


def _as_tuples(value: object) -> object:
    return tuple(map(_as_tuples, listed(value))) if isinstance(value, list | np.ndarray) else value


def _within(value: object, dimension: Dimension, limits: tuple[float, float]) -> float:
    number, (least, largest) = to_si(value, dimension), limits
    if not least <= number <= largest:
        wanted = f"at least {least:g}" if largest == math.inf else f"from {least:g} to {largest:.10g}"
        raise InputError(f"must be {wanted}, not {value}")
    return number
