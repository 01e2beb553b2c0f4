"""A bulk history that remembers the Kirchhoff tension as a number, so its stress is always a pressure."""

from dataclasses import dataclass

import ufl

from mqlv_fem.materials.declaration import Branch, LawPart, MaterialPoint


@dataclass(frozen=True)
class ScalarBulk(LawPart):
    """S_H(t) = C⁻¹(t) ∫ G_H(t − s) d(tr τᵉ / 3)(s)."""

    _isotropic = True

    def declare(self, point: MaterialPoint) -> None:
        C, tensor = point.F.T * point.F, point.branches["bulk"]
        inverse = ufl.cofac(C) / point.strain.J**2
        # As with the pressure itself, the memory's energy is linear in J, or it would make cells unstable.
        tension = ufl.inner(tensor.quantity, C) / (3 * point.mismatch)
        point.branches["bulk"] = Branch(tension, tensor.relaxation, point.mismatch * inverse)
