"""Transmission loss: PᵀBP + B0·P + B00.

B is folded into an upper triangular U, which halves the work. Four rows of U are multiplied at a
time, so each output that is loaded feeds four independent sums. The tiles here must have rows up
to a multiple of four; their values beyond the last unit count for nothing, but must be finite.
"""

from edfast_kernels.jit import inlined
from edfast_kernels.memory import index, load, store
from edfast_kernels.simd import Floats, fma, splat
from edfast_kernels.tables import LOSS_BLOCK, Array, Model


@inlined
def block_product(
    triangle: Array, block: int, tile: Array
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return four rows of U·tile."""
    a = b = c = d = splat(0.0)
    for j in range(block * LOSS_BLOCK, triangle.shape[1] - 1):
        output, weights = load(tile, j), triangle[block, index(j)]
        a, b = fma(weights[0], output, a), fma(weights[1], output, b)
        c, d = fma(weights[2], output, c), fma(weights[3], output, d)
    return a, b, c, d


@inlined
def tile_loss(model: Model, tile: Array, slopes: Array) -> Floats:
    """Return the loss in MW of each candidate of a tile, and leave U·tile + B0 in `slopes`."""
    triangle = model.triangle
    loss, last = splat(model.loss_constant), triangle.shape[1] - 1
    for block in range(len(triangle)):
        a, b, c, d = block_product(triangle, block, tile)
        a, b = a + triangle[block, last, 0], b + triangle[block, last, 1]
        c, d = c + triangle[block, last, 2], d + triangle[block, last, 3]
        i = block * LOSS_BLOCK
        store(slopes, i, a)
        store(slopes, i + 1, b)
        store(slopes, i + 2, c)
        store(slopes, i + 3, d)
        loss += dot(tile, i, a, b, c, d)
    return loss


@inlined
def dot(tile: Array, first: int, a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Return the sum of four rows of a tile, weighted by a, b, c and d."""
    total = fma(load(tile, first + 1), b, load(tile, first) * a)
    return fma(load(tile, first + 3), d, fma(load(tile, first + 2), c, total))
