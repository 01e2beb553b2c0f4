"""GMRES that ends with a damped step of Richardson's, as a Krylov method in PETSc's Python interface.

It is preconditioned from the left, so its last residual is the preconditioner's estimate of the error that
is left. Adding that costs nothing and is worth half an iteration, where a solve takes only four or five.
PETSc's own GMRES does not give that residual.
"""

import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array

_Reason = PETSc.KSP.ConvergedReason
# A whole step would magnify the modes that the preconditioner overcorrects, as near a loss of stability.
_DAMPING = 0.5


class Gmres:
    def setFromOptions(self, ksp: PETSc.KSP) -> None:
        self._restart = max(PETSc.Options(ksp).getInt("ksp_gmres_restart", 30), 1)

    def solve(self, ksp: PETSc.KSP, given: PETSc.Vec, found: PETSc.Vec) -> None:
        ksp.setIterationNumber(0)
        found.zeroEntries()
        work = given.copy()
        while True:
            basis, weights = self._minimised(ksp, work)
            found.maxpy(weights, basis[: len(weights)])
            # Kept for the next solve, they would add to the peak of a run's memory.
            for each in basis:
                each.destroy()
            if ksp.getConvergedReason():
                work.destroy()
                return
            ksp.getOperators()[0].mult(found, work)
            work.aypx(-1, given)

    def _minimised(self, ksp: PETSc.KSP, work: PETSc.Vec) -> tuple[list[PETSc.Vec], Array]:
        """A basis, and the correction's weights on it. `work` comes with the residual."""
        pc, (matrix, _), basis = ksp.getPC(), ksp.getOperators(), [work.duplicate()]
        hessenberg, first = np.zeros((self._restart + 1, self._restart)), np.zeros(self._restart + 1)
        pc.apply(work, basis[0])
        first[0] = basis[0].normalize()
        weights, left = np.zeros(0), first[:1]
        for size in range(1, self._restart + 1):
            if _is_over(ksp, float(np.linalg.norm(left))):
                return basis, np.append(weights, 0) + _DAMPING * left
            matrix.mult(basis[-1], work)
            pc.apply(work, new := work.duplicate())
            # The rounding of PETSc's mDot depends on where the vectors happen to lie in memory.
            hessenberg[:size, size - 1] = overlaps = np.array([new.dot(each) for each in basis])
            new.maxpy(-overlaps, basis)
            hessenberg[size, size - 1] = new.normalize()
            basis.append(new)
            ksp.setIterationNumber(ksp.getIterationNumber() + 1)
            known, wanted = hessenberg[: size + 1, :size], first[: size + 1]
            weights = np.linalg.lstsq(known, wanted)[0] if np.isfinite(known).all() else np.full(size, np.nan)
            left = wanted - known @ weights
        return basis, weights


def _is_over(ksp: PETSc.KSP, norm: float) -> bool:
    if not np.isfinite(norm):
        ksp.setConvergedReason(_Reason.DIVERGED_NANORINF)
        return True
    count = ksp.getIterationNumber()
    ksp.setResidualNorm(norm)
    ksp.monitor(count, norm)
    spent = _Reason.DIVERGED_MAX_IT if count >= ksp.getTolerances()[3] else _Reason.ITERATING
    ksp.setConvergedReason(reason := ksp.callConvergenceTest(count, norm) or spent)
    return bool(reason)
