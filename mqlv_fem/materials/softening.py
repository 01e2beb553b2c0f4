"""Softening of the shear stress: continuous (Miehe 1995), or by the largest energy so far (Mullins)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import ufl

from mqlv_fem.core.values import choice, store
from mqlv_fem.errors import InputError
from mqlv_fem.materials.declaration import LawPart, MaterialPoint
from mqlv_fem.materials.strain import Strain


@dataclass(frozen=True)
class Softening(LawPart):
    """η Π_D takes the place of Π_D, with η = 1 − loss (1 − exp(−β/scale)).

    With w the energy of the distortion over the shear modulus, β is ∫ |dw|, or the largest w so far.
    """

    kind: str
    loss: float
    scale: float

    outputs: ClassVar = ("softening",)
    ranges: ClassVar = {"loss": (0.0, 1 - 1e-9), "scale": (0.0, math.inf)}
    _isotropic = True

    def __post_init__(self) -> None:
        store(self, "kind", choice, ("continuous", "maximum"))
        super().__post_init__()
        if not self.scale:
            raise InputError("scale: must be positive")

    @property
    def variables(self) -> dict[str, float]:  # type: ignore[override]
        """β and w, over `scale`."""
        return {"softening": 0.0} | ({"last_energy": 0.0} if self.kind == "continuous" else {})

    def declare(self, point: MaterialPoint) -> None:
        distortion = Strain(point.strain.I1_bar, point.strain.I2_bar, 1.0)
        w, beta = point.energy(distortion) / (point.shear_modulus * self.scale), point.old["softening"]
        if self.kind == "continuous":
            beta, point.new["last_energy"] = beta + abs(w - point.old["last_energy"]), w
        else:
            beta = ufl.max_value(beta, w)
        lost, shear = self.loss * (1 - ufl.exp(-beta)), point.branches["shear"]
        point.branches["shear"] = replace(shear, quantity=(1 - lost) * shear.quantity)
        point.new["softening"], point.outputs["softening"] = beta, lost
