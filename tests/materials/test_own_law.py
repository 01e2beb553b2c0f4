"""A law with internal variables of its own, from examples/fatigue.py, through all that a law serves."""

import sys
from dataclasses import dataclass, replace
from typing import ClassVar
from xml.etree import ElementTree

import numpy as np
import pytest
import ufl
from scipy.integrate import solve_ivp
from support import ROOT, assert_same_results, at_times, error, homogeneous, python, twisted

import mqlv_fem as mq

sys.path.append(str(ROOT / "examples"))
from fatigue import Fatigue

RELAXING = mq.Prony([0.4], [1.0])
TIMES = [0.5, 1.0, 2.0, 3.0, 5.0]


def worn(rate=0.5, mu=1e3, **keys):
    return mq.Material("neo-hookean", mu=mu, bulk_modulus=2e4, fatigue=Fatigue(rate), **keys)


def shear(time):
    return 0.8 * np.sin(np.pi * time / 2)


def exact_shear(times, g):
    """The damage and σ_xy, from the differential equations for it and for the memory of Π_xy and Π_yy."""

    def elastic(time, damage):
        k = shear(time)
        return 1e3 * (1 - damage) * np.array([k + k**3 / 3, -(k**2) / 3])

    def rates(time, y):
        return [0.5 * shear(time) ** 2 * (1 - y[0]), *(elastic(time, y[0]) - y[1:])]

    y = solve_ivp(rates, (0, times[-1]), np.zeros(3), t_eval=times, rtol=1e-10, atol=1e-10).y
    S = elastic(np.array(times), y[0]) - g * y[1:]
    return y[0], S[0] + shear(np.array(times)) * S[1]


@pytest.mark.parametrize("g", [0.0, 0.4])
def test_steps_are_chosen_for_the_variables(g, tmp_path):
    material = worn(shear_relaxation=RELAXING if g else None)
    results = mq.run(homogeneous(material, mq.Time(5, report=TIMES), xy=mq.Sine(0.8, 0.25)), tmp_path)
    damage, stress = exact_shear(TIMES, g)
    assert error(at_times(results, "p.damage", TIMES), damage) < 1e-3
    assert error(at_times(results, "p.stress_xy", TIMES), stress) < 1e-3
    arrays = ElementTree.parse(max(tmp_path.glob("fields/*.vtu"))).iter("DataArray")
    assert "damage" in [each.get("Name") for each in arrays]


SCRIPT = """
import sys
from dataclasses import replace
sys.path.append(sys.argv[1])
from fatigue import Fatigue
from support import COARSE, mq, twisted
material = mq.Material("neo-hookean", mu=1e3, bulk_modulus=2e4, fatigue=Fatigue(0.5))
case = twisted(material, mq.Ramp(0.6, 1), mq.Time(2, report=[2]))
mq.run(replace(case, mesh=mq.Mesh(size=0.005), probes=[mq.Probe("p", [0.01, 0, 0.005])]), sys.argv[2])
"""


def test_it_resumes_on_other_ranks(tmp_path):
    done = python(SCRIPT, ROOT / "examples", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    case = twisted(worn(), mq.Ramp(0.6, 1), mq.Time(4, report=[2]))
    case = replace(case, mesh=mq.Mesh(size=0.005), probes=[mq.Probe("p", [0.01, 0, 0.005])])
    with pytest.raises(mq.InputError, match="fatigue: rate differs"):
        mq.run(replace(case, materials=worn(0.6)), tmp_path, resume=True)
    resumed = mq.run(case, tmp_path, resume=True)
    assert resumed["p.damage"][-1] > 0.4
    assert_same_results(resumed, mq.run(case))


def test_it_is_fitted_to_a_homogeneous_test():
    times = np.linspace(0, 5, 201)
    data = mq.StressStrain("simple-shear", (shear(times), exact_shear(times, 0.4)[1]), times=times)
    guess = worn(0.1, 3e3, shear_relaxation=RELAXING)
    found = mq.fit_material(mq.Fit(guess, ["mu", "fatigue"], [data]))
    assert [each.value for each in found.parameters.values()] == pytest.approx([1e3, 0.5], rel=2e-3)


def test_it_is_fitted_to_a_specimen():
    times = np.linspace(0.1, 5, 50)
    case = homogeneous(worn(0.1, 3e3, shear_relaxation=RELAXING), mq.Time(5), xy=mq.Sine(0.8, 0.25))
    curve = mq.Curve("p.stress_xy", (times, exact_shear(times, 0.4)[1]))
    found = mq.fit_material(mq.Fit(case, ["mu", "fatigue.rate"], [curve]))
    assert [each.value for each in found.parameters.values()] == pytest.approx([1e3, 0.5], rel=3e-3)


def test_a_material_that_never_settles_has_no_sweep():
    case = replace(twisted(worn(), 0.0, mq.Time(1)), sweep=mq.Sweep("top", "twist", 0.1, frequencies=[1]))
    with pytest.raises(mq.InputError, match="damage goes on changing"):
        mq.run(case)


@dataclass(frozen=True)
class Forgetful(mq.LawPart):
    variables: ClassVar = {"age": 0.0}

    def declare(self, point):
        pass


@dataclass(frozen=True)
class Lopsided(mq.LawPart):
    def declare(self, point):
        point.branches["more"] = mq.Branch(ufl.tr(point.F))


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (lambda: {"own": Forgetful()}, r"own: declare must set point.new\['age'\]"),
        (lambda: {"own": Lopsided()}, "own: the branch 'more' must be"),
        (lambda: {"again": Fatigue(1)}, "'damage' is taken"),
        (lambda: {"again": Fatigue(-1)}, "rate: must be at least 0"),
    ],
)
def test_a_faulty_declaration_is_named(parts, words):
    with pytest.raises(mq.InputError, match=words):
        mq.run(homogeneous(worn(**parts()), mq.Time(1), xy=0.1))


def test_an_energy_that_reads_from_outside_itself_is_compiled_again():
    def demiray(strain, mu):
        return mu / (2 * b) * (mq.exp(b * (strain.I1_bar - 3)) - 1)

    for b in (1.0, 3.0):
        results = mq.run(homogeneous(mq.Material(demiray, mu=1e3, bulk_modulus=1e4), mq.Time(1), xy=0.5))
        assert results["p.stress_xy"][-1] == pytest.approx(500 * np.exp(b / 4), rel=1e-6)


def test_moduli_are_not_fitted_as_if_the_part_were_not_there():
    data = [mq.SweepData("storage_modulus", [0.1, 1, 10], [900, 950, 1000])]
    with pytest.raises(mq.InputError, match="part of your own"):
        mq.fit_material(mq.Fit(worn(), ["mu"], data))
