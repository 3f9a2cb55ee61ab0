"""Cost, loss, feasibility and repair of rows shaped (candidates, units).

`rows` must be C-contiguous float64 with one column per unit; callers see to that. `scratch` comes
from `new_scratch`. All but `feasible_rows` return False if a row or its result is not finite.
"""

import numpy as np

from edfast_kernels.cost import tile_cost
from edfast_kernels.feasibility import tile_feasible
from edfast_kernels.jit import inlined, kernel
from edfast_kernels.loss import tile_loss
from edfast_kernels.memory import aligned_zeros, load, store_part, whole_vectors
from edfast_kernels.repair import SCRATCH_TILES, repair_tiles
from edfast_kernels.simd import LANES, fma, mask_bits, splat
from edfast_kernels.tables import Array, Model
from edfast_kernels.tiles import prefetch_tile, read_tile, write_tile

_ALL_LANES = 2**LANES - 1


def new_scratch(units: int) -> Array:
    """Return the scratch space for one thread: repair's tiles, then one for the candidates."""
    return aligned_zeros(SCRATCH_TILES + 1, whole_vectors(units), LANES)


@inlined
def _finite(tile: Array, units: int) -> bool:
    finite = splat(0.0) == 0.0
    for i in range(units):
        finite &= abs(load(tile, i)) < np.inf
    return bool(mask_bits(finite) == _ALL_LANES)


@kernel
def cost_rows(model: Model, rows: Array, scratch: Array, out: Array) -> bool:
    """Write each row's cost in $/h to `out`, shaped (candidates,)."""
    tile, poison = scratch[SCRATCH_TILES], splat(0.0)
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        cost = tile_cost(model, tile)
        poison = fma(cost, 0.0, poison)
        store_part(out, 0, first, min(LANES, len(rows) - first), cost)
    return bool(mask_bits(poison == 0.0) == _ALL_LANES)


@kernel
def loss_rows(model: Model, rows: Array, scratch: Array, out: Array) -> bool:
    """Write each row's loss in MW to `out`, shaped (candidates,)."""
    tile, poison = scratch[SCRATCH_TILES], splat(0.0)
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        loss = tile_loss(model, tile, scratch[0])
        poison = fma(loss, 0.0, poison)
        if len(model.triangle) == 0 and not _finite(tile, len(model.units)):
            return False
        store_part(out, 0, first, min(LANES, len(rows) - first), loss)
    return bool(mask_bits(poison == 0.0) == _ALL_LANES)


@kernel
def feasible_rows(model: Model, rows: Array, scratch: Array, out: Array) -> None:
    """Write whether each row is feasible to `out`, shaped (candidates,)."""
    tile = scratch[SCRATCH_TILES]
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        feasible = mask_bits(tile_feasible(model, tile, scratch[0]))
        for k in range(min(LANES, len(rows) - first)):
            out[first + k] = feasible >> k & 1


@kernel
def repair_rows(model: Model, rows: Array, scratch: Array, out: Array) -> bool:
    """Write feasible rows to `out`, which may be `rows`. A feasible row keeps its bits."""
    tile = scratch[SCRATCH_TILES]
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        if not _finite(tile, len(model.units)):
            return False
        prefetch_tile(out, first + LANES)
        present = (1 << min(LANES, len(rows) - first)) - 1
        kept = mask_bits(tile_feasible(model, tile, scratch[0])) & present
        if kept:
            write_tile(tile, out, first, kept)
        if kept != present:
            repair_tiles(model, scratch[SCRATCH_TILES:], scratch)
            write_tile(tile, out, first, present & ~kept)
    return True
