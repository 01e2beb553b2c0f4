"""The iterative solver, for problems too large to factorise.

GMRES with a block-triangular preconditioner. Displacements get one multigrid cycle: smoothing on
the quadratic cells, whose tangent is never assembled, then algebraic multigrid on the linear ones.
Pressures then get a mass matrix, and in a confined body a Laplacian too.
"""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from mqlv_fem.case.boundaries.contact.contact_set import Springs
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.ranks import root_first
from mqlv_fem.elements.sparse import Dofs, add_blocks, python_matrix, sparse_matrix
from mqlv_fem.fem.matrix_free import MatrixFreeTangent
from mqlv_fem.fem.problem import Problem
from mqlv_fem.fem.state import State
from mqlv_fem.fem.tangent import add_identity
from mqlv_fem.solver.gmres import Gmres
from mqlv_fem.solver.interpolation import Interpolation
from mqlv_fem.solver.ksp import KspSolver
from mqlv_fem.solver.lubrication import lubrication_for
from mqlv_fem.solver.options import Options
from mqlv_fem.solver.smoother import Smoother
from mqlv_fem.solver.sweeps import GaussSeidel, SweptMatrix, sweep_loops

# The lightest smoothing is the fastest: the iterations are set mostly by the pressure.
_MULTIGRID: Options = {
    "ksp_type": "preonly",
    "pc_type": "mg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "bjacobi",
    "mg_levels_sub_pc_type": "ilu",
    "mg_levels_sub_pc_factor_in_place": True,
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_mg_levels_ksp_type": "richardson",
    "mg_coarse_mg_levels_ksp_max_it": 1,
    "mg_coarse_mg_levels_pc_type": "sor",
    # An aggregate of one vertex has no rotations, whose rows are then zero.
    "mg_coarse_mg_levels_pc_sor_diagonal_shift": 1e-30,
    "mg_coarse_pc_gamg_coarse_eq_limit": 600,
}
_SINGLE_PRECISION: Options = {
    "mg_levels_pc_type": "python",
    "mg_coarse_mg_levels_pc_type": "python",
    "mg_coarse_mg_levels_pc_python_type": f"{GaussSeidel.__module__}.{GaussSeidel.__name__}",
}
# Their solves must be tight, and so are long.
_BESIDE_STIFF_PARTS: Options = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 100,
    "ksp_max_it": 500,
    "pc_fieldsplit_schur_fact_type": "upper",
}
# The ranks' parts overlap, or the iterations would grow with their number.
_PRESSURE: Options = {"ksp_type": "preonly", "pc_type": "asm", "sub_pc_type": "ilu"}
# For a matrix on the pressures that holds a Laplacian. It has at most a twelfth of the unknowns.
_FACTORISED: Options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
# 2.5 is exact for a plane wave in an isotropic solid. Modes at a free surface are up to three times as soft.
_SCHUR_SCALE = 3.5


