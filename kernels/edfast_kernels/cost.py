"""Generation cost: quadratic·P² + linear·P + constant + amplitude·|sin(π·rate·(P − start))|.

There is no vector sine. With t = rate·(P − start) − 1/2 and u = t − rint(t), the valve term is
cos πu, a polynomial in u². Ours is a Chebyshev fit on [0, 1/4] with an error below 2e-15.
"""

from edfast_kernels.jit import inlined
from edfast_kernels.memory import index, load
from edfast_kernels.simd import Floats, fma, rint, splat, where
from edfast_kernels.tables import Array, Model, Record


@inlined
def arch(distance: Floats, rate: Floats) -> Floats:
    """Return |sin(π·rate·distance)|."""
    turns = fma(distance, rate, -0.5)
    offset = turns - rint(turns)
    z = offset * offset
    value = fma(fma(z, -0.0001004164642205389, 0.0019278700526981333), z, -0.025806531975921563)
    value = fma(fma(value, z, 0.23533058831317874), z, -1.3352627661817635)
    value = fma(fma(value, z, 4.058712126333295), z, -4.934802200543686)
    return fma(value, z, 0.9999999999999981)


@inlined
def curve_cost(curve: Record, output: Floats) -> Floats:
    """Return the cost in $/h of eight outputs on one curve."""
    cost = fma(fma(curve.quadratic, output, curve.linear), output, curve.constant)
    if curve.valves:
        cost = fma(curve.amplitude, arch(output - curve.start, splat(curve.rate)), cost)
    return cost


@inlined
def unit_cost(unit: Record, curves: Array, output: Floats) -> Floats:
    """Return the cost in $/h of eight outputs of one unit, each on the curve that applies."""
    curve = curves[index(unit.first_curve)]
    quadratic, linear, constant = splat(curve.quadratic), splat(curve.linear), splat(curve.constant)
    amplitude, rate, start = splat(curve.amplitude), splat(curve.rate), splat(curve.start)
    valves = curve.valves
    for k in range(unit.first_curve + 1, unit.end_curve):
        curve = curves[index(k)]
        above = output > curve.threshold
        quadratic = where(above, curve.quadratic, quadratic)
        linear = where(above, curve.linear, linear)
        constant = where(above, curve.constant, constant)
        amplitude = where(above, curve.amplitude, amplitude)
        rate = where(above, curve.rate, rate)
        start = where(above, curve.start, start)
        valves |= curve.valves
    cost = fma(fma(quadratic, output, linear), output, constant)
    if valves:
        cost = fma(amplitude, arch(output - start, rate), cost)
    return cost


@inlined
def tile_cost(model: Model, tile: Array) -> Floats:
    """Return the cost in $/h of each candidate of a tile."""
    units, curves = model.units, model.curves
    total = splat(0.0)
    if len(curves) == len(units):
        for i in range(len(units)):
            total += curve_cost(curves[i], load(tile, i))
    else:
        for i in range(len(units)):
            total += unit_cost(units[i], curves, load(tile, i))
    return total
