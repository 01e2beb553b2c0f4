"""The tangent that is applied at the quadrature points, against the assembled one."""

import platform
import shutil

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc
from scipy.sparse import csr_array
from support import BULK, SHEAR, error, rubber

import mqlv_fem as mq
from mqlv_fem.elements import cell_loops
from mqlv_fem.elements.sparse import sparse_matrix
from mqlv_fem.fem import compiled_law
from mqlv_fem.fem.matrix_free import MatrixFreeTangent
from mqlv_fem.fem.tangent import AssembledTangent
from mqlv_fem.solver.interpolation import Interpolation
from mqlv_fem.solver.smoother import Smoother
from mqlv_fem.solver.sweeps import Factors
from mqlv_fem.study.model import Model

COUPLED = mq.Material(
    "compressible-neo-hookean", mu=1e4, bulk_modulus=3e4, shear_relaxation=SHEAR, bulk_relaxation=BULK
)
CYLINDER, CUBE = mq.Cylinder(0.0125, 0.01), mq.Cuboid([0.01] * 3)
LOWER, UPPER = mq.Box([[0, 0, 0], [0.01, 0.01, 0.005]]), mq.Box([[0, 0, 0.005], [0.01, 0.01, 0.01]])
CASES = {
    "glued": (CYLINDER, rubber(), [mq.Fixed("bottom"), mq.Plate("top", twist=0.2)]),
    "unsymmetric, sliding and driven": (
        CYLINDER,
        COUPLED,
        [
            mq.Plate("bottom", radial="free"),
            mq.Plate("top", torque=0.005, force_z=-0.3, radial="free"),
            mq.Pressure("wall", 500.0),
        ],
    ),
    "porous": (
        CYLINDER,
        rubber(permeability=mq.Permeability(1e-9, m=2.0)),
        [mq.Fixed("bottom"), mq.Plate("top", twist=0.2, force_z=-0.5)],
    ),
    "two materials, with friction": (
        CUBE,
        [rubber().replace(region=LOWER), rubber(c1=9000).replace(region=UPPER)],
        [mq.Fixed("bottom"), mq.Contact("top", z=-2e-4, friction=0.3)],
    ),
}


def solved(name, cell):
    case = mq.Case(*CASES[name], mq.Time(1, steps=[1]), mesh=mq.Mesh(cell=cell, size=0.01))
    model = Model(case, MPI.COMM_SELF)
    *_, (_, state) = model.stepper().accepted_steps()
    return model.problem, state


def assert_same_products(problem, state, precision, limit):
    assembled, free = (
        AssembledTangent(problem.space),
        MatrixFreeTangent(problem.space, problem.symmetric_without_flow, precision),
    )
    for tangent in (assembled, free):
        tangent.assemble(problem, state)
    pairs = [(getattr(assembled, block), getattr(free, block)) for block in ("uu", "up", "pu", "pp")]
    for expected, found in [*pairs, (assembled.nested().convert("aij"), free.whole)]:
        (x, wanted), product = expected.createVecs(), found.createVecLeft()
        x.array[:] = np.random.default_rng(0).normal(size=x.size)
        expected.mult(x, wanted)
        found.mult(x, product)
        # Row by row, or the springs and the identity would hide the body.
        scale = np.abs(wanted.array) + np.median(np.abs(wanted.array[wanted.array != 0]))
        assert (np.abs(product.array - wanted.array) / scale).max() < limit
    (x, wanted), product = assembled.uu.createVecs(), free.uu.createVecLeft()
    x.array[:] = np.random.default_rng(0).normal(size=x.size)
    assembled.uu.mult(x, wanted)
    free.rough_uu.mult(x, product)
    assert error(product.array, wanted.array) < 2**-8


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize("name", CASES)
def test_products_are_those_of_the_assembled_tangent(name, cell):
    problem, state = solved(name, cell)
    assert problem.symmetric == (name == "glued")
    assert_same_products(problem, state, np.float32, 2e-5)
    if name == "glued":
        assert_same_products(problem, state, np.float64, 1e-12)


