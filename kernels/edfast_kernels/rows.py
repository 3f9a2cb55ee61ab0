"""Cost, loss, feasibility and repair of rows shaped (candidates, units).

`rows` must be C-contiguous float64 with one column per unit; callers see to that. `scratch` comes
from `new_scratch`. All but `feasible_rows` return False if a row or its result is not finite.
"""

from edfast_kernels.cost import tile_cost
from edfast_kernels.feasibility import tile_feasible
from edfast_kernels.jit import inlined, kernel
from edfast_kernels.loss import tile_loss
from edfast_kernels.memory import load, load_part, store, store_part
from edfast_kernels.repair import repair_stack
from edfast_kernels.scratch import KEPT, stack_height
from edfast_kernels.simd import LANES, as_floats, as_words, fma, mask_bits, splat, where
from edfast_kernels.tables import Array, Costs, Losses, Model
from edfast_kernels.tiles import prefetch_tile, read_tile, write_tile

_ALL_LANES = 2**LANES - 1


@inlined
def _finite(tile: Array, units: int) -> bool:
    bits = as_words(splat(0.0))
    for i in range(units):
        bits |= as_words(load(tile, i) - load(tile, i))
    return bool(mask_bits(as_floats(bits) == 0.0) == _ALL_LANES)


@kernel
def cost_rows(costs: Costs, rows: Array, scratch: Array, out: Array) -> bool:
    """Write each row's cost in $/h to `out`, shaped (candidates,)."""
    tile, poison = scratch[0], splat(0.0)
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        cost = tile_cost(costs, tile)
        poison = fma(cost, 0.0, poison)
        store_part(out, 0, first, min(LANES, len(rows) - first), cost)
    return bool(mask_bits(poison == 0.0) == _ALL_LANES)


@kernel
def loss_rows(losses: Losses, rows: Array, scratch: Array, out: Array) -> bool:
    """Write each row's loss in MW to `out`, shaped (candidates,)."""
    tile, poison = scratch[0], splat(0.0)
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        loss = tile_loss(losses, tile)
        poison = fma(loss, 0.0, poison)
        if len(losses.triangle) == 0 and not _finite(tile, losses.units):
            return False
        store_part(out, 0, first, min(LANES, len(rows) - first), loss)
    return bool(mask_bits(poison == 0.0) == _ALL_LANES)


@kernel
def feasible_rows(model: Model, rows: Array, scratch: Array, out: Array) -> None:
    """Write whether each row is feasible to `out`, shaped (candidates,)."""
    tile = scratch[0]
    for first in range(0, len(rows), LANES):
        read_tile(rows, first, tile)
        prefetch_tile(rows, first + 2 * LANES)
        feasible = mask_bits(tile_feasible(model, tile))
        for k in range(min(LANES, len(rows) - first)):
            out[first + k] = feasible >> k & 1


@kernel
def repair_rows(model: Model, rows: Array, scratch: Array, out: Array) -> bool:
    """Write feasible rows to `out`. A feasible row keeps its bits."""
    height = stack_height(scratch)
    for start in range(0, len(rows), height * LANES):
        stack = scratch[len(scratch) - min(height, (len(rows) - start + LANES - 1) >> 3) :]
        for t in range(len(stack)):
            tile, first = stack[t], start + t * LANES
            read_tile(rows, first, tile)
            prefetch_tile(rows, first + 2 * LANES)
            prefetch_tile(out, first + LANES)
            if not _finite(tile, len(model.units)):
                return False
            store(scratch[KEPT], t, where(tile_feasible(model, tile), 1.0, 0.0))
        repair_stack(model, stack, scratch)
        for t in range(len(stack)):
            first, kept = start + t * LANES, mask_bits(load(scratch[KEPT], t) > 0.0)
            write_tile(stack[t], out, first)
            for k in range(min(LANES, len(rows) - first) if kept else 0):
                for j in range(0, rows.shape[1] if kept >> k & 1 else 0, LANES):
                    count = min(LANES, rows.shape[1] - j)
                    store_part(out, first + k, j, count, load_part(rows, first + k, j, count))
    return True
