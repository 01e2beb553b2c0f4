"""The frontal solver of small sections, against dense algebra on the matrix that PETSc assembles."""

from dataclasses import replace
from itertools import pairwise

from mpi4py import MPI

import numpy as np
import pytest
from support import assert_same_results, elastic, mqlv, rubber

import mqlv_fem as mq
from mqlv_fem.fem.tangent import AssembledTangent
from mqlv_fem.solver.frontal import FrontalSolver
from mqlv_fem.study.model import Model

SECTION = mq.Cylinder(0.0125, 0.01, axisymmetric=True)
GLUED = [mq.Fixed("bottom"), mq.Plate("top", twist=0.2, z=-5e-4)]
FIRM = {"bulk_modulus": "incompressible"}
BELOW, LAYER, ABOVE = (mq.Box([[-1, -1, low], [1, 1, high]]) for low, high in pairwise([0, 4e-3, 5e-3, 1]))
CASES = {
    "symmetric": (elastic(), GLUED),
    "incompressible": (rubber(**FIRM), GLUED),
    "a follower load, and a face that slides": (
        rubber(),
        [mq.Plate("bottom", radial="free"), mq.Plate("top", twist=0.1), mq.Pressure("wall", 500.0)],
    ),
    "porous": (rubber(permeability=mq.Permeability(1e-9, m=2.0)), GLUED),
    "friction": (rubber(), [mq.Fixed("bottom"), mq.Contact("top", z=-2e-4, friction=0.3)]),
    "an incompressible layer, one cell thick": (
        [
            rubber(**FIRM).replace(region=[BELOW, ABOVE]),
            rubber(c1=9e3, **FIRM).replace(region=LAYER),
        ],
        GLUED,
    ),
}
POROUS_LAYERS = [
    rubber(c1=c1, permeability=mq.Permeability(1e-9)).replace(region=region)
    for c1, region in ((3e3, BELOW), (9e3, LAYER), (5e3, ABOVE))
]


def solved(case):
    model = Model(case, MPI.COMM_SELF)
    *_, (_, state) = model.stepper().accepted_steps()
    return model.problem, state


def both(problem, state):
    solver, assembled = FrontalSolver(problem), AssembledTangent(problem.space)
    solver.update(problem, state)
    assembled.assemble(problem, state)
    return solver, assembled.nested().convert("aij").convert("dense").getDenseArray().copy()


@pytest.mark.parametrize("size", [0.02, 0.003])
@pytest.mark.parametrize("name", CASES)
def test_it_inverts_the_assembled_tangent(name, size):
    problem, state = solved(mq.Case(SECTION, *CASES[name], mq.Time(1, steps=[1]), mesh=mq.Mesh(size=size)))
    solver, matrix = both(problem, state)
    wanted = np.random.default_rng(0).normal(size=len(matrix))
    np.testing.assert_allclose(solver.solve(matrix @ wanted, 0), wanted, atol=1e-7)


def test_a_pressure_that_does_no_work_is_left_at_zero():
    """With all but the middle of each cell held, there are more pressures than they can act on."""
    case = mq.Case(SECTION, elastic(**FIRM), GLUED, mq.Time(1, steps=[1]), mesh=mq.Mesh(size=0.02))
    problem, state = solved(case)
    problem.dirichlet.free[np.setdiff1d(range(len(state.u)), problem.space.cell_nodes[:, -1])] = 0
    problem.dirichlet.restricted[:] = True
    solver, matrix = both(problem, state)
    load = matrix @ np.random.default_rng(0).normal(size=len(matrix))
    found = solver.solve(load, 0)
    np.testing.assert_allclose(matrix @ found, load, atol=1e-9)
    assert 0 < (found == 0).sum() <= len(matrix) - np.linalg.matrix_rank(matrix)


def test_it_counts_the_modes_in_which_a_thin_tube_buckles():
    tube, counts = mq.Cylinder(0.0105, 0.02, 0.01, axisymmetric=True), []
    for squeeze in (2e-4, 2e-3):
        ends = [mq.Plate("bottom", radial="free"), mq.Plate("top", z=-squeeze, radial="free")]
        problem, state = solved(
            mq.Case(tube, elastic(), ends, mq.Time(1, steps=[1]), mesh=mq.Mesh(size=1e-3))
        )
        solver, matrix = both(problem, state)
        counts.append((np.linalg.eigvalsh(matrix) < 0).sum() - problem.space.pressure_map.size_global)
        assert solver.unstable_modes() == counts[-1]
    assert counts[0] == 0 < counts[1]


@pytest.mark.parametrize("parts", [CASES["a follower load, and a face that slides"], (POROUS_LAYERS, GLUED)])
def test_three_ranks_and_mumps_agree_with_one_rank(parts, tmp_path):
    case = mq.Case(SECTION, *parts, mq.Time(1, steps=[0.2, 0.5, 1]), mesh=mq.Mesh(size=0.004))
    case.save(tmp_path / "case.toml")
    mqlv("run", tmp_path / "case.toml", "--out", tmp_path / "out", ranks=3)
    alone = mq.run(case)
    assert_same_results(mq.load_results(tmp_path / "out"), alone, 1e-9)
    assert_same_results(
        mq.run(replace(case, solver=mq.Solver(petsc={"mat_mumps_icntl_14": 80}))), alone, 1e-5
    )
