"""Copying between rows, shaped (candidates, units), and tiles, eight by eight at a time."""

from edfast_kernels.jit import inlined
from edfast_kernels.memory import load, load_part, prefetch, store, store_part, transpose
from edfast_kernels.simd import LANES
from edfast_kernels.tables import Array

_CACHED = 65_536  # Values that are likely in the L2 cache already.


@inlined
def read_tile(rows: Array, first: int, tile: Array) -> None:
    """Fill a tile of ``whole_vectors(units)`` rows from ``rows[first:first + LANES]``.

    Past the end of `rows`, lanes repeat its last row.
    """
    last, units = rows.shape[0] - 1, rows.shape[1]
    r1, r2, r3 = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    r4, r5, r6 = min(first + 4, last), min(first + 5, last), min(first + 6, last)
    r7 = min(first + 7, last)
    for j in range(0, units, LANES):
        count = min(LANES, units - j)
        a, b, c, d, e, f, g, h = transpose(
            load_part(rows, first, j, count),
            load_part(rows, r1, j, count),
            load_part(rows, r2, j, count),
            load_part(rows, r3, j, count),
            load_part(rows, r4, j, count),
            load_part(rows, r5, j, count),
            load_part(rows, r6, j, count),
            load_part(rows, r7, j, count),
        )
        store(tile, j, a)
        store(tile, j + 1, b)
        store(tile, j + 2, c)
        store(tile, j + 3, d)
        store(tile, j + 4, e)
        store(tile, j + 5, f)
        store(tile, j + 6, g)
        store(tile, j + 7, h)


@inlined
def prefetch_tile(rows: Array, first: int) -> None:
    """Ask for ``rows[first:first + LANES]``. The processor does not foresee eight rows at once."""
    for line in range(rows.shape[1] if rows.size > _CACHED else 0):
        prefetch(rows, first * rows.shape[1] + line * LANES)


@inlined
def write_tile(tile: Array, rows: Array, first: int) -> None:
    """Copy a tile to ``rows[first:first + LANES]``. Lanes past the end of `rows` are dropped."""
    last, units = rows.shape[0] - 1, rows.shape[1]
    for j in range(0, units, LANES):
        count = min(LANES, units - j)
        a, b, c, d, e, f, g, h = transpose(
            load(tile, j),
            load(tile, j + 1),
            load(tile, j + 2),
            load(tile, j + 3),
            load(tile, j + 4),
            load(tile, j + 5),
            load(tile, j + 6),
            load(tile, j + 7),
        )
        # Backwards, so that the last row is written last with its own lane.
        store_part(rows, min(first + 7, last), j, count, h)
        store_part(rows, min(first + 6, last), j, count, g)
        store_part(rows, min(first + 5, last), j, count, f)
        store_part(rows, min(first + 4, last), j, count, e)
        store_part(rows, min(first + 3, last), j, count, d)
        store_part(rows, min(first + 2, last), j, count, c)
        store_part(rows, min(first + 1, last), j, count, b)
        store_part(rows, first, j, count, a)
