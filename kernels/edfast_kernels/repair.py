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
from edfast_kernels.memory import index, load, store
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

SCRATCH_TILES = 5
"""Repair needs scratch space of shape (SCRATCH_TILES, whole_vectors(units), LANES).

It must start as zeros. Others may use its first tile.
"""

_WHOLE_STEP = 1.0 - 2.0**-50  # Rounding could carry a step of exactly 1 past an interval's end.
_CROSSINGS = 7
_PULLS = 4  # Each takes a candidate halfway to the anchor.


@inlined
def is_plain(model: Model) -> bool:
    """Return whether a case has neither zones nor losses. Then the next three steps repair it."""
    return len(model.zones) == 0 and len(model.triangle) == 0


@inlined
def clamp(model: Model, tile: Array, clamped: Array) -> Floats:
    """Write a tile's outputs, cut to their limits, to `clamped`; return their sum."""
    total = splat(0.0)
    for i in range(len(model.units)):
        output = clip(load(tile, i), model.units[i].low, model.units[i].high)
        store(clamped, i, output)
        total += output
    return total


@inlined
def plain_step(model: Model, total: Floats) -> tuple[Mask, Floats]:
    """Return whether each candidate must rise, and by what share of its room."""
    shortfall = (model.demand + model.loss_constant) - total
    rising = shortfall > 0.0
    room = where(rising, model.most, model.least) - total
    return rising, clip(shortfall / room, 0.0, _WHOLE_STEP)


@inlined
def shift(unit: Record, tile: Array, i: int, rising: Mask, step: Floats) -> Floats:
    """Move unit i of a clamped tile by the step; return its outputs."""
    output = load(tile, i)
    output = fma(step, where(rising, unit.high, unit.low) - output, output)
    store(tile, i, output)
    return output


@inlined
def _interval(unit: Record, zones: Array, output: Floats) -> tuple[Floats, Floats]:
    """Return the ends of the allowed interval nearest to each output."""
    low, high = splat(unit.low), splat(unit.high)
    for k in range(unit.first_zone, unit.end_zone):
        zone = zones[index(k)]
        above = output > zone.middle
        low = where(above, zone.high, low)
        high = where(above, high, minimum(high, zone.low))
    return low, high


@inlined
def _balance(model: Model, tile: Array, scratch: Array, active: Mask) -> Floats:
    """Balance the active lanes within their intervals; return the MW that are still missing.

    The loops over all units know nothing of zones, which keeps them tight. Short loops over the
    units that have zones correct them.
    """
    units, zones, triangle = model.units, model.zones, model.triangle
    slopes, snapped, moves, lows, highs = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    total, least, most = clamp(model, tile, snapped), splat(model.least), splat(model.most)
    k, end = 0, len(zones)
    while k < end:
        i = index(zones[index(k)].unit)
        unit, output = units[i], load(snapped, i)
        low, high = _interval(unit, zones, output)
        inside = clip(output, low, high)
        store(snapped, i, inside)
        store(lows, i, low)
        store(highs, i, high)
        total, least, most = (
            total + (inside - output),
            least + (low - unit.low),
            most + (high - unit.high),
        )
        k = unit.end_zone
    shortfall = model.demand + tile_loss(model, snapped, slopes) - total
    rising = shortfall > 0.0
    slope, bend = where(rising, most, least) - total, splat(0.0)

    for i in range(len(units)):
        store(moves, i, where(rising, units[i].high, units[i].low) - load(snapped, i))
    k = 0
    while k < end:
        i = index(zones[index(k)].unit)
        store(moves, i, where(rising, load(highs, i), load(lows, i)) - load(snapped, i))
        k = units[i].end_zone
    for block in range(len(triangle)):
        a, b, c, d = block_product(triangle, block, moves)
        i = block * LOSS_BLOCK
        own = dot(
            moves, i, load(slopes, i), load(slopes, i + 1), load(slopes, i + 2), load(slopes, i + 3)
        )
        slope -= dot(snapped, i, a, b, c, d) + own
        bend += dot(moves, i, a, b, c, d)

    root = sqrt(fma(slope, slope, -4.0 * bend * shortfall)) if len(triangle) else abs(slope)
    step = 2.0 * shortfall / (slope + where(rising, root, -root))
    # Where there is no root the step is NaN, and `minimum` makes it a whole one.
    step = maximum(minimum(step, _WHOLE_STEP), 0.0)
    step = where(abs(shortfall) > 0.01 * model.precision, step, 0.0)
    for i in range(len(units)):
        store(tile, i, where(active, fma(step, load(moves, i), load(snapped, i)), load(tile, i)))
    return where(active, shortfall - step * (slope - step * bend), 0.0)


@inlined
def _stride(model: Model, tile: Array, before: Array, missing: Floats) -> Mask:
    """Supply the missing MW as if there were no zones or losses; return the lanes that crossed."""
    for k in range(len(model.zones)):
        store(before, model.zones[k].unit, load(tile, model.zones[k].unit))
    total, rising = clamp(model, tile, tile), missing > 0.0
    step = clip(missing / (where(rising, model.most, model.least) - total), 0.0, _WHOLE_STEP)
    for i in range(len(model.units)):
        shift(model.units[i], tile, i, rising, step)
    crossed = rising & ~rising
    for k in range(len(model.zones)):
        zone = model.zones[k]
        crossed |= (load(before, zone.unit) - zone.middle) * (
            load(tile, zone.unit) - zone.middle
        ) < 0.0
    return crossed


@inlined
def _hop(model: Model, tile: Array, stuck: Mask, rising: Mask, barred: Floats) -> Floats:
    """Move one unit of each stuck lane across the narrowest zone in its way; return the units."""
    zones = model.zones
    chosen, landing, narrowest = splat(-1.0), splat(0.0), splat(np.inf)
    for k in range(len(zones)):
        zone, output = zones[k], load(tile, zones[k].unit)
        jump = where(rising, zone.high - output, output - zone.low)
        ahead = jump > 0.5 * (zone.high - zone.low)
        better = stuck & ahead & (jump < narrowest) & ~(barred == zone.unit)
        chosen = where(better, zone.unit, chosen)
        landing = where(better, where(rising, zone.high, zone.low), landing)
        narrowest = where(better, jump, narrowest)
    for k in range(len(zones)):
        store(
            tile, zones[k].unit, where(chosen == zones[k].unit, landing, load(tile, zones[k].unit))
        )
    return chosen


@routine
def repair_tiles(model: Model, tiles: Array, scratch: Array) -> None:
    """Make every candidate of a stack of tiles feasible, in place."""
    units = model.units
    for t in range(len(tiles)):
        tile, hopped = tiles[t], splat(-1.0)
        if is_plain(model):
            rising, step = plain_step(model, clamp(model, tile, tile))
            for i in range(len(units)):
                shift(units[i], tile, i, rising, step)
            continue
        stuck = splat(0.0) == 0.0
        for attempt in range(_CROSSINGS + _PULLS + 1):  # The first serves nearly every candidate.
            missing = _balance(model, tile, scratch, stuck)
            stuck = abs(missing) > model.precision
            if mask_bits(stuck) == 0:
                break
            if attempt < _CROSSINGS:
                crossed = _stride(model, tile, scratch[0], where(stuck, missing, 0.0))
                hopped = _hop(model, tile, stuck & ~crossed, missing > 0.0, hopped)
            else:
                kept = 0.5 if attempt < _CROSSINGS + _PULLS else 0.0
                for i in range(len(units)):
                    output, anchor = load(tile, i), units[i].anchor
                    store(tile, i, where(stuck, fma(kept, output - anchor, anchor), output))
