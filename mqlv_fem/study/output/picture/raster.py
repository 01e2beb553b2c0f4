"""Triangles to pixels, with a depth buffer. Matplotlib's own 3-D plots sort by depth only roughly."""

import ctypes

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.compiler import address, compiled_files


def rasterised(corners: Array, shape: tuple[int, int]) -> NDArray[np.float32]:
    """The nearest triangle's values at the centre of each pixel, as (value, row, column).

    `corners` is (triangle, corner, value): the column, the row, the nearness, and any others.
    The result begins with the nearness, which is −∞ where there is no triangle.
    """
    image = np.zeros((corners.shape[2] - 2, *shape), dtype=np.float32)
    image[0] = -np.inf
    by_row = corners[np.arange(len(corners))[:, None], corners[:, :, 1].argsort(axis=1)]
    by_row, (count, _, width) = np.ascontiguousarray(by_row, np.float64), corners.shape
    compiled_files("raster.c").paint(
        ctypes.c_long(count), width, address(by_row), *map(int, shape), address(image)
    )
    return image
