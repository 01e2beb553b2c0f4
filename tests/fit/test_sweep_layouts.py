"""The forms in which instruments write a sweep. The data are synthetic, from the series itself."""

import argparse
import tomllib

import numpy as np
import pytest

import mqlv_fem as mq
from mqlv_fem.cli.prony import add_arguments, execute
from mqlv_fem.errors import InputError, InputWarning
from mqlv_fem.fit.prony.printing import as_toml
from mqlv_fem.fit.prony.search import PronyFit

OMEGA = np.geomspace(0.1, 100, 16)


def moduli(shift=1.0):
    z = 1j * np.outer(OMEGA * shift, [0.05, 2])
    return 5000 * (1 - 1 / (1 + z) @ [0.3, 0.4])


G = moduli()
COLUMNS = {
    "G' (Pa)": G.real,
    'G" (Pa)': G.imag,
    "|G*| (kPa)": abs(G) / 1000,
    "Complex Modulus (Pa)": abs(G),
    "Phase angle (°)": np.angle(G, deg=True),
    "delta (rad)": np.angle(G),
    "tan(delta)": G.imag / G.real,
    "Loss Factor [1]": G.imag / G.real,
    "Shear modulus (elastic component)(Pa)": G.real,
    "Shear modulus (viscous component)(Pa)": G.imag,
}
NAMES = list(COLUMNS)


def save(folder, header, columns, delimiter=","):
    np.savetxt(
        folder / "a.txt",
        np.transpose(columns),
        "%.8g",
        delimiter,
        header=header,
        comments="",
        encoding="utf-8",
    )
    return folder / "a.txt"


def check_series(capsys, *words):
    add_arguments(parser := argparse.ArgumentParser())
    execute(parser.parse_args(list(map(str, words))))
    printed = capsys.readouterr().out
    series = tomllib.loads(printed)["shear_relaxation"]
    assert series["g"] + series["tau"] == pytest.approx([0.3, 0.4, 0.05, 2], rel=1e-4)
    assert "Instantaneous modulus: 5000 Pa" in printed


@pytest.mark.parametrize("pair", [(2, 4), (3, 5), (3, 6), (0, 6), (7, 0), (0, 4), (1, 6), (0, 3), (8, 9)])
def test_any_two_columns_that_fix_the_modulus(tmp_path, capsys, pair):
    names = [NAMES[at] for at in pair]
    check_series(
        capsys, save(tmp_path, ",".join(["omega (rad/s)", *names]), [OMEGA, *map(COLUMNS.get, names)])
    )


def test_a_tangent_that_is_named_as_the_loss_is_not_taken_for_pascals(tmp_path, capsys):
    file = save(tmp_path, "omega (rad/s),G' (Pa),Tan Delta", [OMEGA, G.real, G.imag / G.real])
    check_series(capsys, file, "--loss", "Tan Delta")
    material = mq.Material("neo-hookean", mu=1, bulk_modulus="incompressible")
    (curve,) = mq.SweepData("loss_modulus", "omega", "Tan Delta", file=file).observe(None, [material])
    assert curve.values[::-1] == pytest.approx(G.imag)
    with pytest.raises(InputError, match="no other column makes it one"):
        file = save(tmp_path, "omega (rad/s),Tan Delta", [OMEGA, G.imag / G.real])
        mq.SweepData("loss_modulus", "omega", "Tan Delta", file=file).observe(None, [material])


def test_notes_and_spare_names(tmp_path, capsys):
    columns, by_number = [OMEGA, G.real, G.imag], "--frequency 1 --storage 2 --loss 3 --frequency-unit rad/s"
    check_series(capsys, save(tmp_path, "sample=soft gel;T=25;", columns, " "), *by_number.split())
    with pytest.warns(InputWarning, match="spare"):
        check_series(capsys, save(tmp_path, "Freq\tG'\tG\"\tTemp\nrad/s\tPa\tPa\tC", columns, " "))
    with pytest.raises(InputError, match="has 3 cells"):
        check_series(capsys, save(tmp_path, "w rad/s G' kPa G'' kPa", columns, " "), *by_number.split())


@pytest.mark.parametrize(("last", "block"), [("Set", "Set 2"), ("x", "Sweep 2")])
def test_isotherms_are_not_pooled(tmp_path, capsys, last, block):
    every, number = np.concatenate([moduli(10), G, moduli(0.1)]), np.repeat([1, 2, 3], len(OMEGA))
    columns = [np.tile(OMEGA, 3), every.real, every.imag, 20 * number, number]
    file = save(tmp_path, f"omega (rad/s),G' (Pa),G'' (Pa),T (C),{last}", columns)
    with pytest.raises(InputError, match=f"(?s)start again.*--block.*'{block}'"):
        check_series(capsys, file)
    check_series(capsys, file, "--block", block)


def test_repeats_at_one_temperature_are_pooled(tmp_path, capsys):
    columns = [np.r_[each, each[::-1]] for each in (OMEGA, G.real, G.imag, np.full(len(OMEGA), 25))]
    with pytest.warns(InputWarning, match="pooled"):
        check_series(capsys, save(tmp_path, "omega (rad/s),G' (Pa),G'' (Pa),T (C)", columns))


@pytest.mark.parametrize("long_term", [800, 0])
def test_the_printed_series_keeps_the_modulus_at_long_times(long_term):
    terms = 7e8 / 4.1687 ** np.arange(10)
    total = terms.sum() + long_term
    printed = as_toml(PronyFit(total, tuple(terms / total * (1 - 1e-14)), tuple(10.0 ** np.arange(10))))
    left = total * (1 - sum(tomllib.loads(printed)["shear_relaxation"]["g"]))
    assert left >= 0
    assert left == pytest.approx(long_term, abs=0.02)
