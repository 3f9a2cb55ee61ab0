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
from edfast_kernels.loss import multiply, tile_loss
from edfast_kernels.memory import load, store
from edfast_kernels.simd import Floats, Mask, clip, fma, mask_bits, minimum, splat, sqrt, where
from edfast_kernels.tables import Array, Model, Record

SCRATCH_TILES = 3
"""Repair needs scratch space of shape (SCRATCH_TILES, whole_vectors(units), LANES)."""

_WHOLE_STEP = 1.0 - 2.0**-50  # Rounding could carry a step of exactly 1 past an interval's end.
_HOPS = 6
_PULLS = 4


@inlined
def interval(unit: Record, zones: Array, output: Floats, zoned: bool) -> tuple[Floats, Floats]:
    """Return the ends of the allowed interval nearest to each output."""
    low, high = splat(unit.low), splat(unit.high)
    k = unit.first_zone
    while zoned and k < unit.end_zone:
        zone = zones[k]
        above = output > 0.5 * (zone.low + zone.high)
        low = where(above, zone.high, low)
        high = where(above, high, minimum(high, zone.low))
        k += 1
    return low, high


@inlined
def _balance_lossless(model: Model, tile: Array, active: Mask, zoned: bool) -> tuple[Mask, Mask]:
    units, zones = model.units, model.zones
    total = least = most = splat(0.0)
    for i in range(len(units)):
        output = load(tile, i)
        low, high = interval(units[i], zones, output, zoned)
        output = where(active, clip(output, low, high), output)
        store(tile, i, output)
        total += output
        least += low
        most += high
    shortfall = (model.demand + model.loss_constant) - total
    rising = shortfall > 0.0
    room = where(rising, most, least) - total
    step = where(active, clip(shortfall / room, 0.0, _WHOLE_STEP), 0.0)
    for i in range(len(units)):
        output = load(tile, i)
        low, high = interval(units[i], zones, output, zoned)
        store(tile, i, fma(step, where(rising, high, low) - output, output))
    return active & (abs(shortfall - step * room) > model.precision), rising


@inlined
def _balance_lossy(
    model: Model, tile: Array, scratch: Array, active: Mask, zoned: bool
) -> tuple[Mask, Mask]:
    units, zones = model.units, model.zones
    product, direction, other = scratch[0], scratch[1], scratch[2]
    total = splat(0.0)
    for i in range(len(units)):
        output = load(tile, i)
        low, high = interval(units[i], zones, output, zoned)
        output = where(active, clip(output, low, high), output)
        store(tile, i, output)
        store(direction, i, low)
        store(other, i, high)
        total += output
    shortfall = model.demand + tile_loss(model, tile, product) - total
    rising = shortfall > 0.0
    for i in range(len(units)):
        store(direction, i, where(rising, load(other, i), load(direction, i)) - load(tile, i))

    multiply(model.triangle, direction, other)
    gain = cross = bend = splat(0.0)
    for i in range(len(units)):
        move = load(direction, i)
        gain = fma(move, (1.0 - units[i].loss_linear) - load(product, i), gain)
        cross = fma(load(tile, i), load(other, i), cross)
        bend = fma(move, load(other, i), bend)
    slope = gain - cross
    root = sqrt(fma(slope, slope, -4.0 * bend * shortfall))
    step = 2.0 * shortfall / (slope + where(rising, root, -root))
    # Where there is no root the step is NaN, and `minimum` makes it a whole one.
    step = clip(minimum(step, _WHOLE_STEP), 0.0, _WHOLE_STEP)
    step = where(active & (abs(shortfall) > 0.01 * model.precision), step, 0.0)
    for i in range(len(units)):
        store(tile, i, fma(step, load(direction, i), load(tile, i)))
    return active & (abs(shortfall - step * (slope - step * bend)) > model.precision), rising


@routine
def _balance(
    model: Model, tile: Array, scratch: Array, active: Mask, zoned: bool
) -> tuple[Mask, Mask]:
    """Balance the active lanes; return those that failed, and those that were short."""
    if len(model.triangle):
        return _balance_lossy(model, tile, scratch, active, zoned)
    return _balance_lossless(model, tile, active, zoned)


@routine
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


@routine
def repair_tile(model: Model, tile: Array, scratch: Array) -> None:
    """Make every candidate of a tile feasible, in place."""
    units = model.units
    stuck = rising = splat(0.0) == 0.0
    hopped = splat(-1.0)
    # Attempt 0 serves nearly every candidate. Attempt 1 ignores the zones, to get close at once.
    for attempt in range(3 + _HOPS + _PULLS):
        if attempt >= 3 + _HOPS:
            for i in range(len(units)):
                output = load(tile, i)
                store(tile, i, where(stuck, 0.5 * (output + units[i].anchor), output))
        elif attempt >= 3:
            hopped = _hop(model, tile, stuck, rising, hopped)
        failed, rising = _balance(model, tile, scratch, stuck, attempt != 1)
        if attempt != 1:
            stuck = failed
            if mask_bits(stuck) == 0:
                return
    for i in range(len(units)):
        store(tile, i, where(stuck, units[i].anchor, load(tile, i)))
