"""A fitted series as a line of a case file, rounded so that its long-term modulus survives."""

import math

from mqlv_fem.fit.prony.search import PronyFit

_DIGITS = 6


def as_toml(fit: PronyFit, scale: str = "the instantaneous modulus") -> str:
    """The line for a case's [material], under comments that give the moduli and the misfit."""
    if spectrum := fit.spectrum:
        form, keys = f"the {spectrum.spectrum} spectrum", f'spectrum = "{spectrum.spectrum}", '
        if spectrum.spectrum == "fung":
            keys += f"c = {_rounded(spectrum.c)}, tau = {[_rounded(tau) for tau in spectrum.tau]}"
        else:
            # The long-term modulus is what little g leaves of 1.
            g = _rounded(spectrum.g, _DIGITS - int(math.log10(1 - spectrum.g)))
            keys += f"g = {g}, tau = {_rounded(spectrum.tau)}, exponent = {_rounded(spectrum.exponent)}"
    else:
        form, keys = f"{len(fit.g)} term(s)", f"g = {_rounded_g(fit)}, tau = {[_rounded(t) for t in fit.tau]}"
    return (
        f"# Instantaneous modulus: {fit.instantaneous:.{_DIGITS}g} Pa\n"
        f"# Long-term modulus: {fit.long_term:.{_DIGITS}g} Pa\n"
        f"# Root-mean-square misfit with {form}: {100 * fit.misfit:.3g} % "
        f"of {scale}\n"
        f"shear_relaxation = {{ {keys} }}"
    )


def _rounded(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def _rounded_g(fit: PronyFit) -> list[float]:
    """With enough digits for the modulus at long times, which is what little their sum leaves of 1."""
    left = 1 - math.fsum(fit.g)
    # A liquid's last modulus is that of its slowest term.
    last = left if left > 1e-12 else fit.g[-1]
    for digits in range(_DIGITS, 17):
        g = [_rounded(term, digits) for term in fit.g]
        if math.fsum(g) > 1 - 1e-12:
            largest = g.index(max(g))
            g[largest] = round(g[largest] - (math.fsum(g) - 1) - 10.0**-digits, digits)
        if math.fsum(g) < 1 and abs(1 - math.fsum(g) - left) <= 10.0 ** (1 - _DIGITS) * last:
            return g
    return list(fit.g)
