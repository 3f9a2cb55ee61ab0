"""A case as the solvers see it: the fleet's tables, and one period's demand and windows."""

import threading
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from edfast.model.arrays import FloatArray
from edfast.model.errors import CaseError, show
from edfast.model.kernel_tables import corners, cost_tables, loss_tables
from edfast.model.losses import Losses
from edfast.model.reach import find_dispatch
from edfast.model.unit import Interval, Unit, allowed_intervals
from edfast_kernels import tables
from edfast_kernels.memory import aligned_zeros
from edfast_kernels.scratch import new_scratch
from edfast_kernels.simd import LANES
from edfast_kernels.tables import LOSS_BLOCK, Corner, Model


class _PerThread(threading.local):
    def __init__(self, units: int) -> None:
        self.scratch = new_scratch(units)


class Fleet:
    """What all periods of a case share. Ramps are in MW per period, and infinite if absent."""

    def __init__(self, units: Sequence[Unit], losses: Losses | None, hours: float) -> None:
        def column(key: str, absent: float) -> FloatArray:
            values = (getattr(unit, key) for unit in units)
            return np.array([absent if value is None else value for value in values])

        self.units, self.losses, self.hours = units, losses, hours
        self.names = [unit.name for unit in units]
        self.p_min, self.p_max = column("p_min", np.nan), column("p_max", np.nan)
        self.previous = column("p_previous", np.nan)
        self.ramp_up = column("ramp_up", np.inf) * hours
        self.ramp_down = column("ramp_down", np.inf) * hours
        self.zoned = [i for i, unit in enumerate(units) if unit.zones]
        self.costs = cost_tables(units)
        self.curves = self.costs.curves
        self.rows = np.zeros(len(units), tables.UNIT)
        counts = [len(unit.fuels) or 1 for unit in units]
        self.rows["end_curve"] = np.cumsum(counts)
        self.rows["first_curve"] = self.rows["end_curve"] - counts
        self.rows["loss_linear"] = 0.0 if losses is None else losses.B0
        lossy = losses is not None and (losses.B.any() or losses.B0.any())
        self.symmetric = (losses.B + losses.B.T) / 2 if lossy and losses else np.zeros((0, 0))
        constant = 0.0 if losses is None else losses.B00
        order = np.argsort([not unit.zones for unit in units], kind="stable")
        self.loss = loss_tables(order, self.symmetric, self.rows["loss_linear"], constant)
        filler = -len(self.zoned) % LOSS_BLOCK if lossy else 0
        self.varying = min(len(self.zoned) + filler, len(units))
        self.rows["varying"][order[: self.varying]] = 1
        capacity = float(np.maximum(-self.p_min, self.p_max).sum())
        self.precision = max(1e-10, 1e-15 * capacity)
        self.local = _PerThread(len(units))

    def ramp_excess(self, schedule: FloatArray) -> FloatArray:
        """Return the MW by which each change between periods passes its ramp limit, or zero."""
        changes = np.diff(schedule, axis=0)
        excess = np.maximum(changes - self.ramp_up, -changes - self.ramp_down)
        return np.asarray(np.maximum(excess, 0.0))

    def window(self, previous: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the least and greatest outputs one period after `previous`; NaN sets no limit."""
        low = np.fmax(self.p_min, previous - self.ramp_down)
        return low, np.fmin(self.p_max, previous + self.ramp_up)


class Period:
    """One demand, to be met with outputs from `low` to `high` and outside the zones.

    Attributes
    ----------
    low, high : (units,)
        The least and greatest allowed outputs in MW.
    intervals
        The allowed intervals of each unit that has more than one.
    tables
        The kernels' view, for all but repair, which needs `model`.
    """

    def __init__(self, fleet: Fleet, demand: float, low: FloatArray, high: FloatArray) -> None:
        self.fleet, self.demand = fleet, demand
        self.low, self.high = low.copy(), high.copy()
        self.intervals: dict[int, list[Interval]] = {}
        zones: list[tuple[float, float, float, float, int]] = []
        counts = np.zeros(len(low), np.int64)
        for i in sorted({*fleet.zoned, *np.flatnonzero(low > high).tolist()}):
            intervals = _intervals(fleet, i, float(low[i]), float(high[i]))
            self.low[i], self.high[i] = intervals[0][0], intervals[-1][1]
            if len(intervals) > 1:
                self.intervals[i] = intervals
                counts[i] = len(intervals) - 1
                zones += [(a, b, (a + b) / 2, c, i) for (_, a), (b, c) in pairwise(intervals)]
        rows = fleet.rows.copy()
        rows["low"], rows["high"], rows["end_zone"] = self.low, self.high, np.cumsum(counts)
        rows["first_zone"] = rows["end_zone"] - counts
        rows["ceiling"] = self.high
        rows["ceiling"][list(self.intervals)] = [each[0][1] for each in self.intervals.values()]
        unknown = Corner(0.0, 0.0, 0.0)
        self.tables = Model(
            units=rows,
            zones=np.array(zones, tables.ZONE),
            costs=fleet.costs,
            losses=fleet.loss,
            varying=fleet.varying,
            bottom=unknown,
            top=unknown,
            slopes=np.zeros(0, tables.COLUMN),
            lows=np.zeros((0, LANES)),
            demand=demand,
            least=float(self.low.sum()),
            most=float(self.high.sum()),
            precision=fleet.precision,
        )

    @cached_property
    def model(self) -> Model:
        """The tables with their corners, and a feasible anchor; raises `InfeasibleError`."""
        self.tables.units["anchor"] = find_dispatch(self)
        bottom, top, slopes = corners(self.tables, self.fleet.symmetric)
        lows = aligned_zeros(len(self.low), LANES)
        lows[:] = self.low[:, None]
        return self.tables._replace(bottom=bottom, top=top, slopes=slopes, lows=lows)


def _intervals(fleet: Fleet, index: int, low: float, high: float) -> list[Interval]:
    unit = fleet.units[index]
    intervals = allowed_intervals(unit, low, high)
    if intervals:
        return intervals
    # A ramp that just reaches a limit or a zone's edge may miss it by a rounding error.
    slack = 1e-9
    near = allowed_intervals(unit, max(low - slack, unit.p_min), min(high + slack, unit.p_max))
    if near:
        point = near[0][1] if near[0][1] <= low else near[0][0]
        return [(point, point)]
    previous = fleet.previous[index]
    reach = [show(float(previous + step[index])) for step in (-fleet.ramp_down, fleet.ramp_up)]
    obstacle = f"outside its limits {show(unit.p_min)} to {show(unit.p_max)} MW"
    raise CaseError(
        f"unit {unit.name}: its ramp window has no allowed output: from p_previous "
        f"{show(unit.p_previous)} it reaches {reach[0]} to {reach[1]} MW, "
        + (obstacle if low > high else "all in a prohibited zone or outside its limits")
    )
