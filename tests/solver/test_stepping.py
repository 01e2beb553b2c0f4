"""Time steps: where they land, how many there are, and how accurate."""

import gc
import tracemalloc
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from support import at_times, elastic, error, homogeneous, on_rollers, rubber, twisted

import mqlv_fem as mq
from mqlv_fem import analytic
from mqlv_fem.study.model import Model


def closed_form(material, times, twist_per_length, radius=0.0125):
    series = analytic.Prony(material.shear_relaxation.g, material.shear_relaxation.tau)
    solid = analytic.Material(**material.parameters, bulk_modulus="incompressible", shear_relaxation=series)
    return analytic.torsion_incompressible(solid, times, radius=radius, twist_per_length=twist_per_length)


def test_second_order_on_uneven_steps():
    solid, errors = rubber(bulk_modulus="incompressible"), []
    keys = analytic.Material(
        c1=3000, c2=2000, bulk_modulus=250e3, shear_relaxation=analytic.Prony([0.3, 0.2], [0.5, 6])
    )
    expected = analytic.simple_shear(keys, [1.0], shear=[(0, 0), (1, 0.8)])[0, 0, 0]
    for count in (8, 16, 32):
        lengths = np.tile([1, 3], count // 2)
        time = mq.Time(1, steps=np.cumsum(lengths) / lengths.sum())
        results = mq.run(homogeneous(solid.replace(bulk_modulus=250e3), time, xy=mq.Ramp(0.8, 1)))
        errors.append(abs(results["p.stress_xx"][-1] - expected))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.1)


def test_steps_land_on_kinks_and_reports_and_a_jump_has_two_rows():
    points = [(0, 0), (0.7, 0.2), (3.1, 0.2), (3.1, 0.4), (5, 0.4), (5.3, 0)]
    solid = rubber(bulk_modulus="incompressible")
    results = mq.run(twisted(solid, mq.Points(points), mq.Time(9, report=[0.1 + 0.2, 7.77])))
    times = results["time"]
    assert {0, 0.1 + 0.2, 0.7, 3.1, 5, 5.3, 7.77, 9} <= set(times)
    assert results["top.twist"][times == 3.1] == pytest.approx([0.2, 0.4])
    distinct = np.unique(times)
    expected = closed_form(solid, distinct, [(time, 100 * angle) for time, angle in points])
    assert error(at_times(results, "top.moment_z", distinct), expected.torque) < 3e-4
    assert error(at_times(results, "top.force_z", distinct), expected.axial_force) < 3e-4


def test_a_hold_of_hours_takes_tens_of_steps():
    results = mq.run(twisted(rubber(), mq.Ramp(0.5, 1), mq.Time("10 h")))
    assert 15 < (results["time"] > 1).sum() < 70


def test_a_sine_gives_the_complex_modulus():
    results = mq.run(
        homogeneous(rubber(shear_relaxation=mq.Prony([0.5], [0.2])), mq.Time(4), xy=mq.Sine(1e-4, "1 Hz"))
    )
    late, rate = results["time"] > 3, 2j * np.pi
    modulus = 1e4 * (0.5 + 0.5 * rate * 0.2 / (1 + rate * 0.2))
    assert (
        error(results["p.stress_xy"][late], (1e-4 * modulus * np.exp(rate * results["time"][late])).imag)
        < 5e-4
    )


def test_a_small_twists_normal_force_is_as_accurate_as_its_torque():
    solid = rubber(bulk_modulus="incompressible")
    results = mq.run(twisted(solid, mq.Ramp(0.005, 5), mq.Time(10)))
    expected = closed_form(solid, results["time"], [(0, 0), (5, 0.5)])
    assert error(results["top.force_z"], expected.axial_force) < 5e-4


@pytest.mark.parametrize("total", [0.9, 1.0])
@pytest.mark.parametrize("rise", [1e-7, 1.0])
def test_relaxation_times_over_twelve_decades(total, rise):
    series = mq.Prony([total / 13] * 13, 10.0 ** np.arange(-6, 7))
    solid = rubber(bulk_modulus="incompressible", shear_relaxation=series)
    results = mq.run(twisted(solid, mq.Ramp(0.5, rise), mq.Time(1e8)))
    expected = closed_form(solid, results["time"], [(0, 0), (rise, 50)])
    assert error(results["top.moment_z"], expected.torque) < 3e-4
    assert error(results["top.force_z"], expected.axial_force) < 3e-4
    assert results.summary["steps"] < 200


def test_a_compressible_fluid_relaxes_to_nothing():
    fluid = rubber(shear_relaxation=mq.Prony([1], [1]), bulk_relaxation=mq.Prony([1], [0.3]))
    results = mq.run(twisted(fluid, 0.3, mq.Time(1000), radial="free"))
    assert abs(results["top.moment_z"][-1]) < 1e-6 * results["top.moment_z"][0]


