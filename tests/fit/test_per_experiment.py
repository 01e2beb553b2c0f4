"""Shared and separate parameters in one fit. The data are synthetic, from closed forms."""

import numpy as np
import pytest
from fit_cases import OGDEN, PLATES, SPECIMEN, data, fitted, ogden

import mqlv_fem as mq

X = np.linspace(0.7, 1.3, 13)
GUESS = mq.Material(
    "neo-hookean", mu=1e3, bulk_modulus="incompressible", shear_relaxation=mq.Prony([0.2, 0.2], [1, 10])
)


def named(result):
    return {name: estimate.value for name, estimate in result.parameters.items()}


def relaxation(mu, g, **keys):
    times = np.geomspace(0.01, 100, 30)
    stress = 1e-3 * mu * (1 + np.expm1(-times[:, None] / [0.3, 8]) @ g)
    return mq.StressStrain("simple-shear", (1e-3 + 0 * times, stress), times=times, **keys)


def test_each_specimen_has_its_modulus_and_predicts_with_it(tmp_path):
    text = OGDEN + '[fit]\nper_experiment = ["mu"]\nbounds = { mu = [0, "1 MPa"] }\n'
    for name, mu in (("a", 500), ("b", 9000)):
        text += data(tmp_path, name, [X, ogden("uniaxial", X, mu, -7)], test="uniaxial", experiment=name)
    keys = {"test": "simple-shear", "experiment": "b", "use": "check"}
    text += data(tmp_path, "c", [X, ogden("shear", X, 9000, -7)], **keys)
    result = fitted(tmp_path, text, out=tmp_path / "out")
    assert named(result) == pytest.approx({"a.mu[1]": 500, "b.mu[1]": 9000, "alpha[1]": -7}, 1e-4)
    assert result.curves[2].fit == pytest.approx(result.curves[2].data, 1e-3)
    assert named(fitted(tmp_path, text, out=tmp_path / "out", resume=True)) == pytest.approx(named(result))
    assert mq.load_fit(tmp_path / "out" / "fitted.toml").case.parameters["mu"] == pytest.approx([500], 1e-4)


def test_relaxation_times_are_shared_while_their_shares_differ():
    curves, apart = [relaxation(700, [0.6, 0.3]), relaxation(4000, [0.1, 0.5])], ["mu", "shear_relaxation.g"]
    found = named(mq.fit_material(mq.Fit(GUESS, ["shear_relaxation"], curves, per_experiment=apart)))
    assert list(found.values()) == pytest.approx([700, 4000, 0.6, 0.1, 0.3, 0.5, 0.3, 8], 1e-3)
    assert list(found)[:3] == ["data1.mu", "data2.mu", "data1.shear_relaxation.g[1]"]


@pytest.mark.parametrize(
    ("apart", "expected"),
    [
        ("mu", {"a.mu": 1000, "b.mu": 1562.5}),
        ("geometry.radius", {"a.geometry.radius": 4e-3, "b.geometry.radius": 5e-3}),
    ],
)
def test_two_cylinders_of_one_case_differ_in_modulus_or_in_radius(tmp_path, apart, expected):
    text = (
        SPECIMEN
        + "mu = 1000\n"
        + PLATES.format("", "free")
        + f'[fit]\nparameters = []\nper_experiment = ["{apart}"]\n'
    )
    for name, radius in (("a", 4e-3), ("b", 5e-3)):
        force = np.pi * radius**2 * ogden("uniaxial", X[:6], 1000, 2)
        text += data(
            tmp_path, name, [4e-3 * (X[:6] - 1), force], "x (m),y (N)", matches="top.force_z", experiment=name
        )
    assert named(fitted(tmp_path, text, out=tmp_path / "out")) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(
    ("keys", "use", "message"),
    [
        ({"per_experiment": ["mue"]}, "fit", "per_experiment: .*'mu'"),
        ({"per_experiment": ["mu"], "experiments": ["a", "a"]}, "fit", "one experiment"),
        ({"per_experiment": ["mu"]}, "check", "data 2 is only checked"),
        ({"per_experiment": ["shear_relaxation.g[1]"]}, "fit", r"add shear_relaxation.g\[2\]"),
    ],
)
def test_what_cannot_be_fitted_apart_is_refused(keys, use, message):
    with pytest.raises(mq.InputError, match=message):
        mq.Fit(
            GUESS,
            ["shear_relaxation"],
            [relaxation(1e3, [0.2, 0.2]), relaxation(1e3, [0.2, 0.2], use=use)],
            **keys,
        )


def test_experiments_are_named_in_python():
    stretch = np.linspace(0.7, 1.6, 30)
    shape = (stretch**4 - stretch**-3.5) * 2 / 5  # Ogden's, with alpha = 5
    curves = [mq.StressStrain("uniaxial", (stretch, mu * shape)) for mu in (800, 2500)]
    guess = mq.Material("ogden", mu=["1 kPa"], alpha=[2], bulk_modulus="incompressible")
    fit = mq.Fit(guess, ["alpha"], curves, per_experiment=["mu"], experiments=["left", "right"])
    result = mq.fit_material(fit)
    assert abs(result.parameters["right.mu[1]"].value - 2500) < 1
    assert abs(result.experiments["left"][0].parameters["mu"][0] - 800) < 1
