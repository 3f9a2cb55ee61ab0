"""Whether candidates keep every rule."""

from edfast_kernels.jit import routine
from edfast_kernels.loss import tile_loss
from edfast_kernels.memory import load
from edfast_kernels.repair import interval
from edfast_kernels.simd import Mask, clip, mask_bits, splat
from edfast_kernels.tables import TOLERANCE, Array, Model


@routine
def tile_feasible(model: Model, tile: Array, product: Array) -> Mask:
    """Return the lanes that are feasible within `TOLERANCE`; NaN is not. `product` is scratch."""
    total = splat(0.0)
    allowed = total == 0.0
    for i in range(len(model.units)):
        output = load(tile, i)
        low, high = interval(model.units[i], model.zones, output, True)
        allowed &= abs(output - clip(output, low, high)) <= TOLERANCE
        total += output
    if mask_bits(allowed) == 0:
        return allowed
    return allowed & (abs(total - tile_loss(model, tile, product) - model.demand) <= TOLERANCE)
