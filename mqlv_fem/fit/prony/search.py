"""The search for a Prony series, in any data that are linear in the terms' moduli.

For given relaxation times the moduli follow from non-negative least squares, which keeps g ≥ 0 and
Σ g ≤ 1. The times are then optimised, and terms added for as long as the data support them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, nnls

from mqlv_fem.errors import InputError
from mqlv_fem.materials.prony import step_weights
from mqlv_fem.materials.spectrum import Spectrum

MOST_TERMS = 40
# No row is trusted to better than this share of its value, however many are averaged.
PRECISION = 1e-3
_TRIAL_TIMES_PER_DECADE = 4
_EXPONENTS = {"power-law": (0.05, 20), "stretched-exponential": (0.05, 1)}
# A spectrum shows in the data from further beyond their ends than one term does.
_SPECTRUM_REACH = np.log(100)


@dataclass(frozen=True)
class PronyFit:
    """The series, with `tau` increasing. `misfit` and the rows' own `noise` are root mean squares over G₀."""

    instantaneous: float
    g: tuple[float, ...]
    tau: tuple[float, ...]
    misfit: float = 0.0
    noise: float = 0.0
    # The continuous spectrum that the series stands for, if one was fitted.
    spectrum: Spectrum | None = None

    @property
    def long_term(self) -> float:
        """The modulus left after all terms have relaxed."""
        return self.instantaneous * max(0.0, 1 - sum(self.g))

    def modulus(self, times: ArrayLike) -> np.ndarray:
        """The fitted curve at `times`."""
        return self.long_term + self.instantaneous * np.exp(-np.divide.outer(times, self.tau)) @ self.g


def check_terms(terms: int | None) -> None:
    if terms is not None and not 1 <= terms <= MOST_TERMS:
        raise InputError(f"the number of terms must be from 1 to {MOST_TERMS}, not {terms}")