@pytest.mark.parametrize(
    ("degrees", "load", "axisymmetric"),
    [(180, "ramp", False), (360, "ramp", True), (360, "one step", False), (360, "at once", True)],
)
def test_a_slender_rod_through_whole_and_half_turns(degrees, load, axisymmetric):
    solid, angle = elastic(bulk_modulus="incompressible"), np.radians(degrees)
    case = mq.Case(
        mq.Cylinder(0.001, 0.02, axisymmetric=axisymmetric),
        solid,
        [mq.Fixed("bottom"), mq.Plate("top", twist=angle if load == "at once" else mq.Ramp(angle, 1))],
        mq.Time(1, steps=[1] if load == "one step" else None),
    )
    results, expected = mq.run(case), closed_form(solid, [1], angle / 0.02, radius=0.001)
    assert results["top.moment_z"][-1] == pytest.approx(expected.torque[0], rel=1e-3)
    assert results["top.force_z"][-1] == pytest.approx(expected.axial_force[0], rel=1e-3)
    assert not results.summary["warnings"]


@pytest.mark.parametrize(("length", "stress", "time"), [(1e-4, 1e-7, 1e-6), (100.0, 1e5, 86400.0)])
def test_units_do_not_matter(length, stress, time):
    def scaled(length, stress, time):
        solid = mq.Material(
            "mooney-rivlin",
            c1=3e3 * stress,
            c2=2e3 * stress,
            bulk_modulus=5e4 * stress,
            shear_relaxation=mq.Prony([0.4], [3 * time]),
            bulk_relaxation=mq.Prony([0.6], [time]),
        )
        plate = mq.Plate("top", twist=mq.Ramp(0.5, 2 * time), force_z=-0.1 * stress * length**2)
        body = mq.Cylinder(0.0125 * length, 0.01 * length, axisymmetric=True)
        results = mq.run(mq.Case(body, solid, [mq.Fixed("bottom"), plate], mq.Time(20 * time)))
        return (
            results["time"] / time,
            results["top.moment_z"] / (stress * length**3),
            results["top.u_z"] / length,
        )

    for found, expected in zip(scaled(length, stress, time), scaled(1, 1, 1), strict=True):
        assert error(found, expected) < 1e-6


def test_a_step_that_is_cut_back_leaves_the_history_untouched(monkeypatch):
    case = on_rollers(rubber(), mq.Time(3), mq.Traction("top", z=mq.Ramp(-2000, 1)))
    model = Model(case, MPI.COMM_SELF)
    stepper = model.stepper()
    past = stepper.histories[0]
    solve, seen = stepper.newton.solve, []

    def fails_for_a_while(*arguments):
        x = solve(*arguments)
        if stepper.clock.steps != 4:
            return x
        seen.append(np.concatenate([past.state.columns, past.rate, *past.terms], axis=None))
        return x if len(seen) > 3 else None

    monkeypatch.setattr(stepper.newton, "solve", fails_for_a_while)
    rows = np.array(list(model.rows(stepper)))
    assert len(seen) > 3
    assert all((history == seen[0]).all() for history in seen)
    assert rows[5, 0] - rows[4, 0] < 0.5 * (rows[4, 0] - rows[3, 0])
    unbroken = mq.run(replace(case, time=mq.Time(3, steps=rows[1:, 0])))
    assert error(rows[:, list(unbroken).index("p.u_z")], unbroken["p.u_z"]) < 1e-6


def test_a_loose_tolerance_takes_fewer_steps_and_still_draws_the_curve():
    solid, counts = rubber(bulk_modulus="incompressible"), []
    times = np.linspace(0.05, 20, 400)
    exact = closed_form(solid, times, [(1, 40)])
    for tolerance in (3e-3, 2e-2):
        case = twisted(solid, mq.Ramp(0.4, 1), mq.Time(20, tolerance=tolerance))
        results = mq.run(replace(case, mesh=mq.Mesh(size=0.005)))
        drawn = np.interp(times, results["time"], results["top.force_z"])
        assert error(drawn, exact.axial_force) < 2 * tolerance
        counts.append(results.summary["steps"])
    assert counts[1] < 0.6 * counts[0]


def test_memory_does_not_grow_with_the_steps():
    case = twisted(rubber(), mq.Sine(0.1, 1), mq.Time(4, steps=np.linspace(0, 4, 161)))
    model = Model(replace(case, mesh=mq.Mesh(size=0.005)), MPI.COMM_SELF)
    rows, used = model.rows(model.stepper()), []
    # Only arrays are counted: the interpreter's own caches fill slowly, up to a bound.
    arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
    tracemalloc.start()
    for step, _ in enumerate(rows):
        if step in (40, 160):
            gc.collect()
            used.append(sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(arrays).traces))
    tracemalloc.stop()
    # The last iterates may or may not be the same vector.
    assert 0 < used[1] <= used[0] + 2 * 8 * model.problem.size


@pytest.mark.parametrize("steps", [[1e-12, 2e-12, 1, 2, 3], [1e-20, 1, 2, 3]])
def test_steps_too_close_to_tell_apart_do_not_spoil_a_guess(steps):
    solid = mq.Material("neo-hookean", mu=1e3, bulk_modulus=1e4)
    results = mq.run(homogeneous(solid, mq.Time(3, steps=steps), xy=mq.Ramp(0.3, 3)))
    np.testing.assert_allclose(results["p.stress_xy"], 100 * results["time"], atol=1e-4)
