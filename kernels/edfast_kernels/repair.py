"""Repair: from any finite candidate to a feasible one.

Each output goes to its nearest allowed value. Then all units move towards the ends of their
current allowed intervals, each by the same share t of its room. Along that direction d the net
generation is a quadratic in t,

    net(P + t·d) = net(P) + t·(Σd − B0·d − 2·PᵀBd) − t²·dᵀBd,

so the share that meets the demand has a closed form. Only a candidate whose intervals cannot meet
the demand crosses zones. Its last resort is the model's anchor, which makes repair complete and
bounds its work.
"""

import numpy as np

from edfast_kernels.jit import inlined, routine
from edfast_kernels.loss import block_product, dot, tile_loss
from edfast_kernels.memory import load, store
from edfast_kernels.simd import (
    Floats,
    Mask,
    clip,
    fma,
    mask_bits,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from edfast_kernels.tables import LOSS_BLOCK, Array, Model, Record

SCRATCH_TILES = 4
"""Repair needs scratch space of shape (SCRATCH_TILES, whole_vectors(units), LANES).

It must start as zeros. Others may use its first tile.
"""

_WHOLE_STEP = 1.0 - 2.0**-50  # Rounding could carry a step of exactly 1 past an interval's end.
_HOPS = 6
_PULLS = 4


@inlined
def interval(unit: Record, zones: Array, output: Floats, zoned: bool) -> tuple[Floats, Floats]:
    """Return the ends of the allowed interval nearest to each output."""
    low, high = splat(unit.low), splat(unit.high)
    for k in range(unit.first_zone, unit.end_zone if zoned else 0):
        zone = zones[k]
        above = output > zone.middle
        low = where(above, zone.high, low)
        high = where(above, high, minimum(high, zone.low))
    return low, high


@inlined
def _share_out(model: Model, tile: Array) -> Mask:
    """Do `_balance` for all lanes of a lossless case, in two passes; return those that failed."""
    units, zones = model.units, model.zones
    total, least, most = splat(0.0), splat(model.least), splat(model.most)
    for i in range(len(units)):
        unit, output = units[i], load(tile, i)
        if unit.first_zone < unit.end_zone:
            low, high = interval(unit, zones, output, True)
            least, most = least + (low - unit.low), most + (high - unit.high)
            output = clip(output, low, high)
        else:
            output = clip(output, unit.low, unit.high)
        store(tile, i, output)
        total += output
    shortfall = (model.demand + model.loss_constant) - total
    rising = shortfall > 0.0
    room = where(rising, most, least) - total
    step = clip(shortfall / room, 0.0, _WHOLE_STEP)
    for i in range(len(units)):
        output = load(tile, i)
        low, high = interval(units[i], zones, output, True)
        store(tile, i, fma(step, where(rising, high, low) - output, output))
    return abs(shortfall - step * room) > model.precision


@inlined
def _balance(
    model: Model, tile: Array, scratch: Array, active: Mask, zoned: bool
) -> tuple[Mask, Mask]:
    """Balance the active lanes; return those that failed, and those that were short."""
    units, triangle = model.units, model.triangle
    slopes, snapped, moves, tops = scratch[0], scratch[1], scratch[2], scratch[3]
    total = splat(0.0)
    for i in range(len(units)):
        output = load(tile, i)
        low, high = interval(units[i], model.zones, output, zoned)
        output = clip(output, low, high)
        store(snapped, i, output)
        store(moves, i, low)
        store(tops, i, high)
        total += output
    shortfall = model.demand + tile_loss(model, snapped, slopes) - total
    rising = shortfall > 0.0

    slope = bend = splat(0.0)
    for i in range(len(units)):
        move = where(rising, load(tops, i), load(moves, i)) - load(snapped, i)
        store(moves, i, move)
        slope += move - move * load(slopes, i) if len(triangle) else move
    for block in range(len(triangle)):
        a, b, c, d = block_product(triangle, block, moves)
        slope -= dot(snapped, block * LOSS_BLOCK, a, b, c, d)
        bend += dot(moves, block * LOSS_BLOCK, a, b, c, d)

    root = sqrt(fma(slope, slope, -4.0 * bend * shortfall)) if len(triangle) else abs(slope)
    step = 2.0 * shortfall / (slope + where(rising, root, -root))
    # Where there is no root the step is NaN, and `minimum` makes it a whole one.
    step = maximum(minimum(step, _WHOLE_STEP), 0.0)
    step = where(abs(shortfall) > 0.01 * model.precision, step, 0.0)
    for i in range(len(units)):
        store(tile, i, where(active, fma(step, load(moves, i), load(snapped, i)), load(tile, i)))
    return active & (abs(shortfall - step * (slope - step * bend)) > model.precision), rising


@inlined
def _hop(model: Model, tile: Array, stuck: Mask, rising: Mask, barred: Floats) -> Floats:
    """Move one unit of each stuck lane across the narrowest zone in its way; return the units."""
    units, zones = model.units, model.zones
    chosen, landing, narrowest = splat(-1.0), splat(0.0), splat(np.inf)
    for i in range(len(units)):
        output = load(tile, i)
        for k in range(units[i].first_zone, units[i].end_zone):
            zone = zones[k]
            jump = where(rising, zone.high - output, output - zone.low)
            ahead = jump > 0.5 * (zone.high - zone.low)
            better = stuck & ahead & (jump < narrowest) & ~(barred == i)
            chosen = where(better, i, chosen)
            landing = where(better, where(rising, zone.high, zone.low), landing)
            narrowest = where(better, jump, narrowest)
    for i in range(len(units)):
        store(tile, i, where(chosen == i, landing, load(tile, i)))
    return chosen


@inlined
def _repair_tile(model: Model, tile: Array, scratch: Array) -> None:
    units = model.units
    stuck = rising = splat(0.0) == 0.0
    if len(model.triangle) == 0:
        stuck = _share_out(model, tile)
    hopped = splat(-1.0)
    # Attempt 0 serves nearly every candidate. Attempt 1 ignores the zones, to get close at once.
    for attempt in range(int(len(model.triangle) == 0), 3 + _HOPS + _PULLS):
        if mask_bits(stuck) == 0:
            return
        if attempt >= 3 + _HOPS:
            for i in range(len(units)):
                output = load(tile, i)
                store(tile, i, where(stuck, 0.5 * (output + units[i].anchor), output))
        elif attempt >= 3:
            hopped = _hop(model, tile, stuck, rising, hopped)
        failed, rising = _balance(model, tile, scratch, stuck, attempt != 1)
        if attempt != 1:
            stuck = failed
    for i in range(len(units)):
        store(tile, i, where(stuck, units[i].anchor, load(tile, i)))


@routine
def repair_tiles(model: Model, tiles: Array, scratch: Array) -> None:
    """Make every candidate of a stack of tiles feasible, in place."""
    for t in range(len(tiles)):
        _repair_tile(model, tiles[t], scratch)
