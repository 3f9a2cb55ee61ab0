"""The command line from start to end, with and without compiled kernels."""

import tempfile

from .common import python_seconds

SOLVE = ("-m", "edfast", "solve", "gaing6")


def cold_seconds(method: str) -> float:
    """Return the time of the first run ever of a method."""
    with tempfile.TemporaryDirectory() as empty:
        return python_seconds(*SOLVE, "--method", method, NUMBA_CACHE_DIR=empty)


def track_warm_start() -> float:
    return min(python_seconds(*SOLVE) for _ in range(4))


def track_cold_start() -> float:
    return cold_seconds("pso")


track_warm_start.unit = track_cold_start.unit = "seconds"  # type: ignore[attr-defined]