class SeriesSearch(ABC):
    """`_moduli` are the data over `scale`, and `_bounds` those of the log relaxation times."""

    scale: float
    _moduli: np.ndarray
    _error: np.ndarray
    _precision: np.ndarray
    _bounds: tuple[float, float]

    @abstractmethod
    def _terms(self, log_tau: np.ndarray) -> np.ndarray:
        """A column for each term of unit modulus. An infinite time gives the long-term modulus's."""

    @abstractmethod
    def _slopes(self, log_tau: np.ndarray) -> np.ndarray:
        """The derivatives of those columns by their log times."""

    def series(self, terms: int | None) -> PronyFit | None:
        """None if nothing relaxes. A term that comes out as zero is left out."""
        most = min(MOST_TERMS, (len(self._moduli) - 1) // 2)
        best = log_tau = np.empty(0)
        for count in range(1, (terms or most) + 1):
            log_tau = self.optimised(np.append(log_tau, self.most_useful_time(log_tau)))
            if terms or count == 1 or self.prefers(log_tau, best):
                best = log_tau
            if not terms and (count >= len(best) + 2 or self.is_within_precision(best)):
                break

        tau, weights = np.exp(best), self.solve(best)[0]
        kept = weights[1:] > 1e-9 * weights.sum()
        if not kept.any():
            return None
        g = weights[1:][kept] / weights.sum()
        g *= 1 - 1e-14 * (g.sum() > 1 - 1e-14)  # Rounding must not take the sum past 1.
        return PronyFit(float(self.scale * weights.sum()), tuple(g.tolist()), tuple(tau[kept].tolist()))

    def continuous(self, kind: str, ramp: float = 0.0) -> PronyFit | None:
        """The best spectrum of a kind, with its terms as a `ramp` of that duration leaves them."""
        if len(self._moduli) < 5:
            raise InputError(f"a spectrum needs 5 well-spaced values, and there are {len(self._moduli)}.")
        times = self._bounds[0] - _SPECTRUM_REACH, self._bounds[1] + _SPECTRUM_REACH
        bounds = np.array([times, times if kind == "fung" else np.log(_EXPONENTS[kind])])
        target = self._moduli / self._error

        def solve(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            series = _spectrum(kind, logs, 0.5).series
            terms = self._decays(np.log(series.tau)) @ (2 * step_weights(series.tau, ramp)[1] * series.g)
            design = np.column_stack([self._decays(np.array([np.inf])), terms])
            moduli = nnls(design, target)[0]
            return moduli, design @ moduli - target

        trials = product(
            np.linspace(bounds[0, 0], bounds[0, 1], 10)[1:-1],
            np.linspace(bounds[1, 0], bounds[1, 1], 7)[1:-1],
        )
        starts = sorted(map(np.array, trials), key=lambda logs: np.linalg.norm(solve(logs)[1]))[:3]
        found = [least_squares(lambda x: solve(x)[1], x, bounds=bounds.T, max_nfev=60) for x in starts]
        best = min(found, key=lambda one: one.cost).x
        moduli = solve(best)[0]
        if moduli[1] <= 1e-9 * moduli.sum():
            return None
        spectrum = _spectrum(kind, best, min(moduli[1] / moduli.sum(), 1 - 1e-12))
        series = spectrum.series
        g = step_weights(series.tau, ramp)[1] * series.g
        left = 1 - sum(series.g) + g.sum()
        instantaneous = float(self.scale * moduli.sum() * left)
        return PronyFit(instantaneous, tuple((g / left).tolist()), tuple(series.tau), spectrum=spectrum)

    def solve(self, log_tau: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The long-term modulus and those of the terms, the weighted residual, and the design matrix."""
        design = self._decays(np.r_[np.inf, log_tau])
        norms, target = np.linalg.norm(design, axis=0), self._moduli / self._error
        weights = nnls(design / norms, target, maxiter=100 * len(norms))[0] / norms
        return weights, design @ weights - target, design

    def most_useful_time(self, log_tau: np.ndarray) -> float:
        """The log relaxation time that takes most off the misfit when added to the others."""
        decades = (self._bounds[1] - self._bounds[0]) / np.log(10)
        trials = np.linspace(*self._bounds, 2 + int(_TRIAL_TIMES_PER_DECADE * decades))
        weights, residual, design = self.solve(log_tau)
        decays = self._decays(trials)
        novel = np.linalg.norm(_outside(design[:, weights > 0], decays), axis=0)
        return trials[np.argmin(residual @ decays / (novel + 1e-6 * np.linalg.norm(decays, axis=0)))]

    def optimised(self, log_tau: np.ndarray) -> np.ndarray:
        """The best log relaxation times near these, by variable projection with Kaufman's Jacobian."""

        def jacobian(trial: np.ndarray) -> np.ndarray:
            weights, _, design = self.solve(trial)
            slopes = self._slopes(trial) * weights[1:] / self._error[:, None]
            return _outside(design[:, weights > 0], slopes)

        start = np.clip(log_tau, *self._bounds)
        found = least_squares(
            lambda trial: self.solve(trial)[1], start, jacobian, self._bounds, ftol=1e-5, max_nfev=60
        )
        return np.sort(found.x)

    def prefers(self, longer: np.ndarray, shorter: np.ndarray) -> bool:
        """Schwarz's criterion: whether the misfit falls by enough to pay for the extra terms."""
        new, old = (np.sum(self.solve(log_tau)[1] ** 2) for log_tau in (longer, shorter))
        count = len(self._moduli)
        # Where the residual is larger than the noise explains, it sets the scale instead.
        variance = max(1.0, new / max(1, count - 2 * len(longer) - 1))
        return bool(old - new > 2 * (len(longer) - len(shorter)) * np.log(count) * variance)

    def is_within_precision(self, log_tau: np.ndarray) -> bool:
        """Whether more terms would only chase digits that no instrument measures."""
        return bool(np.mean((self.solve(log_tau)[1] * self._error / self._precision) ** 2) <= 1)

    def _decays(self, log_tau: np.ndarray) -> np.ndarray:
        return self._terms(log_tau) / self._error[:, None]


def _spectrum(kind: str, logs: np.ndarray, share: float) -> Spectrum:
    """From the logarithms of its two times, or of its time and exponent, and the share that relaxes."""
    if kind != "fung":
        return Spectrum(kind, g=share, tau=np.exp(logs[0]), exponent=np.exp(logs[1]))
    # The two times stay apart even when they are printed.
    short, long = logs.min(), logs.max() + 1e-3
    return Spectrum(kind, c=share / (1 - share) / (long - short), tau=np.exp([short, long]).tolist())


def _outside(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The part of each vector that the columns of `basis` cannot represent."""
    orthonormal = np.linalg.qr(basis)[0]
    return vectors - orthonormal @ (orthonormal.T @ vectors)
