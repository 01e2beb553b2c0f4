"""Prony fits of synthetic curves, and of other people's measurements where those are at hand."""

import argparse
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from mqlv_fem.cli import prony
from mqlv_fem.errors import InputError, InputWarning
from mqlv_fem.fit.prony.printing import as_toml
from mqlv_fem.fit.prony.relaxation import PronyFit, fit_prony
from mqlv_fem.materials.spectrum import Spectrum

MEASUREMENTS = Path(__file__).parents[3] / "shared" / "files" / "measurements"
measured = pytest.mark.skipif(not MEASUREMENTS.is_dir(), reason="no ../shared/files")
TIMES = np.geomspace(0.01, 1000, 300)
SERIES = [([0.5], [3]), ([0.3, 0.4], [0.5, 30]), ([0.3, 0.2, 0.25], [0.1, 3, 80]), ([0.4, 0.6], [0.2, 50])]


def relaxation(times, g, tau):
    return 1 - sum(weight * (1 - np.exp(-times / time)) for weight, time in zip(g, tau, strict=True))


@pytest.fixture
def command(capsys):
    def command(*words):
        parser = argparse.ArgumentParser()
        prony.add_arguments(parser)
        assert prony.execute(parser.parse_args([str(word) for word in words])) == 0
        text = capsys.readouterr().out
        modulus = float(re.search(r"Instantaneous modulus: (\S+)", text)[1])
        return modulus, tomllib.loads(text)["shear_relaxation"], text

    return command


@pytest.mark.parametrize(("g", "tau"), SERIES)
@pytest.mark.parametrize("times", [TIMES, np.linspace(0, 600, 30_000)], ids=["logarithmic", "even"])
@pytest.mark.parametrize("noise", [0, 0.005])
def test_the_series_and_its_length_are_recovered(g, tau, times, noise):
    scatter = noise * np.random.default_rng(2).standard_normal(len(times))
    fit = fit_prony(times, 5e3 * (relaxation(times, g, tau) + scatter))
    assert len(fit.g) == len(g)
    assert_allclose([fit.instantaneous, *fit.g, *fit.tau], [5e3, *g, *tau], rtol=1e-3 + 20 * noise)
    assert fit.misfit == pytest.approx(noise, rel=0.15, abs=1e-4)
    assert sum(fit.g) <= 1


def test_the_number_of_terms_can_be_set():
    fits = [fit_prony(TIMES, relaxation(TIMES, *SERIES[2]), terms=terms) for terms in (1, 2, 3)]
    assert [len(fit.g) for fit in fits] == [1, 2, 3]
    assert fits[0].misfit > fits[1].misfit > 100 * fits[2].misfit


@pytest.mark.parametrize(
    ("times", "moduli", "terms", "message"),
    [
        (TIMES, 1 + np.log1p(TIMES), None, "does not relax"),
        (TIMES, -np.exp(-TIMES), None, "not positive"),
        (TIMES, 0 * TIMES, None, "not positive"),
        (TIMES + 1e9, np.exp(-TIMES), None, "counted from the step"),
        (TIMES, np.exp(-TIMES), 0, "from 1 to 40"),
        ([0, 1, 2, 3], [4, 3, 2, 1], 2, "fewer terms"),
        ([0, 1], [2, 1], None, "at least 3"),
    ],
)
def test_what_is_no_relaxation_curve_is_refused(times, moduli, terms, message):
    with pytest.raises(InputError, match=message):
        fit_prony(times, moduli, terms=terms)


@pytest.mark.parametrize(("ramp", "noise"), [(2, 0), (2, 0.005), (0.5, 0), (20, 0.005)])
def test_a_ramp_is_named_with_its_remedies_and_allowed_for(command, tmp_path, ramp, noise):
    times = np.arange(0, 200, 0.5)
    loaded = np.minimum(times, ramp)
    stress = (0.4 * loaded + 0.6 * 5 * (np.exp((loaded - times) / 5) - np.exp(-times / 5))) / ramp
    stress += noise * np.random.default_rng(3).standard_normal(len(times))
    with pytest.raises(InputError, match=rf'--after "{ramp} s".*`mqlv fit`'):
        fit_prony(times, stress)
    file = tmp_path / "synthetic.csv"
    np.savetxt(file, np.column_stack([times, stress]), delimiter=",")
    with pytest.warns(InputWarning, match="at a constant rate"):
        modulus, series, _ = command(file, "--after", ramp)
    assert_allclose([modulus, *series["g"], *series["tau"]], [1, 0.6, 5], rtol=1e-4 + 20 * noise)
    if not noise:
        with pytest.warns(InputWarning, match="too late"):
            command(file, "--after", ramp + 10)


