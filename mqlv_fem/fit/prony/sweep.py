"""A Prony series from storage and loss moduli: G* = G₀ (1 − Σ gᵢ / (1 + i ω τᵢ))."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mqlv_fem.errors import InputError, InputWarning
from mqlv_fem.fit.prony.search import PRECISION, PronyFit, SeriesSearch, check_terms
from mqlv_fem.materials.prony import Prony, complex_fraction

# Root-mean-square misfits, over each row's |G*|, at which a series is poor and at which it is none.
_POOR, _HOPELESS = 0.03, 0.15
# A modulus below this share of |G*| rests on a phase angle that is too small to trust in proportion.
_SMALL_PART = 0.1
# How far beyond the measured frequencies a term may lie: a little, or far if that fits many times better.
_NEAR, _FAR, _MUCH_BETTER = 3, 100, 5


def fit_sweep(
    frequencies: np.ndarray, moduli: np.ndarray, *, terms: int | None = None, spectrum: str | None = None
) -> PronyFit:
    """Fit the complex `moduli` at `frequencies`, in Hz and in increasing order."""
    check_terms(terms)
    usable = _is_possible(moduli)
    if usable.sum() < len(usable) / 2:
        raise InputError(
            f"no Prony series fits: {(~usable).sum()} of the {len(usable)} rows have a modulus that is "
            "negative, or no storage modulus. Check the columns, or use --between to leave those rows out."
        )
    if not usable.all():
        warnings.warn(
            f"left out {(~usable).sum()} row(s) with a negative modulus or no storage modulus, "
            f"the first at {frequencies[~usable][0]:.4g} Hz",
            InputWarning,
            stacklevel=2,
        )
    frequencies, moduli = frequencies[usable], moduli[usable]
    if (count := len(np.unique(frequencies))) <= (terms or 1):
        raise InputError(
            f"{terms or 1} term(s) need {(terms or 1) + 1} frequencies, and the sweep has {count}. "
            "Give a longer sweep, or ask for fewer terms."
        )
    search = _Sweep(frequencies, moduli, _NEAR)
    fit = search.continuous(spectrum) if spectrum else search.series(terms)
    if fit is None:
        raise InputError("no Prony series fits: the moduli show no relaxation, as in an elastic solid.")
    far = None if spectrum else _Sweep(frequencies, moduli, _FAR).series(terms)
    if far and _MUCH_BETTER * _misfit(far, frequencies, moduli) < _misfit(fit, frequencies, moduli):
        fit = far
    if not (terms or spectrum) and (misfit := _misfit(fit, frequencies, moduli)) > _HOPELESS:
        raise InputError(
            f"no Prony series fits: the best misses the moduli by {100 * misfit:.0f} %. "
            + _why_poor(frequencies, moduli)
        )
    return replace(fit, misfit=_rms(np.abs(_complex_modulus(fit, frequencies) - moduli)) / fit.instantaneous)


def remarks(fit: PronyFit, frequencies: np.ndarray, moduli: np.ndarray) -> Iterator[str]:
    """How well the series fits, and what the sweep leaves uncertain."""
    frequencies, moduli = frequencies[_is_possible(moduli)], moduli[_is_possible(moduli)]
    fitted = _complex_modulus(fit, frequencies)
    misfit = _misfit(fit, frequencies, moduli)
    yield f"The series misses each row's complex modulus by {100 * misfit:.3g} %, as a root mean square."
    if misfit > _POOR and fit.spectrum:
        yield "This spectrum fits poorly. Try another, or a free series."
    elif misfit > _POOR:
        yield f"The series fits poorly. {_why_poor(frequencies, moduli)}"
    if fitted[-1].real < 0.95 * fit.instantaneous or fitted[-1].imag > 0.05 * fit.instantaneous:
        yield "The loss goes on at the highest frequency, so the instantaneous modulus is uncertain."
    if abs(fitted[0] - fit.long_term) > 0.05 * abs(fitted[0]):
        yield "The loss goes on at the lowest frequency, so the long-term modulus is uncertain."


def _why_poor(frequencies: np.ndarray, moduli: np.ndarray) -> str:
    storage = moduli.real
    falls = 1 - storage / np.maximum.accumulate(storage)
    if falls.max() > 0.1:
        peak = storage[: falls.argmax()].argmax()
        return (
            f"The storage modulus falls by {100 * falls.max():.0f} % above {frequencies[peak]:.4g} Hz, and a "
            "series can only rise. Inertia, slip or a changing sample does that; --between leaves rows out."
        )
    return (
        "In a series, the loss modulus is about π/2 times the slope of the storage modulus against "
        "ln ω. Check the columns, and that the amplitude was small; --between leaves rows out."
    )


def _is_possible(moduli: np.ndarray) -> np.ndarray:
    return (moduli.real > 0) & (moduli.imag >= 0)


def _complex_modulus(fit: PronyFit, frequencies: np.ndarray) -> np.ndarray:
    return fit.instantaneous * complex_fraction(Prony(fit.g, fit.tau), frequencies)


def _misfit(fit: PronyFit, frequencies: np.ndarray, moduli: np.ndarray) -> float:
    return _rms(np.abs(_complex_modulus(fit, frequencies) / moduli - 1))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _stacked(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


class _Sweep(SeriesSearch):
    """The storage moduli and then the loss moduli, each judged in proportion to its row's |G*|."""

    def __init__(self, frequencies: np.ndarray, moduli: np.ndarray, reach: float) -> None:
        self.scale, self._omega = np.abs(moduli).max(), 2 * np.pi * frequencies[:, None]
        self._moduli, sizes = _stacked(moduli) / self.scale, np.tile(np.abs(moduli), 2) / self.scale
        self._error = PRECISION * sizes
        self._precision = PRECISION * np.maximum(self._moduli, _SMALL_PART * sizes)
        self._bounds = -np.log(reach * self._omega.max()), np.log(reach / self._omega.min())

    def _terms(self, log_tau: np.ndarray) -> np.ndarray:
        return _stacked(1 / (1 - 1j * np.exp(-log_tau) / self._omega))

    def _slopes(self, log_tau: np.ndarray) -> np.ndarray:
        z = 1j * self._omega * np.exp(log_tau)
        return _stacked(z / (1 + z) ** 2)
