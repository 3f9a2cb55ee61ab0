"""Whether candidates keep every rule."""

from edfast_kernels.jit import routine
from edfast_kernels.loss import tile_loss
from edfast_kernels.memory import load
from edfast_kernels.simd import Mask, clip, mask_bits, splat
from edfast_kernels.tables import TOLERANCE, Array, Model


@routine
def tile_feasible(model: Model, tile: Array, product: Array) -> Mask:
    """Return the lanes that are feasible within `TOLERANCE`; NaN is not. `product` is scratch."""
    units, total = model.units, splat(0.0)
    allowed = total == 0.0
    for i in range(len(model.units)):
        output = load(tile, i)
        allowed &= abs(output - clip(output, units[i].low, units[i].high)) <= TOLERANCE
        total += output
    for k in range(len(model.zones)):
        zone, output = model.zones[k], load(tile, model.zones[k].unit)
        allowed &= (output - zone.low <= TOLERANCE) | (zone.high - output <= TOLERANCE)
    if mask_bits(allowed) == 0:
        return allowed
    return allowed & (abs(total - tile_loss(model, tile, product) - model.demand) <= TOLERANCE)
