"""The choice between the linear solvers, and the change from one to the other."""

from dataclasses import replace

import pytest
from support import error, rubber

import mqlv_fem as mq
from mqlv_fem.solver import choice, fallback

CASE = mq.Case(
    mq.Cylinder(0.01, 0.01),
    rubber(),
    [mq.Fixed("bottom"), mq.Plate("top", twist=mq.Ramp(0.3, 1), force_z=-0.1)],
    mq.Time(2, steps=[1, 2]),
    mesh=mq.Mesh(size=0.01),
)


@pytest.mark.parametrize(("for_a_digit", "ends_as"), [(10, "iterative"), (-4, "direct")])
def test_slow_iterations_give_way_to_a_factorisation(for_a_digit, ends_as, monkeypatch):
    direct = mq.run(replace(CASE, solver=mq.Solver("direct")))
    monkeypatch.setattr(choice, "_CROSSING", 0)
    monkeypatch.setattr(fallback, "_FOR_A_DIGIT", for_a_digit)
    found = mq.run(CASE)
    assert found.summary["solver"]["linear"] == ends_as
    for column in ("top.u_z", "top.moment_z"):
        assert error(found[column], direct[column]) < 1e-6


def test_a_slender_body_is_factorised_so_that_it_is_checked_for_buckling(monkeypatch):
    monkeypatch.setattr(choice, "_CROSSING", 0)
    rod = replace(
        CASE, geometry=mq.Cylinder(0.002, 0.03), boundaries=[mq.Fixed("bottom"), mq.Plate("top", z=1e-4)]
    )
    assert mq.run(rod).summary["solver"]["linear"] == "direct"


@pytest.mark.parametrize(
    "options",
    [
        {"fieldsplit_u_pc_type": "jacobi", "ksp_max_it": 2000},
        {"fieldsplit_u_mg_levels_ksp_type": "chebyshev", "fieldsplit_u_mg_levels_pc_type": "jacobi"},
        {"ksp_type": "fgmres", "pc_fieldsplit_schur_fact_type": "full"},
        # It leaves aggregates of one vertex, as a large mesh on many ranks may.
        {
            "fieldsplit_u_mg_coarse_pc_gamg_aggressive_coarsening": 0,
            "fieldsplit_u_mg_coarse_pc_gamg_coarse_eq_limit": 10,
        },
    ],
)
def test_a_users_preconditioner(options):
    case = replace(CASE, time=mq.Time(0.1, steps=[0.1]))
    direct, found = (
        mq.run(replace(case, solver=each)) for each in (mq.Solver(), mq.Solver("iterative", options))
    )
    assert error(found["top.moment_z"], direct["top.moment_z"]) < 1e-5


def test_a_probe_does_not_change_the_solution():
    case = replace(CASE, solver=mq.Solver("iterative"))
    plain, probed = mq.run(case), mq.run(replace(case, probes=[mq.Probe("p", [0, 0, 0.005])]))
    assert probed.summary["solver"] == plain.summary["solver"]
    assert error(probed["top.moment_z"], plain["top.moment_z"]) < 1e-12


@pytest.mark.filterwarnings("ignore:mesh. the estimated error")
def test_a_thin_glued_layer_takes_no_more_iterations_than_a_cube():
    def squeezed(width, size, linear):
        solid = mq.Material("neo-hookean", mu=1e3, bulk_modulus=1e8)
        plates = [mq.Fixed("bottom"), mq.Plate("top", z=mq.Ramp(-2e-6, 1))]
        options = {"mesh": mq.Mesh(size=size), "solver": mq.Solver(linear)}
        return mq.run(
            mq.Case(mq.Cuboid([width, width, 1e-3]), solid, plates, mq.Time(1, steps=[1]), **options)
        )

    layer, cube = squeezed(0.04, 0.01, "iterative"), squeezed(1e-3, 3e-4, "iterative")
    each = [
        own.summary["solver"]["linear_iterations"] / own.summary["solver"]["linear_solves"]
        for own in (layer, cube)
    ]
    assert each[0] < 2 * each[1]
    assert layer["top.force_z"][-1] == pytest.approx(
        squeezed(0.04, 0.01, "direct")["top.force_z"][-1], rel=1e-6
    )


def test_oblique_fibres_are_pulled_from_rest_by_iteration():
    """An inexact first guess leaves some fibres slack, and one new tangent does not find which."""
    fibres = [mq.Fibres(direction=[0.3, 0.5, 1], k1=3e3, k2=1)]
    case = mq.Case(
        mq.Cuboid([0.01] * 3),
        mq.Material("neo-hookean", mu=1e3, bulk_modulus=1e5, fibres=fibres),
        [mq.Fixed("bottom"), mq.Plate("top", z=mq.Ramp(5e-4, 1))],
        mq.Time(1, steps=[1]),
        mesh=mq.Mesh(size=0.002),
    )
    found, wanted = (mq.run(replace(case, solver=mq.Solver(each))) for each in ("iterative", "direct"))
    assert error(found["top.force_z"], wanted["top.force_z"]) < 1e-6
