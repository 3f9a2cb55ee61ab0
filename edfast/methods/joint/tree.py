"""Best-first branch and bound over boxes of a schedule's outputs."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from edfast.methods.joint.books import Books
from edfast.methods.joint.box import Box, lagrangian, periods_of, surcharges
from edfast.methods.joint.columns import Columns, blend, spreads
from edfast.methods.joint.descent import allowed_around, is_convex, polish, relax
from edfast.methods.joint.program import NoSolution
from edfast.methods.landscape import steepest_price
from edfast.model.arrays import FloatArray
from edfast.model.errors import InfeasibleError
from edfast.model.period import Period

_ROUNDS = 40


class Node(NamedTuple):
    """A box, with what its parent learned."""

    bound: float
    serial: int
    box: Box
    multipliers: FloatArray
    columns: Columns


class Tree:
    """The open boxes. `bound` holds for every feasible schedule at all times."""

    def __init__(self, books: Books, box: Box, bound: float, hourly: FloatArray) -> None:
        self.books, self.convex = books, is_convex(books.fleet)
        self.serials, self.closed, self.bytes = itertools.count(), np.inf, 0
        self.open: list[Node] = []
        columns = Columns(hourly, np.arange(len(hourly)))
        self._push(Node(bound, 0, box, np.zeros_like(hourly[1:]), columns))

    @property
    def bound(self) -> float:
        """The least cost that a schedule can have."""
        return float(min(self.closed, self.open[0].bound if self.open else np.inf))

    @property
    def finished(self) -> bool:
        """Whether no open box can hold anything better."""
        return not self.open or self.open[0].bound >= self.books.cutoff

    def grow(self, period_solves: float, megabytes: float) -> str | None:
        """Split boxes until finished or stopped; return the tree's own limit, if one was hit."""
        books, last = self.books, self.books.period_solves + period_solves
        while not self.finished and not books.stopped():
            if books.period_solves >= last:
                return "node_limit"
            if self.bytes > megabytes * 2**20:
                return "memory_limit"
            node = heapq.heappop(self.open)
            self.bytes -= _size(node)
            try:
                self._visit(node, periods_of(books, node.box))
            except InfeasibleError:
                continue
        return None

    def _push(self, node: Node) -> None:
        self.bytes += _size(node)
        heapq.heappush(self.open, node._replace(serial=next(self.serials)))

    def _priced(self, node: Node, periods: list[Period], multipliers: FloatArray) -> Node:
        bound, schedule = lagrangian(self.books, periods, multipliers)
        self.books.offer(schedule)
        node = node._replace(columns=node.columns.joined(schedule))
        return node._replace(bound=bound, multipliers=multipliers) if bound > node.bound else node

    def _visit(self, node: Node, periods: list[Period]) -> None:
        books, multipliers = self.books, node.multipliers
        node = node._replace(columns=node.columns.within(*node.box))
        relaxed = None
        if self.convex or books.best is None:
            try:
                anchors = np.array([period.model.units["anchor"] for period in periods])
                relaxed = relax(books, periods, node.box, anchors)
                multipliers = relaxed.multipliers if self.convex else multipliers
            except NoSolution as failure:
                if failure.certain and not len(books.fleet.symmetric):
                    return
        node = self._priced(node, periods, multipliers)
        point = weights = None
        if relaxed is not None and node.bound < books.cutoff:
            point = relaxed.schedule
            weights = np.abs(point - np.clip(point, *allowed_around(periods, point)))  # In zones.
            if weights.max() < 1e-7 or not (self.convex or books.best is None):
                point = None
        if point is None and node.bound < books.cutoff:
            node, point, weights = self._generate(node, periods)
        if node.bound < books.cutoff and point is not None and not books.stopped():
            polish(books, periods, point)
        if node.bound >= books.cutoff:
            self.closed = min(self.closed, node.bound)
        else:
            self._split(node, point, weights)

    def _generate(
        self, node: Node, periods: list[Period]
    ) -> tuple[Node, FloatArray | None, FloatArray | None]:
        """Raise the bound by column generation; return the blend and where it is most mixed."""
        books, point, weights = self.books, None, None
        scale = steepest_price(books.fleet)
        ramp_price = 4 * scale
        for _ in range(_ROUNDS):
            if node.bound >= books.cutoff or books.stopped():
                break
            try:
                solution, value, broken = blend(books, node.columns, ramp_price)
            except NoSolution:
                break
            point = solution.schedule
            pressure = np.abs(surcharges(np.abs(solution.multipliers))) + np.abs(
                surcharges(solution.multipliers)
            )
            weights = spreads(node.columns, solution) * (pressure + 1e-3 * scale)
            # The bound cannot pass the blend's value, so stop once that is not worth reaching.
            if value - node.bound <= 0.05 * (
                min(books.cutoff, value + abs(value) * 1e-3) - node.bound
            ):
                if not broken or ramp_price > 1e8 * scale:
                    break
                ramp_price *= 30
                continue
            node = self._priced(node, periods, solution.multipliers)
        return node, point, weights

    def _split(self, node: Node, point: FloatArray | None, weights: FloatArray | None) -> None:
        low, high = node.box
        widths = high - low
        if point is None or weights is None or not (weights * (widths > 1e-7)).max() > 1e-9:
            point, weights = (low + high) / 2, widths
        place = np.unravel_index(np.argmax(weights * (widths > 1e-7)), low.shape)
        if widths[place] <= 1e-7:
            self.closed = min(self.closed, node.bound)
            return
        margin = 1e-3 * widths[place]
        for side in range(2):
            box = Box(low.copy(), high.copy())
            box[side][place] = np.clip(point[place], low[place] + margin, high[place] - margin)
            self._push(node._replace(box=box))


def _size(node: Node) -> int:
    return 1000 + 3 * node.box.low.nbytes + 2 * node.columns.dispatches.nbytes
