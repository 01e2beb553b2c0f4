"""The part of the stiffness that the smoother inverts: what ties each node to its nearest neighbours.

In a cell of even shape that is each node's own 3 × 3 block. Across a flat cell the nodes of a line are
tied far more firmly than the lines are to each other, and in a long one so are those of a plane.
"""

import numpy as np
from petsc4py import PETSc

from mqlv_fem.core.arrays import Indices
from mqlv_fem.elements.space import Space
from mqlv_fem.elements.sparse import Sparsity, add_blocks
from mqlv_fem.fem.matrix_free import MatrixFreeTangent
from mqlv_fem.fem.tangent import add_identity
from mqlv_fem.solver.options import petsc_options
from mqlv_fem.solver.sweeps import Factors

# A cell is thin in its shortest direction if that is this many times shorter than its longest. A plane costs
# three times as much as a line, so the second direction must be shorter by more.
_THIN, _ALSO_THIN = 3, 4
# A sweep is stable up to 2, and a few steps find the largest eigenvalue to about a tenth.
_DAMPING, _PROBING_STEPS = 1.6, 7


class Smoother:
    def __init__(self, tangent: MatrixFreeTangent) -> None:
        self._tangent, space = tangent, tangent.space
        kinds = _thin_directions(space)
        self._parts = [
            (np.flatnonzero(kinds == kind).astype(np.int32), _groups(space, kind))
            for kind in set(kinds.tolist())
        ]
        groups = [
            space.cell_nodes[cells][:, own].reshape(-1, own.shape[1])
            for cells, own in self._parts
            if own.shape[1] > 1
        ]
        rows = [*(row for each in groups for row in each), *np.arange(len(space.X), dtype=np.int32)[:, None]]
        layout = space.node_map, rows, 3
        self._sparsity, self._factors = Sparsity(space.comm, layout, layout), Factors(eliminates=True)
        self._matrix = PETSc.Mat()

    def assembled(self) -> PETSc.Mat:
        """A new matrix, from the assembled tangent. It destroys the last one."""
        self._matrix.destroy()
        tangent = self._tangent
        matrix = self._matrix = self._sparsity.matrix("baij")
        for cells, groups in self._parts:
            tangent.add_stiffness(matrix, cells, groups)
        for facets, matrices in tangent.on_surface:
            nodes = facets.reshape(-1, 1)
            add_blocks(matrix, nodes, nodes, np.einsum("gaiak->gaik", matrices))
        add_identity(matrix, tangent.projectors[: tangent.space.owned_nodes])
        matrix.assemble()
        return matrix

    def serve(self, sweeps: PETSc.KSP) -> None:
        """Give a level of multigrid the matrix. Our own factors take its place, in half the memory."""
        matrix, products = self.assembled(), self._tangent.rough_uu
        if sweeps.getPC().getType() == "python":
            self._factors.take(matrix)
            matrix.destroy()
            sweeps.getPC().setPythonContext(self._factors)
        sweeps.setOperators(products, matrix or products)

    def damp(self, sweeps: PETSc.KSP) -> None:
        """Scale the matrix's inverse so that a sweep shrinks the stiffest mode, as Chebyshev's method would.

        PETSc's own estimate of that mode keeps a dozen vectors for good.
        """
        if sweeps.getType() != "richardson":
            return
        probe, (noise, answer) = PETSc.KSP().create(sweeps.comm), self._tangent.uu.createVecs()
        noise.array[:] = np.random.default_rng(0).standard_normal(noise.getLocalSize())
        probe.setPC(sweeps.getPC())
        probe.setType("gmres")
        probe.setTolerances(rtol=1e-12, max_it=_PROBING_STEPS)
        probe.setComputeEigenvalues(True)
        probe.solve(noise, answer)
        usable = probe.getIterationNumber() and np.isfinite(probe.getResidualNorm())
        largest = np.abs(probe.computeEigenvalues()).max() if usable else 1.0
        for each in (probe, noise, answer):
            each.destroy()
        option = f"{sweeps.getOptionsPrefix()}ksp_richardson_scale"
        with petsc_options({option: _DAMPING / largest}, {}):
            sweeps.setFromOptions()


def _thin_directions(space: Space) -> np.ndarray:
    """For each cell, a bit for each of its directions."""
    if space.cell_type != "hexahedron":
        return np.zeros(len(space.cell_nodes), np.intp)
    slopes = space.linear_element.tabulate(1, np.full((1, 3), 0.5))[1:, 0, :, 0]
    lengths = np.linalg.norm(slopes @ space.X[space.cell_nodes[:, :8]], axis=2)
    limits = np.where(lengths <= 1.001 * lengths.min(axis=1, keepdims=True), _THIN, _ALSO_THIN)
    return (limits * lengths < lengths.max(axis=1, keepdims=True)) @ np.array([1, 2, 4])


def _groups(space: Space, thin: int) -> Indices:
    """A cell's nodes, as (group, node)."""
    wide = [axis for axis in range(3) if not thin >> axis & 1]
    _, labels = np.unique(space.element.points[:, wide].round(6), axis=0, return_inverse=True)
    return np.argsort(labels, kind="stable").reshape(labels.max() + 1, -1)
