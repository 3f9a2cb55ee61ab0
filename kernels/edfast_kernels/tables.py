"""The arrays that describe one period of a case to the kernels."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any

TOLERANCE = 1e-6
"""A dispatch is feasible when every rule holds within this many MW."""

LOSS_BLOCK = 4
"""Rows of the loss matrix that are multiplied together, to keep the arithmetic units busy."""


def record_type(floats: str = "", integers: str = "") -> np.dtype[Any]:
    """Build a record type from field names separated by spaces."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# low, high: the least and greatest allowed output, after ramps and zones.
# anchor: this unit's output in one dispatch that is known to be feasible.
# loss_linear: its entry of B0. The integers are its ranges of rows in `curves` and `zones`.
UNIT = record_type("low high anchor loss_linear", "first_curve end_curve first_zone end_zone")

# A curve applies to outputs above `threshold`, until a later one does. Its valve term is
# amplitude·|sin(π·rate·(P − start))|, so valve points lie 1/rate MW apart.
CURVE = record_type("threshold start end quadratic linear constant amplitude rate", "valves")

ZONE = record_type("low high middle", "unit")


class Model(NamedTuple):
    """One period of a case. Every array is C-contiguous.

    Attributes
    ----------
    units, curves, zones
        Record arrays. Zones are sorted, disjoint and lie between their unit's `low` and `high`.
    triangle : (blocks, units + 1, LOSS_BLOCK)
        The upper triangular U with PᵀUP = PᵀBP, as ``triangle[i // 4, j, i % 4] = U[i, j]``, with
        B0 as a last column. It has no blocks if B and B0 are zero.
    demand, loss_constant, least, most
        In MW. The last two are the sums of the units' `low` and `high`.
    precision
        The balance error in MW at which repair is content.
    """

    units: Array
    curves: Array
    zones: Array
    triangle: Array
    demand: float
    loss_constant: float
    least: float
    most: float
    precision: float
