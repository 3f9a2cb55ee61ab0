"""The boundary between users' arrays and the kernels, which trust shape, type and layout."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edfast.model.errors import CaseError, show

FloatArray: TypeAlias = NDArray[np.float64]

FLOAT = np.dtype(np.float64)


def real_array(value: Any, what: str) -> FloatArray:
    """Return a float64 array; refuse text, complex numbers, masked entries and ragged lists."""
    if type(value) is np.ndarray and value.dtype == FLOAT:
        return value
    if np.ma.is_masked(value):
        raise CaseError(f"{what} has masked entries; every value is needed")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iuf" or (
            array.dtype.kind == "O" and not any(isinstance(x, str | None) for x in array.flat)
        ):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise CaseError(f"{what} must hold real numbers, in rows of equal length, not {show(value)}")


def as_rows(value: Any, units: int, what: str = "P") -> tuple[FloatArray, tuple[int, ...]]:
    """Return outputs as the one array type that kernels take, and their leading shape."""
    ready = type(value) is np.ndarray and value.dtype is FLOAT
    array = value if ready else real_array(value, what)
    shape = array.shape
    if not shape or shape[-1] != units:
        hint = "; transpose it" if len(shape) == 2 and shape[0] == units else ""
        raise CaseError(
            f"{what} has shape {shape}, but the case has {units} units: "
            f"expected ({units},) or (candidates, {units}){hint}"
        )
    if not array.flags.carray:  # Contiguous, aligned and writable.
        array = np.array(array, order="C")
    return (array if len(shape) == 2 else array.reshape(-1, units)), shape[:-1]


def not_finite(rows: FloatArray, names: Sequence[str], row_word: str = "row") -> CaseError:
    """Describe the value that kept a result from being finite."""
    row, unit = divmod(int(np.argmax(np.abs(rows))), rows.shape[1])  # NaN counts as largest.
    value = float(rows[row, unit])
    place = f"{row_word} {row + (row_word != 'row')}, " if len(rows) > 1 else ""
    fault = "is too large" if np.isfinite(value) else "is not a finite number"
    return CaseError(f"{place}unit {names[unit]}: the output {show(value)} {fault}")
