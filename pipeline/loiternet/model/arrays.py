"""Array types, named once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.int64]
ComplexArray = NDArray[Any]  # of complex128, which NumPy's stubs lose track of


class Interval(NamedTuple):
    """Closed intervals, one per UAV. One is empty where `low > high`."""

    low: FloatArray
    high: FloatArray


def as_complex(points_m: FloatArray) -> ComplexArray:
    """Turn (..., 2) points into x + iy, in which a turn is a product."""
    return points_m[..., 0] + 1j * points_m[..., 1]


def as_points(points_m: ComplexArray) -> FloatArray:
    return np.stack([points_m.real, points_m.imag], axis=-1)
