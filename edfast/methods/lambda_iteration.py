"""Lambda iteration with limits and losses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edfast.methods.base import Method
from edfast.methods.job import Job, Outcome
from edfast.model.arrays import FloatArray
from edfast.model.errors import CaseError, show
from edfast.model.losses import loss_at
from edfast.model.period import Period
from edfast_kernels.exact.lambdas import respond
from edfast_kernels.tables import TOLERANCE


def out_of_reach(method: str, reason: str) -> CaseError:
    """Return the error of a method that cannot take a case."""
    return CaseError(f"{method} cannot solve this case: {reason}; method 'exact' can")


def shortfall(period: Period, outputs: FloatArray) -> float:
    """Return demand + loss − generation in MW."""
    return float(period.demand + loss_at(period.fleet.losses, outputs) - outputs.sum())


def bisect_price(
    period: Period, outputs_at: Callable[[float], FloatArray], scale: float
) -> tuple[float, FloatArray, FloatArray]:
    """Find the λ at which the outputs pass the demand; return it and the outputs on each side."""
    sides: dict[bool, tuple[float, FloatArray]] = {}
    price, step = scale, max(abs(scale), 1e-6)
    for _ in range(400):
        outputs = outputs_at(price)
        missing = shortfall(period, outputs)
        if abs(missing) <= period.fleet.precision:
            return price, outputs, outputs
        sides[missing > 0] = price, outputs
        if len(sides) == 1:
            if step > 1e12 * max(abs(scale), 1.0):
                return price, outputs, outputs
            price, step = price + np.copysign(step, missing), 2 * step
        else:
            price = (sides[True][0] + sides[False][0]) / 2
            if price in (sides[True][0], sides[False][0]):
                break
    return float(price), sides[True][1], sides[False][1]


def blend(period: Period, short: FloatArray, long: FloatArray) -> FloatArray:
    """Return the balanced dispatch between one that is short and one that is long."""
    for _ in range(60):
        under, over = shortfall(period, short), -shortfall(period, long)
        if min(under, over) <= period.fleet.precision:
            break
        middle = np.clip(short + (long - short) * under / (under + over), period.low, period.high)
        short, long = (middle, long) if shortfall(period, middle) > 0 else (short, middle)
    return min(short, long, key=lambda outputs: abs(shortfall(period, outputs)))


def incremental_costs(period: Period, outputs: FloatArray, curves: np.ndarray) -> FloatArray:
    """Return each unit's cost in $/MWh of delivering more, on the given rows of the curves."""
    matrix = period.fleet.symmetric
    delivered = 1.0 - period.tables.units["loss_linear"]
    if len(matrix):
        delivered = delivered - 2 * np.einsum("ij,j", matrix, outputs)
    slopes = 2 * curves["quadratic"] * outputs + curves["linear"]
    return np.asarray(slopes / np.where(np.abs(delivered) < 1e-12, 1e-12, delivered))


def price_at(period: Period, outputs: FloatArray, curves: np.ndarray, price: float) -> float:
    """Return λ; if every unit is at a limit, where λ is not unique, the cost of the next MW."""
    below_top, above_bottom = outputs < period.high - 1e-9, outputs > period.low + 1e-9
    if (below_top & above_bottom).any():
        return price
    costs = incremental_costs(period, outputs, curves)
    return float(costs[below_top].min() if below_top.any() else costs.max())


@dataclass(frozen=True, kw_only=True)
class Lambda(Method):
    """Lambda iteration with limits, ramps and losses, for convex costs.

    It bisects on λ until the outputs that solve the coordination equations meet the demand, which
    gives the optimum and the marginal cost. It refuses valve points, several fuels, concave costs,
    losses that make the problem non-convex, and a result that falls inside a zone.
    """

    name = "lambda"
    _stochastic = False

    def _solve_period(self, period: Period, job: Job) -> Outcome:
        fleet, curves = period.fleet, period.fleet.curves
        for unit, row in zip(fleet.units, fleet.rows, strict=True):
            curve = curves[row["first_curve"]]
            for found, feature in (
                (len(unit.fuels) > 1, "several fuels"),
                (curve["amplitude"] > 0, "valve points"),
                (curve["quadratic"] < 0, "a concave cost"),
            ):
                if found:
                    raise out_of_reach(self.name, f"unit {unit.name} has {feature}")
        model, outputs = period.model, period.low.copy()

        def outputs_at(price: float) -> FloatArray:
            job.check_cancelled()
            respond(model, fleet.symmetric, float(price), outputs)
            return outputs.copy()

        guess = float(np.abs(curves["linear"] + curves["quadratic"] * period.high).mean())
        price, short, long = bisect_price(period, outputs_at, guess)
        dispatch = blend(period, short, long)
        self._require_optimal(period, dispatch, price)
        cost = period.cost(dispatch)
        job.interruption(1, cost, dispatch)
        price = price_at(period, dispatch, curves, price)
        return Outcome(dispatch, cost, 1, "converged", marginal_cost=price)

    def _require_optimal(self, period: Period, dispatch: FloatArray, price: float) -> None:
        fleet = period.fleet
        if len(fleet.symmetric):
            free = np.ix_(*[(period.low < period.high) & (abs(price) < 1e9)] * 2)
            hessian = (np.diag(fleet.curves["quadratic"]) + price * fleet.symmetric)[free]
            if hessian.size and np.linalg.eigvalsh(hessian)[0] < -1e-12:
                raise out_of_reach(self.name, "its losses make it non-convex")
        settled = respond(period.model, fleet.symmetric, price, dispatch.copy())
        if not settled or abs(shortfall(period, dispatch)) > TOLERANCE:
            raise out_of_reach(self.name, "the iteration does not settle under its losses")
        for unit, intervals in period.intervals.items():
            output = float(dispatch[unit])
            if not any(low - 1e-9 <= output <= high + 1e-9 for low, high in intervals):
                place = f"{fleet.names[unit]} at {show(round(output, 4))} MW"
                raise out_of_reach(self.name, f"equal incremental costs put {place}, in a zone")
