"""The types of the NumPy arrays that the package passes about."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Indices = NDArray[np.int64]
type Numbers = NDArray[np.number]
type Mask = NDArray[np.bool_]


# On small arrays these take a third of the time of NumPy's reductions.
def magnitude(values: Array) -> float:
    """The largest, or zero if there are none."""
    sizes = np.abs(values)
    return sizes.item(sizes.argmax()) if sizes.size else 0.0


def least(values: Array) -> float:
    return values.item(values.argmin()) if values.size else np.inf
