"""A skeleton that is saturated with fluid: Darcy's law, with the permeability of Holmes and Mow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import ufl

from mqlv_fem.core.units import PERMEABILITY
from mqlv_fem.core.values import build
from mqlv_fem.errors import InputError
from mqlv_fem.materials.declaration import LawPart, MaterialPoint
from mqlv_fem.materials.functions import Scalar

# The share of its pores that a point keeps, however it is squeezed, so that the power has a value.
_LEAST_PORES = 1e-3
# A skeleton with no stated solid fraction is dry when it has next to no volume left.
_LEAST_SOLID = 0.02


@dataclass(frozen=True)
class Permeability(LawPart):
    """k(J) = k ((J − φ)/(1 − φ))^α exp(m (J² − 1)/2), where φ is the `solid_fraction`.

    `k` is the permeability over the fluid's viscosity.
    """

    k: Scalar
    solid_fraction: float = 0.0
    alpha: float = 0.0
    m: float = 0.0

    ranges: ClassVar = dict.fromkeys(("k", "alpha", "m"), (0.0, math.inf)) | {"solid_fraction": (0.0, 0.999)}
    dimensions: ClassVar = {"k": PERMEABILITY}
    _isotropic = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.k:
            raise InputError('k: must be positive; a solid with no flow is "incompressible"')

    def least_volume_ratio(self) -> Scalar:
        return np.maximum(self.solid_fraction, _LEAST_SOLID)

    def declare(self, point: MaterialPoint) -> None:
        J, inverse = point.strain.J, ufl.cofac(point.F.T * point.F) / point.strain.J**2
        pores = ufl.max_value((J - self.solid_fraction) / (1 - self.solid_fraction), _LEAST_PORES)
        point.conductivity = J * self.k * pores**self.alpha * ufl.exp(self.m * (J**2 - 1) / 2) * inverse


def permeability_of(value: object) -> Permeability:
    """A table, or `k` alone."""
    is_table = isinstance(value, Mapping) and not {"along", "field"} & value.keys()
    return build(Permeability, value) if is_table or isinstance(value, Permeability) else Permeability(value)
