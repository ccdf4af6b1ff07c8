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
    return np.array(points_m, np.float64, order="C").view(np.complex128)[..., 0]


def as_points(points_m: ComplexArray) -> FloatArray:
    return np.stack([points_m.real, points_m.imag], axis=-1)


def distinct_rows(*columns: IntArray) -> tuple[IntArray, IntArray]:
    """Return the first place of each distinct row, in sorted order, and each row's rank in that.

    `np.unique` with an axis does the same, and takes several times as long on a small table.

    >>> distinct_rows(np.array([7, 3, 7]), np.array([1, 5, 1]))
    (array([1, 0]), array([1, 0, 1]))
    """
    order = np.lexsort(columns[::-1])
    table = np.array(columns)[:, order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (table[:, 1:] != table[:, :-1]).any(axis=0)
    rank = np.empty(len(order), np.int64)
    rank[order] = is_new.cumsum() - 1
    return order[is_new], rank