@pytest.mark.parametrize("compiler", ["clang", "cc -mno-avx"])
def test_other_compilers_and_processors(compiler, monkeypatch):
    if not shutil.which(compiler.split()[0]) or ("avx" in compiler and platform.machine() != "x86_64"):
        pytest.skip(f"'{compiler}' is not to be had here")
    _, state = solved("glued", "hexahedron")
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setattr(compiled_law, "_kept", [])
    monkeypatch.setattr(cell_loops, "_libraries", {})
    other, again = solved("glued", "hexahedron")
    assert error(again.forces, state.forces) < 1e-9
    assert_same_products(other, again, np.float32, 2e-5)


def test_the_smoother_holds_the_stiffness_across_flat_cells():
    layer = mq.Case(
        mq.Cuboid([0.01, 0.01, 2e-4]),
        rubber(),
        [mq.Symmetry(["left", "front", "bottom"])],
        mq.Time(1),
        mesh=mq.Mesh(size=0.005),
    )
    model = Model(layer, MPI.COMM_SELF)
    problem, stepper = model.problem, model.stepper()
    state = problem.evaluate(stepper.x, problem.boundaries.rest.loads, stepper.step(0))
    assembled, free = AssembledTangent(problem.space), MatrixFreeTangent(problem.space, True, np.float64)
    assembled.assemble(problem, state)
    free.assemble(problem, state)
    X = np.repeat(problem.space.X[:, :2], 3, axis=0)
    on_one_line = np.linalg.norm(X[:, None] - X, axis=2) < 1e-9
    whole, part = (
        each.convert("dense").getDenseArray() for each in (assembled.uu, Smoother(free).assembled())
    )
    assert error(part[on_one_line], whole[on_one_line]) < 1e-12
    assert np.count_nonzero(part) < 0.2 * np.count_nonzero(whole)


@pytest.mark.parametrize("kind", ["aij", "baij"])
@pytest.mark.parametrize("eliminates", [True, False])
def test_the_sweeps_solve_with_their_factors(eliminates, kind):
    random, blocks = np.random.default_rng(0), np.arange(24) // 3
    band = np.abs(blocks[:, None] - blocks) <= 2
    A, given = band * random.normal(size=(24, 24)) + 8 * np.eye(24), random.normal(size=24)
    rows = csr_array(A)
    matrix = PETSc.Mat().createAIJ(A.shape, 3, csr=(rows.indptr, rows.indices, rows.data), comm=MPI.COMM_SELF)
    factors, (residual, found) = Factors(eliminates), matrix.createVecs()
    factors.take(matrix.convert(kind))
    residual.array[:] = given
    if not eliminates:
        factors.multiply(given, found.array)
        assert error(found.array, A @ given) < 1e-6
        lower, diagonal, upper = (
            A * each(blocks[:, None], blocks) for each in (np.greater, np.equal, np.less)
        )
        A = (diagonal + lower) @ np.linalg.solve(diagonal, diagonal + upper)
    factors.apply(None, residual, found)
    assert error(found.array, np.linalg.solve(A, given)) < 1e-6


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_the_linear_level_is_the_tangent_between_two_interpolations(cell):
    problem, state = solved("glued", cell)
    space, vertices = problem.space, problem.space.vertices.dofmap
    assembled, free = AssembledTangent(space), MatrixFreeTangent(space, True, np.float32)
    for tangent in (assembled, free):
        tangent.assemble(problem, state)
    layout = vertices.index_map, vertices.list, 3
    linear, between = sparse_matrix(space.comm, layout, layout), Interpolation(space)
    free.add_linear_stiffness(linear)
    linear.assemble()
    between.restrict(free.restricted, free.projectors)
    (x, wanted), (u, forces), found = linear.createVecs(), free.uu.createVecs(), linear.createVecLeft()
    x.array[:] = np.random.default_rng(0).normal(size=x.size)
    between.mult(None, x, u)
    assembled.uu.mult(u, forces)
    between.multTranspose(None, forces, wanted)
    linear.mult(x, found)
    assert error(found.array, wanted.array) < 1e-5
