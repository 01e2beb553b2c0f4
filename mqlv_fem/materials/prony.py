"""Prony series, and the weights of their recursive update."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import NUMBER, TIME, to_si
from mqlv_fem.core.values import each, positive, store
from mqlv_fem.errors import InputError


@dataclass(frozen=True)
class Prony:
    """The relaxation function G(t) = 1 − Σ gᵢ (1 − exp(−t/τᵢ))."""

    g: Sequence[float] = ()
    tau: Sequence[float] = ()

    def __post_init__(self) -> None:
        store(self, "g", each, to_si, NUMBER)
        store(self, "tau", each, positive, TIME)
        if len(self.g) != len(self.tau):
            raise InputError(
                f"g and tau differ in length ({len(self.g)} and {len(self.tau)}); give one tau for each g"
            )
        if min(self.g, default=0) < 0:
            raise InputError(f"g: must not be negative, but has {min(self.g):g}")
        if math.fsum(self.g) > 1 + 1e-12:
            raise InputError(
                f"g: the sum is {math.fsum(self.g):.12g}, and must be at most 1. "
                "Each g is a fraction of the instantaneous modulus."
            )


def long_term_fraction(series: Prony) -> float:
    """G(∞)."""
    fraction = 1 - math.fsum(series.g)
    return fraction if fraction > 1e-12 else 0.0


def complex_fraction(series: Prony, frequencies: ArrayLike) -> NDArray[np.complex128]:
    """The storage and loss moduli over the instantaneous one, at frequencies in Hz."""
    z = 2j * np.pi * np.multiply.outer(frequencies, series.tau)
    return long_term_fraction(series) + z / (1 + z) @ np.array(series.g)


def step_weights(tau: ArrayLike, dt: ArrayLike) -> tuple[Array, Array]:
    """e and f of hᵢ ← eᵢ hᵢ + fᵢ (Π − Π_old), which is exact for Π linear over the step."""
    # A sudden step is one too short to tell from it.
    x = -1e-300 - np.divide.outer(dt, tau)
    return np.exp(x), np.expm1(x) / x


def curvature_sensitivity(series: Prony, dt: float, elapsed: float, most_steps: float) -> float:
    """The error in the stress for each unit of Π″ Δt², after steps of `dt` for a time `elapsed`.

    The errors of at most `most_steps` steps are taken to add up.
    """
    tau = np.array(series.tau)
    x = dt / tau
    decay, mean = step_weights(tau, dt)
    # The closed form cancels for small x, where its limit serves.
    one_step = np.where(x < 1e-3, x / 12, ((1 + decay) / 2 - mean) / np.maximum(x, 1e-3))
    remembered_steps = np.minimum(np.expm1(-elapsed / tau) / np.expm1(-x), most_steps)
    return float(np.dot(series.g, one_step * remembered_steps))
