"""GMRES that ends with a step of Richardson's, as a Krylov method in PETSc's Python interface.

It is preconditioned from the left, so its last residual is the preconditioner's estimate of the error that
is left. Adding that costs nothing and is worth most of an iteration, where a solve takes only four or five.
PETSc's own GMRES does not give that residual.
"""

from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Array

_Reason = PETSc.KSP.ConvergedReason


class Gmres:
    def setFromOptions(self, ksp: PETSc.KSP) -> None:
        self._restart = max(PETSc.Options(ksp).getInt("ksp_gmres_restart", 30), 1)

    def solve(self, ksp: PETSc.KSP, given: PETSc.Vec, found: PETSc.Vec) -> None:
        # Rows that are never reached take no memory, and the others are given back for the run's own peak.
        basis = np.empty((self._restart + 2, given.getLocalSize()))
        ksp.setIterationNumber(0)
        found.zeroEntries()
        with ExitStack() as stack:
            # PETSc frees a vector on several ranks only when told to, and each holds on to the basis.
            vectors = [PETSc.Vec().createWithArray(row, given.getSizes(), comm=given.comm) for row in basis]
            for each in vectors:
                stack.callback(each.destroy)
            given.copy(work := vectors.pop())
            while True:
                weights = self._minimised(ksp, vectors, work)
                found.maxpy(weights, vectors[: len(weights)])
                if ksp.getConvergedReason():
                    return
                ksp.getOperators()[0].mult(found, work)
                work.aypx(-1, given)

    def _minimised(self, ksp: PETSc.KSP, basis: list[PETSc.Vec], work: PETSc.Vec) -> Array:
        """Fill the `basis`, and return the correction's weights on it. `work` comes with the residual."""
        pc, (matrix, _) = ksp.getPC(), ksp.getOperators()
        hessenberg, first = np.zeros((self._restart + 1, self._restart)), np.zeros(self._restart + 1)
        pc.apply(work, basis[0])
        first[0] = basis[0].normalize()
        weights, left = np.zeros(0), first[:1]
        for size in range(1, self._restart + 1):
            if _is_over(ksp, float(np.linalg.norm(left))):
                return np.append(weights, 0) + left
            matrix.mult(basis[size - 1], work)
            pc.apply(work, new := basis[size])
            hessenberg[:size, size - 1] = overlaps = new.mDot(basis[:size])
            new.maxpy(-overlaps, basis[:size])
            hessenberg[size, size - 1] = new.normalize()
            ksp.setIterationNumber(ksp.getIterationNumber() + 1)
            known, wanted = hessenberg[: size + 1, :size], first[: size + 1]
            weights = np.linalg.lstsq(known, wanted)[0] if np.isfinite(known).all() else np.full(size, np.nan)
            left = wanted - known @ weights
        return weights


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