def test_the_command_reads_a_heading_in_capitals(command, tmp_path):
    table = np.column_stack([TIMES, 5e3 * relaxation(TIMES, [0.6], [3])])
    np.savetxt(tmp_path / "synthetic.csv", table, delimiter=",", header="TIME [S],MODULUS [PA]", comments="")
    for words in ([], ["--unit", "Pa"]):
        assert command(tmp_path / "synthetic.csv", *words)[0] == pytest.approx(5e3, rel=1e-4)


def test_rounding_keeps_the_sum_of_g_admissible():
    g = (1 / 6,) * 6
    printed = tomllib.loads(as_toml(PronyFit(1.0, g, (1, 2, 3, 4, 5, 6e30))))["shear_relaxation"]["g"]
    assert 1 - 1e-5 < sum(printed) <= 1


def test_the_command_finds_the_columns_and_keeps_the_clock(command, tmp_path):
    times = np.geomspace(1, 100, 50)
    table = np.column_stack([np.arange(50), 2 * relaxation(times, [0.6], [3]), times / 60])
    np.savetxt(tmp_path / "synthetic.csv", table, delimiter=";", header="No.;G(t) [kPa];Time [min]")
    modulus, series, _ = command(tmp_path / "synthetic.csv")
    assert_allclose([modulus, *series["g"], *series["tau"]], [2000, 0.6, 3], rtol=1e-4)


def test_the_command_asks_when_the_column_is_not_evident(command, tmp_path):
    (tmp_path / "synthetic.csv").write_text("Time,A,B\n0,3,3\n1,2,2\n2,1,1\n")
    with pytest.raises(InputError, match=r"--value.*A, B"):
        command(tmp_path / "synthetic.csv")


@measured
@pytest.mark.parametrize(
    ("name", "layout", "pascals", "largest_misfit"),
    [
        ("fish_muscle_relaxation.csv", {"skiprows": 1}, 1, 0.02),
        ("pyvisco_time_user_master.csv", {"skiprows": 2, "delimiter": ","}, 1e6, 0.002),
    ],
)
def test_the_printed_series_follows_a_measured_curve(command, name, layout, pascals, largest_misfit):
    times, moduli = np.loadtxt(MEASUREMENTS / name, **layout).T
    modulus, series, _ = command(MEASUREMENTS / name)
    relative = modulus * relaxation(times, **series) / (pascals * moduli) - 1
    assert np.sqrt(np.mean(relative**2)) < largest_misfit


@measured
def test_ringing_after_a_step_is_not_taken_for_relaxation(command):
    file = MEASUREMENTS / "antonpaar_rheocompass_stepstrain_utf16.csv"
    assert "--after" in command(file)[2]
    modulus, series, _ = command(file, "--after", "0.1 s")
    assert len(series["g"]) == 1
    # The last rows of the file lie between 71.5 and 74.8 Pa.
    assert 71.5 < modulus * relaxation(55, **series) < 74.8


SPECTRA = [
    {"spectrum": "fung", "c": 0.2, "tau": [0.05, 100]},
    {"spectrum": "power-law", "g": 0.7, "tau": 0.5, "exponent": 0.4},
    {"spectrum": "stretched-exponential", "g": 0.6, "tau": 3, "exponent": 0.5},
]


@pytest.mark.filterwarnings("ignore:the rise from")
@pytest.mark.parametrize("true", SPECTRA, ids=lambda true: true["spectrum"])
@pytest.mark.parametrize("test", ["step", "ramp", "sweep"])
def test_a_spectrum_is_recovered_from_noisy_synthetic_data(command, tmp_path, true, test):
    formula, flags, header = Spectrum(**true).relaxation, [], "time (s),modulus (Pa)"
    against, values = TIMES, formula(TIMES)[:, None]
    if test == "ramp":
        against, flags = np.r_[np.linspace(0, 0.2, 21), 0.2 + TIMES], ["--after", "0.2 s"]
        values = np.array([[quad(formula, max(t - 0.2, 0), t)[0] / 0.2] for t in against])
    elif test == "sweep":
        against, end = np.geomspace(2e-3, 200, 40), formula(np.inf)
        header = "angular frequency (rad/s),storage modulus (Pa),loss modulus (Pa)"
        values = np.array([end, 0]) + np.array(
            [
                [
                    w * quad(lambda t: formula(t) - end, 0, np.inf, weight=part, wvar=w)[0]
                    for part in ("sin", "cos")
                ]
                for w in against
            ]
        )
    values = 5e3 * values * (1 + 0.002 * np.random.default_rng(3).standard_normal(values.shape))
    np.savetxt(path := tmp_path / "a.csv", np.c_[against, values], "%.8g", ",", header=header, comments="")
    modulus, found, _ = command(path, "--spectrum", true["spectrum"], *flags)
    assert modulus == pytest.approx(5e3, rel=0.01)
    assert found == {
        key: pytest.approx(value, rel=0.1 if key == "tau" else 0.02) for key, value in true.items()
    }
