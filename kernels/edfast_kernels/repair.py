"""Repair: from any finite candidate to a feasible one.

Each output goes to its nearest allowed value, and one step meets the demand within the intervals
that this gives. Only a candidate whose intervals cannot meet the demand crosses zones. Its last
resort is the model's anchor, which makes repair complete and bounds its work.
"""

import numpy as np

from edfast_kernels.balance import aim, clamp, move, plain_step, solve
from edfast_kernels.jit import inlined
from edfast_kernels.memory import index, load, store
from edfast_kernels.scratch import ENDS, HOPPED, LOWS, MISSING, NOTES
from edfast_kernels.simd import Floats, Mask, fma, mask_bits, minimum, splat, where
from edfast_kernels.tables import Array, Model

_CROSSINGS = 7
_PULLS = 4  # Each takes a candidate halfway to the anchor.


@inlined
def _stride(model: Model, tile: Array, before: Array, missing: Floats) -> Mask:
    """Supply the missing MW as if there were no zones or losses; return the lanes that crossed."""
    for k in range(len(model.zones)):
        store(before, model.zones[k].unit, load(tile, model.zones[k].unit))
    step = plain_step(model, clamp(model.units, tile), missing)
    for i in range(len(model.units)):
        unit, output = model.units[i], load(tile, i)
        store(tile, i, fma(abs(step), where(step > 0.0, unit.high, unit.low) - output, output))
    crossed = step < step
    for k in range(len(model.zones)):
        zone = model.zones[k]
        side = load(before, zone.unit) - zone.middle
        crossed |= side * (load(tile, zone.unit) - zone.middle) < 0.0
    return crossed


@inlined
def _hop(model: Model, tile: Array, stuck: Mask, rising: Mask, barred: Floats) -> Floats:
    """Move one unit of each stuck lane across the narrowest zone in its way; return the units."""
    zones = model.zones
    chosen, landing, narrowest = splat(-1.0), splat(0.0), splat(np.inf)
    for k in range(len(zones)):
        zone, output = zones[k], load(tile, zones[k].unit)
        jump = where(rising, zone.high - output, output - zone.low)
        ahead = where(rising, zone.middle - output, output - zone.middle) > 0.0
        jump = where(stuck & ahead & ~(barred == zone.unit), jump, np.inf)
        better = jump < narrowest
        chosen = where(better, zone.unit, chosen)
        landing = where(better, where(rising, zone.high, zone.low), landing)
        narrowest = minimum(jump, narrowest)
    for k in range(len(zones)):
        store(
            tile, zones[k].unit, where(chosen == zones[k].unit, landing, load(tile, zones[k].unit))
        )
    return chosen


@inlined
def _try_elsewhere(model: Model, tile: Array, scratch: Array, t: int, attempt: int) -> None:
    """Move the lanes that still miss the demand to other intervals."""
    units, notes = model.units, scratch[index(NOTES + 2 * t)]
    missing = load(notes, MISSING)
    stuck = abs(missing) > model.precision
    if attempt < _CROSSINGS:
        crossed = _stride(model, tile, scratch[LOWS], where(stuck, missing, 0.0))
        barred = load(notes, HOPPED) if attempt else splat(-1.0)
        store(notes, HOPPED, _hop(model, tile, stuck & ~crossed, missing > 0.0, barred))
    else:
        kept = 0.5 if attempt < _CROSSINGS + _PULLS else 0.0
        for i in range(len(units)):
            output, anchor = load(tile, i), units[i].anchor
            store(tile, i, where(stuck, fma(kept, output - anchor, anchor), output))


@inlined
def take_step(model: Model, tile: Array, step: Floats, scratch: Array, t: int) -> None:
    """Move all units of a stack's tile t."""
    for i in range(len(model.units)):
        move(model, tile, i, step, scratch[index(ENDS + 2 * t)])


@inlined
def plan_steps(model: Model, stack: Array, totals: Array, scratch: Array) -> None:
    """Do all of repair that comes between `clamp` and `take_step`.

    `totals` is (tiles, LANES). It holds the sums of the outputs, and gets the steps.
    """
    if model.varying == 0 and len(model.losses.triangle) == 0:
        for t in range(len(stack)):
            total = load(totals, t)
            store(totals, t, plain_step(model, total, model.demand + model.losses.constant - total))
        return
    pending = (1 << len(stack)) - 1
    for attempt in range(_CROSSINGS + _PULLS + 2):  # The first serves nearly every candidate.
        for t in range(len(stack)):
            if pending >> t & 1:
                if attempt:
                    take_step(model, stack[t], load(totals, t), scratch, t)
                    _try_elsewhere(model, stack[t], scratch, t, attempt - 1)
                    store(totals, t, clamp(model.units, stack[t]))
                aim(model, stack[t], load(totals, t), scratch, t)
        for t in range(len(stack)):
            if pending >> t & 1:
                notes = scratch[index(NOTES + 2 * t)]
                missing = load(notes, MISSING) if attempt else splat(np.inf)
                step, missing = solve(model, notes, abs(missing) > model.precision)
                store(totals, t, step)
                store(notes, MISSING, missing)
                if mask_bits(abs(missing) > model.precision) == 0:
                    pending ^= 1 << t
        if pending == 0:
            break
