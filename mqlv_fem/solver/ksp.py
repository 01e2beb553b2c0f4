"""Linear solvers that are PETSc's, and the direct one among them."""

from abc import abstractmethod

from petsc4py import PETSc

from mqlv_fem.core.arrays import Array
from mqlv_fem.errors import SolveError
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.fem.tangent import AssembledTangent, Tangent
from mqlv_fem.solver.linear import LinearSolver
from mqlv_fem.solver.options import Options, petsc_options, reason_name

# MUMPS's INFOG(1) when its estimate of the workspace was too small, and when memory itself ran out.
_WORKSPACE_TOO_SMALL, _OUT_OF_MEMORY = (-8, -9, -14, -15, -17, -20), (-5, -7, -11, -13, -19)
_MOST_WORKSPACE_PERCENT = 6400


class KspSolver(LinearSolver):
    def __init__(self, problem: Problem, tangent: Tangent) -> None:
        super().__init__(problem, tangent)
        self.ksp = PETSc.KSP().create(problem.comm)
        self._given = PETSc.Vec().createMPI((self.space.field_size, PETSc.DETERMINE), comm=problem.comm)
        self._found = self._given.duplicate()
        self._configured = False

    def _take_tangent(self, problem: Problem, state: State) -> None:
        self._assemble(problem, state)
        with self.options.over(self._default_options()):
            if not self._configured:
                self._configure()
                self._configured = True
            self._set_up()

    def _solve_cartesian(self, residual: Array, tolerance: float) -> Array:
        self._given.array[:] = residual
        with self.options.blamed():
            self._iterate(tolerance)
        self.iterations += self.ksp.getIterationNumber()
        self.failure = self._failure() if self.ksp.getConvergedReason() < 0 else None
        return self._found.array_r.copy()

    def _failure(self) -> str:
        reason = reason_name(PETSc.KSP.ConvergedReason, self.ksp.getConvergedReason())
        if failed := self.ksp.getPC().getFailedReason():
            reason += f", {reason_name(PETSc.PC.FailedReason, failed)}"
        if self.ksp.getType() == "preonly":
            return f"the factorisation of the tangent failed (PETSc: {reason})"
        return (
            f"the linear solver, {self.ksp.getType()}, stopped short of its tolerance after "
            f"{self.ksp.getIterationNumber()} iterations (PETSc: {reason}); "
            + ("check the options under [solver] petsc, or " if self.options.given else "")
            + 'try linear = "direct" under [solver]'
        )

    def _iterate(self, tolerance: float) -> None:
        self.ksp.solve(self._given, self._found)

    def _set_up(self) -> None:
        self.ksp.setUp()
        # KSP alone would put off a second factorisation until it is used.
        self.ksp.getPC().setUp()

    def _configure(self) -> None:
        self.ksp.setFromOptions()

    @abstractmethod
    def _assemble(self, problem: Problem, state: State) -> None: ...

    @abstractmethod
    def _default_options(self) -> Options: ...


class DirectSolver(KspSolver):
    """MUMPS: LDLᵀ where the tangent is symmetric, and LU where it is not."""

    name = "direct"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, AssembledTangent(problem.space))
        self.update_cost = (
            8 if problem.space.cell_type == "quadrilateral" else 6 + 0.25 * problem.unknowns**0.5
        )
        self._symmetric = problem.symmetric
        self._matrix: PETSc.Mat | None = None

    def _unstable_fields(self) -> int | None:
        pc = self.ksp.getPC()
        if pc.getType() != "cholesky" or pc.getFactorSolverType() != "mumps" or pc.getFailedReason():
            return None
        # Each pressure of a stable saddle point adds one negative pivot.
        return pc.getFactorMatrix().getMumpsInfog(12) - self.space.comm.allreduce(
            int((self.tangent.pp.getDiagonal().array_r <= 0).sum())
        )

    def _assemble(self, problem: Problem, state: State) -> None:
        self.tangent.assemble(problem, state)
        if self._matrix is None:
            self._nest = self.tangent.nested()
            self._matrix = self._nest.convert("aij", PETSc.Mat())
            self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, self._symmetric)
            self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
            self.ksp.setOperators(self._matrix)
        else:
            self._nest.convert("aij", self._matrix)

    def _set_up(self) -> None:
        super()._set_up()
        pc = self.ksp.getPC()
        if pc.getType() not in ("cholesky", "lu") or pc.getFactorSolverType() != "mumps":
            return
        code, (workspace, limit) = (
            pc.getFactorMatrix().getMumpsInfog(1),
            map(pc.getFactorMatrix().getMumpsIcntl, (14, 23)),
        )
        # A limit on memory fixes the workspace.
        if code in _WORKSPACE_TOO_SMALL and workspace < _MOST_WORKSPACE_PERCENT and not limit:
            self.ksp.reset()
            self.ksp.setOperators(self._matrix)
            with petsc_options({}, {"mat_mumps_icntl_14": 4 * max(workspace, 25)}):
                self._set_up()
        elif code in (*_WORKSPACE_TOO_SMALL, *_OUT_OF_MEMORY):
            raise SolveError(
                f"the direct solver, MUMPS, ran out of memory (INFOG(1) = {code}) with "
                f"{self.space.unknowns:,} unknowns. "
                + (f"Raise mat_mumps_icntl_23, which allows it {limit} MB, or use " if limit else "Use ")
                + 'linear = "iterative" under [solver], a coarser mesh, or more memory.'
            )

    def _default_options(self) -> Options:
        return {
            "ksp_type": "preonly",
            "pc_type": "cholesky" if self._symmetric else "lu",
            "pc_factor_mat_solver_type": "mumps",
            # Or ScaLAPACK takes the last pivots, and leaves them out of the count of negative ones.
            "mat_mumps_icntl_13": 1,
            # Room for the pivots that the pressure's zero diagonal delays.
            "mat_mumps_icntl_14": 100,
            # Pressure modes that do no work, which very coarse meshes have, are set to zero.
            "mat_mumps_icntl_24": 1,
        }
