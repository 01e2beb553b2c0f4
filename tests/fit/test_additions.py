"""The parameters of each addition to the law come back from noisy synthetic data."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from records import MU, SPECTRA, cycled, gel, held, noisy
from support import COARSE, error, twisted

import mqlv_fem as mq
from mqlv_fem.fem.homogeneous import nominal_stress
from mqlv_fem.fem.material_point import PointLaw
from mqlv_fem.fit.data.observations import observe
from mqlv_fem.fit.search.objective import Objective

TIME = mq.Time(6, steps=np.linspace(0.25, 6, 24).tolist())
TWIST = mq.Points([(0, 0), (2, 0.3), (4, 0.05), (6, 0.4)])


def recovered(fit, true, out):
    result = mq.fit_material(fit, out)
    values, errors = np.array([(each.value, each.standard_error) for each in result.parameters.values()]).T
    assert (np.abs(values - true) < 3 * errors).all(), result
    assert (errors < 0.2 * np.abs(true)).all(), "errors so wide would make the first check empty"
    assert result.converged and not result.warnings
    return result


def runs_as_fitted(result, folder):
    """A homogeneous test's fitted.toml is a material, which a specimen is added to."""
    with (folder / "fitted.toml").open("a") as file:
        file.write('[geometry]\nshape = "cylinder"\nradius = 0.01\nheight = 0.01\n[time]\nend = 1\n')
        file.write('[[boundary]]\ntype = "fixed"\non = "bottom"\n')
    assert mq.load_case(folder / "fitted.toml").materials == tuple(result.materials)


@pytest.mark.parametrize(("kind", "scale"), [("continuous", 3e-4), ("maximum", 4e-5)])
def test_softening(kind, scale, tmp_path):
    guess = gel(softening=mq.Softening(kind, 0.2, 3 * scale))
    fit = mq.Fit(guess, ["mu", "shear_relaxation", "softening"], [cycled(kind, scale=scale)])
    runs_as_fitted(recovered(fit, [MU, 0.3, 0.7, 0.4, scale], tmp_path), tmp_path)


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(name, tmp_path):
    keys = SPECTRA[name][0]
    rough = {key: (0.4 * np.array(value)).tolist() for key, value in keys.items()}
    fit = mq.Fit(gel(shear_relaxation=mq.Spectrum(name, **rough)), ["mu", "shear_relaxation"], [held(name)])
    runs_as_fitted(recovered(fit, np.hstack([MU, *keys.values()]), tmp_path), tmp_path)


def test_a_scalar_bulk_history(tmp_path):
    def foam(bulk, g, tau):
        return gel(bulk_modulus=bulk, bulk_relaxation=mq.Prony([g], [tau]), bulk_history="scalar")

    times = np.linspace(0, 20, 801)
    stretch = np.interp(times, [0, 1, 20], [1, 0.7, 0.7])
    stress = nominal_stress(PointLaw(foam(3e3, 0.7, 5)), "equibiaxial", stretch, times)
    data = mq.StressStrain("equibiaxial", (stretch[::8], noisy(stress[::8])), times=times[::8])
    fit = mq.Fit(foam(8e3, 0.4, 2), ["bulk_modulus", "bulk_relaxation"], [data])
    runs_as_fitted(recovered(fit, [3e3, 0.7, 5], tmp_path), tmp_path)


def softening(loss, scale):
    return gel(softening=mq.Softening("continuous", loss, scale))


def mullins(loss, scale):
    return gel(softening=mq.Softening("maximum", loss, scale))


def helical(angle, k1, k2):
    return gel(fibres=[mq.Fibres({"helix": angle}, k1, k2)])


def graded(inner, outer):
    return gel(mu=mq.Graded("r", [(0, inner), (0.0125, outer)]))


@pytest.mark.filterwarnings("ignore:mesh. the estimated error")
@pytest.mark.parametrize(
    ("material", "true", "names"),
    [
        (softening, [0.5, 0.05], ["softening"]),
        (mullins, [0.5, 0.03], ["softening"]),
        (helical, [0.6, 500, 4], ["fibres[1].direction", "fibres[1].k1", "fibres[1].k2"]),
        (graded, [500, 2000], ["mu"]),
    ],
)
def test_on_a_section(material, true, names, tmp_path):
    def case(numbers):
        return replace(twisted(material(*numbers), TWIST, TIME, z=mq.Ramp(-5e-4, 1)), mesh=COARSE)

    exact = mq.run(case(true))
    data = [
        mq.Curve(name, (exact["time"], noisy(exact[name], seed)))
        for seed, name in enumerate(["top.moment_z", "top.force_z"])
    ]
    fit = mq.Fit(case([0.7 * each for each in true]), names, data)

    objective = Objective(fit, observe(fit), MPI.COMM_SELF)
    start = objective.parameters.start
    objective.begin(start)
    solves, jacobian = objective.solves["quick"], objective.jacobian(start)
    assert objective.solves["quick"] == solves, "these are to be sensitivities, which cost no solve"
    for column, step in zip(jacobian.T, 1e-3 * np.eye(len(start)), strict=True):
        assert (
            error(column, (objective.residual(start + step) - objective.residual(start - step)) / 2e-3) < 2e-3
        )

    result = recovered(fit, true, tmp_path)
    again = mq.run(mq.load_case(tmp_path / "fitted.toml"))
    assert error(again["top.moment_z"], result.curves[0].fit) < 1e-3


def test_the_coarse_mesh_is_chosen_again_once_solves_have_failed_on_it():
    def objective(bulk_modulus):
        case = mq.Case(
            mq.Cylinder(0.004, 0.001, axisymmetric=True),
            mq.Material("neo-hookean", mu=1e3, bulk_modulus=bulk_modulus),
            [mq.Fixed("bottom"), mq.Plate("top", z=mq.Ramp(-1e-4, 1))],
            mq.Time(1),
        )
        fit = mq.Fit(case, ["bulk_modulus"], [mq.Curve("top.force_z", ([0.3, 0.6, 1], [-1, -2, -3]))])
        return Objective(fit, observe(fit), MPI.COMM_SELF)

    search, own = objective(1e6), objective(1e3).coarse.pool.layouts
    search.begin(search.parameters.start)
    far = search.parameters.point(np.array([1e3]))
    search.correct(far, new_steps=True)
    assert search.coarse.pool.layouts != own
    search.solves["failed"] += 1
    search.correct(far, new_steps=True)
    assert search.coarse.pool.layouts == own
