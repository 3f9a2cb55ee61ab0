"""Transmission loss: PᵀBP + B0·P + B00.

B is folded into an upper triangular U, which halves the work. Four rows of U are multiplied at a
time, so each output that is loaded feeds four independent sums.
"""

from edfast_kernels.jit import inlined
from edfast_kernels.memory import load, store
from edfast_kernels.simd import Floats, fma, splat
from edfast_kernels.tables import LOSS_BLOCK, Array, Model


@inlined
def multiply(triangle: Array, tile: Array, product: Array) -> None:
    """Write U·tile to `product`, a tile with rows up to a multiple of `LOSS_BLOCK`."""
    for block in range(len(triangle)):
        first = block * LOSS_BLOCK
        a = b = c = d = splat(0.0)
        for j in range(first, triangle.shape[1]):
            output = load(tile, j)
            a = fma(triangle[block, j, 0], output, a)
            b = fma(triangle[block, j, 1], output, b)
            c = fma(triangle[block, j, 2], output, c)
            d = fma(triangle[block, j, 3], output, d)
        store(product, first, a)
        store(product, first + 1, b)
        store(product, first + 2, c)
        store(product, first + 3, d)


@inlined
def tile_loss(model: Model, tile: Array, product: Array) -> Floats:
    """Return the loss in MW of each candidate of a tile, and leave U·tile in `product`."""
    loss = splat(model.loss_constant)
    if len(model.triangle):
        multiply(model.triangle, tile, product)
        for i in range(len(model.units)):
            loss += load(tile, i) * (load(product, i) + model.units[i].loss_linear)
    return loss
