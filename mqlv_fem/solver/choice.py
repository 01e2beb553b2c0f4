"""Which linear solver a problem gets. docs/reference/performance.md has the measurements."""

from mqlv_fem.core.limits import is_solved_iteratively
from mqlv_fem.fem.problem import Problem
from mqlv_fem.solver.frontal import FrontalSolver
from mqlv_fem.solver.ksp import DirectSolver
from mqlv_fem.solver.linear import LinearSolver
from mqlv_fem.solver.options import are_in_the_environment
from mqlv_fem.solver.stability import is_compact

# From this many unknowns iterating is the faster in a compact body. A tool needs many more tangents.
_CROSSING, _CROSSING_UNDER_A_TOOL = 12_000, 4_000
# Up to this many, a section is factorised faster by our own fronts than by MUMPS.
_SMALL_SECTION = 50_000


def linear_solver(problem: Problem) -> LinearSolver:
    solver, space = problem.case.solver, problem.space
    if is_solved_iteratively(solver.linear, space.cell_type, problem.unknowns):
        from mqlv_fem.solver.multigrid import IterativeSolver

        return IterativeSolver(problem)
    # The user's options may be meant for MUMPS.
    if solver.petsc:
        return DirectSolver(problem)
    if space.kinematics.axisymmetric:
        is_small = problem.unknowns <= _SMALL_SECTION and not are_in_the_environment()
        return FrontalSolver(problem) if is_small else DirectSolver(problem)
    has_tools = problem.boundaries.has_tools
    if (
        solver.linear == "auto"
        and problem.unknowns > (_CROSSING_UNDER_A_TOOL if has_tools else _CROSSING)
        and is_compact(space)
        and not problem.stiff_moduli
    ):
        from mqlv_fem.solver.fallback import IterativeOrDirect

        return IterativeOrDirect(problem)
    return DirectSolver(problem)
