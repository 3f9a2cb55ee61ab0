"""Generation cost: quadratic·P² + linear·P + constant + amplitude·|sin(π·rate·(P − start))|.

There is no vector sine. With t = rate·(P − start) and r = |t − rint(t)|, |sin πt| is r times a
polynomial in r², here a Chebyshev fit on [0, 1/4] with an error below 4e-16.
"""

from edfast_kernels.jit import inlined
from edfast_kernels.memory import load
from edfast_kernels.simd import Floats, fma, rint, splat, where
from edfast_kernels.tables import Array, Model


@inlined
def arch(turns: Floats) -> Floats:
    """Return |sin(π·turns)|."""
    r = abs(turns - rint(turns))
    z = r * r
    # Two short chains instead of one long one: the processor overlaps them.
    square = z * z
    odd = fma(square, -2.113362735205297e-05, -0.0073703643265304155)
    even = fma(square, 0.0004659870158043378, 0.08214587881631043)
    odd = fma(fma(odd, square, -0.599264528825224), square, -5.1677127800497855)
    even = fma(fma(even, square, 2.5501640398618677), square, 3.1415926535897927)
    return r * fma(odd, z, even)


@inlined
def unit_cost(curves: Array, first: int, end: int, output: Floats) -> Floats:
    """Return the cost in $/h of eight outputs of the unit that owns ``curves[first:end]``."""
    curve = curves[first]
    quadratic, linear, constant = splat(curve.quadratic), splat(curve.linear), splat(curve.constant)
    amplitude, rate, start = splat(curve.amplitude), splat(curve.rate), splat(curve.start)
    valves = curve.amplitude
    k = first + 1
    while k < end:
        curve = curves[k]
        above = output > curve.threshold
        quadratic = where(above, curve.quadratic, quadratic)
        linear = where(above, curve.linear, linear)
        constant = where(above, curve.constant, constant)
        amplitude = where(above, curve.amplitude, amplitude)
        rate = where(above, curve.rate, rate)
        start = where(above, curve.start, start)
        valves += curve.amplitude
        k += 1
    cost = fma(fma(quadratic, output, linear), output, constant)
    if valves > 0.0:
        cost = fma(amplitude, arch((output - start) * rate), cost)
    return cost


@inlined
def tile_cost(model: Model, tile: Array) -> Floats:
    """Return the cost in $/h of each candidate of a tile."""
    units, curves = model.units, model.curves
    total = splat(0.0)
    if len(curves) == len(units):
        for i in range(len(units)):
            total += unit_cost(curves, i, i + 1, load(tile, i))
    else:
        for i in range(len(units)):
            total += unit_cost(curves, units[i].first_curve, units[i].end_curve, load(tile, i))
    return total