class IterativeSolver(KspSolver):
    name = "iterative"
    update_cost = 5.0
    tangent: MatrixFreeTangent

    def __init__(self, problem: Problem) -> None:
        # Beside a stiff part, single precision would lose the soft one.
        precision = np.float64 if problem.stiff_moduli else np.float32
        super().__init__(problem, MatrixFreeTangent(problem.space, problem.symmetric_without_flow, precision))
        root_first(problem.comm, sweep_loops)
        self._smoother = Smoother(self.tangent)
        space = problem.space
        vertices = (space.vertices.dofmap.index_map, space.vertices.dofmap.list, 3)
        pressures = (space.pressure_map, space.cell_pressures, 1)
        self._coarse, self._schur = (
            sparse_matrix(space.comm, vertices, vertices),
            sparse_matrix(space.comm, pressures, pressures),
        )
        self._swept = None if problem.stiff_moduli else SweptMatrix()
        self._interpolation = Interpolation(space)
        self._sweeps: PETSc.KSP | None = None
        self._owned_vertex_nodes = self._interpolation.vertex_nodes[: vertices[0].size_local]
        self._lubrication, self._stiff_parts = lubrication_for(problem, self.tangent), None
        if problem.stiff_moduli:
            # It needs SciPy, which is slow to load.
            from mqlv_fem.solver.stiff_parts import StiffParts

            self._stiff_parts = StiffParts(self.tangent)
        self._attach_rigid_modes()
        self._blocks = self.tangent.nested()
        self.ksp.setOperators(self.tangent.whole, self._blocks)

    def _assemble(self, problem: Problem, state: State) -> None:
        self._contrast = problem.moduli.max()
        on_pressures = [self._schur, *([self._lubrication.matrix] if self._lubrication else [])]
        for matrix in (self._coarse, *on_pressures):
            matrix.zeroEntries()
        self.tangent.assemble(problem, state, self._add_cells)
        self._interpolation.restrict(self.tangent.restricted, self.tangent.projectors)
        self.tangent.add_linear_stiffness(self._coarse)
        if state.step.springs:
            self._add_springs(state.step.springs)
        add_identity(self._coarse, self.tangent.projectors[self._owned_vertex_nodes])
        self._coarse.assemble()
        if self._swept:
            self._swept.take(self._coarse)
        for matrix in on_pressures:
            self.tangent.add_leaks(matrix)
            matrix.assemble()
        self._blocks.assemble()
        if self._stiff_parts:
            self._stiff_parts.update(problem, state)

    def _add_springs(self, every: Sequence[Springs]) -> None:
        """Each is shared among the vertices around its node, which never makes the linear level too soft."""
        matrices = np.zeros((self.space.owned_nodes, 3, 3))
        for springs in every:
            matrices[springs.nodes] += springs.matrices
        nodes, vertices, weights = self._interpolation.weights(np.flatnonzero(matrices.any(axis=(1, 2))))
        at, shares = vertices[:, None], weights[:, None, None] * matrices[nodes]
        free = self.tangent.projected(self._interpolation.vertex_nodes[at], shares[:, None, :, None])
        add_blocks(self._coarse, at, at, free)

    def _add_cells(self, cells: Dofs, derivatives: Array) -> None:
        # The Schur complement in a uniform solid: a wave's pressure force, squared, over its stiffness.
        # Both pressures push alike, so only their total meets the solid, at any κ, k and step.
        count, density = self.space.scalar_count, derivatives[:, :, 9:, 9:-1].copy()
        values = slice(9, 9 + count)
        force = np.einsum("cqai,cqib->cqab", derivatives[:, :, values, :9], derivatives[:, :, :9, values])
        stiffness = np.abs(np.einsum("cqii->cq", derivatives[:, :, :9, :9]))
        mobility = _SCHUR_SCALE * force / stiffness[..., None, None]
        if self._lubrication:
            self._lubrication.add_cells(cells, density, mobility)
        density[..., :count, :count] -= mobility
        self.tangent.add_pressure_blocks(self._schur, cells, density)

    def _default_options(self) -> Options:
        options: Options = {
            "ksp_type": "python",
            "ksp_python_type": f"{Gmres.__module__}.{Gmres.__name__}",
            "ksp_max_it": 200,
            # Each solve asks for its own tolerance, unless this is tighter.
            "ksp_rtol": 0.99,
            "pc_type": "fieldsplit",
            "pc_fieldsplit_type": "schur",
            "pc_fieldsplit_schur_fact_type": "lower",
        }
        cycle = _MULTIGRID if self._stiff_parts else _MULTIGRID | _SINGLE_PRECISION
        if self._stiff_parts:
            cycle = {f"sub_0_{key}": value for key, value in cycle.items()}
            cycle |= {"ksp_type": "preonly", "pc_type": "composite"}
            options |= _BESIDE_STIFF_PARTS
        pressure = _FACTORISED if self.space.porous else _PRESSURE
        if self._lubrication:
            both = enumerate((pressure, _FACTORISED))
            pressure = {f"sub_{index}_{key}": value for index, own in both for key, value in own.items()}
            pressure |= {"ksp_type": "preonly", "pc_type": "composite", "pc_composite_pcs": "none,none"}
        for field, settings in (("u", cycle), ("p", pressure)):
            options |= {f"fieldsplit_{field}_{key}": value for key, value in settings.items()}
        return options

    def _configure(self) -> None:
        pc = self.ksp.getPC()
        pc.setType("fieldsplit")
        nodal, pressures = self._blocks.getNestISs()[0]
        pc.setFieldSplitIS(("u", nodal), ("p", pressures))
        self.ksp.setFromOptions()
        self._loosest = self.ksp.getTolerances()[0]
        if pc.getType() != "fieldsplit":
            return
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, self._schur)
        pc.setUp()
        self._cycle = pc.getFieldSplitSubKSP()[0].getPC()
        pressure = pc.getFieldSplitSubKSP()[1].getPC()
        if self._lubrication and pressure.getType() == "composite":
            for index, matrix in enumerate((self._schur, self._lubrication.matrix)):
                pressure.getCompositePC(index).setOperators(matrix)
                pressure.getCompositePC(index).setFromOptions()
                pressure.getCompositePC(index).setUp()
                pressure.getCompositePC(index).setUpOnBlocks()
        if self._stiff_parts and self._cycle.getType() == "composite":
            for kind in ("mg", "python"):
                self._cycle.addCompositePCType(kind)
            self._cycle.getCompositePC(1).setPythonContext(self._stiff_parts)
            self._cycle = self._cycle.getCompositePC(0)
        if self._cycle.getType() == "mg":
            self._cycle.setMGLevels(2)
            sizes = self.tangent.uu.getSizes()[0], self._coarse.getSizes()[0]
            self._cycle.setMGInterpolation(1, python_matrix(self.space.comm, sizes, self._interpolation))
            self._sweeps = self._cycle.getMGSmoother(1)
            self._sweeps.setOperators(self.tangent.rough_uu)
            products = self._coarse
            if self._swept:
                products = python_matrix(self.space.comm, products.getSizes(), self._swept)
            self._cycle.getMGCoarseSolve().setOperators(products, self._coarse)
            self._cycle.setFromOptions()
            self._sweeps.setFromOptions()

    def _set_up(self) -> None:
        if self._sweeps:
            self._smoother.serve(self._sweeps)
        else:
            self.tangent.take_diagonal_from(self._smoother.assembled())
        super()._set_up()
        # Inner solvers read their options when first set up, so that must be now.
        if self.ksp.getPC().getType() == "fieldsplit":
            for inner in self.ksp.getPC().getFieldSplitSubKSP():
                inner.setUp()
                inner.getPC().setUpOnBlocks()
        if self._sweeps:
            self._smoother.damp(self._sweeps)

    def _iterate(self, tolerance: float) -> None:
        needed = max(tolerance / self._contrast, 1e-11) if self._stiff_parts else tolerance
        self.ksp.setTolerances(rtol=min(needed, self._loosest))
        # Single precision has too narrow a range for every residual.
        size = self._given.normalize()
        super()._iterate(tolerance)
        self._found.scale(size)

    def _failure(self) -> str:
        # PETSc names a method by its interface.
        return super()._failure().replace("python", "gmres")

    def _plate_loads(self, residual: Array, fields: Array) -> Array:
        """The solve's own residual is allowed for: a plate on a stiff part would magnify it."""
        self._found.array[:] = self.tangent.to_cartesian(fields)
        self.tangent.whole.mult(self._found, self._given)
        left = residual - self.tangent.from_cartesian(self._given.array_r.copy())
        return self.space.comm.allreduce(self.tangent.rows.T @ fields + self._responses.T @ left)

    def _attach_rigid_modes(self) -> None:
        space = self.space
        modes = space.kinematics.rigid_modes(space.X[self._owned_vertex_nodes])
        modes = modes.reshape(-1, modes.shape[2])
        factor = np.linalg.cholesky(space.comm.allreduce(modes.T @ modes))
        vectors = [self._coarse.createVecRight() for _ in factor]
        for vector, mode in zip(vectors, np.linalg.solve(factor, modes.T), strict=True):
            vector.array[:] = mode
        self._coarse.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=space.comm))
