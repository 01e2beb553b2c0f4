"""Our GMRES, against PETSc's and a dense solve."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc
from support import error

from mqlv_fem.solver.gmres import Gmres
from mqlv_fem.solver.options import petsc_options

RANDOM = np.random.default_rng(0)
A, GIVEN = RANDOM.normal(size=(40, 40)) + np.diag(np.linspace(10, 30, 40)), RANDOM.normal(size=40)


def solved(kind, given=GIVEN, **options):
    matrix, ksp = PETSc.Mat().createDense(A.shape, array=A, comm=MPI.COMM_SELF), PETSc.KSP()
    ksp.createPython(Gmres(), MPI.COMM_SELF) if kind == "python" else ksp.create(MPI.COMM_SELF)
    ksp.setOperators(matrix)
    with petsc_options({"pc_type": "jacobi", **options}, {}):
        ksp.setFromOptions()
    found, residual = matrix.createVecs()
    residual.array[:] = given
    ksp.solve(residual, found)
    return found.array.copy(), ksp.getIterationNumber(), ksp.getConvergedReason()


@pytest.mark.parametrize("restart", [30, 3])
def test_it_is_petscs_with_half_a_step_more(restart):
    (ours, *our_end), (theirs, *their_end) = (
        solved(kind, ksp_rtol=1e-3, ksp_gmres_restart=restart) for kind in ("python", "gmres")
    )
    assert our_end == their_end
    assert error(ours, theirs + 0.5 * (GIVEN - A @ theirs) / A.diagonal()) < 1e-12
    assert error(ours, np.linalg.solve(A, GIVEN)) < 1e-3


def test_it_says_when_it_falls_short():
    reasons = PETSc.KSP.ConvergedReason
    assert solved("python", ksp_max_it=2)[1:] == (2, reasons.DIVERGED_MAX_IT)
    assert solved("python", GIVEN * np.nan)[2] == reasons.DIVERGED_NANORINF
