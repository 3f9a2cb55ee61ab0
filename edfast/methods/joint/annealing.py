"""The search for a good non-convex schedule.

It anneals a random window of periods at a time, with the rest held. The dispatches that the windows
end at go into a pool for each period, and dynamic programming picks the cheapest path through the
pools that keeps the ramps. A window that is worse as a whole can so still lend its good periods.
"""

import numpy as np

from edfast.methods.job import Job
from edfast.methods.joint.books import Books
from edfast.methods.landscape import landscape, roughness, steepest_price
from edfast.methods.search_batch import new_batch
from edfast.model.arrays import FloatArray
from edfast.model.period import Period
from edfast_kernels.search import corner_annealing, ledger
from edfast_kernels.search.corner_moves import RAMP_SLACK, Landscape
from edfast_kernels.search.paths import cheapest_path

_MOVES_PER_OUTPUT = 6000  # In one window.
_PASSES = 200  # How often the default budget covers each period.
_MOST_MOVES = 400_000_000
_POOL = 48
_HOT, _COLD = 0.45, 0.035  # Shares of a typical barrier.
_SLICE = 200_000


def anneal(books: Books, periods: list[Period], schedule: FloatArray, enough: float) -> None:
    """Improve on a schedule of balanced dispatches, until the cutoff falls to `enough`."""
    job, count = books.job, len(periods)
    rng = np.random.default_rng([job.trial, job.seed])
    land = landscape(periods)
    height, ramp_price = roughness(periods[-1]), 2 * steepest_price(books.fleet)
    per_period = _MOVES_PER_OUTPUT * len(land.movable)
    # A budget of the user's leaves some evaluations for the bound.
    budget = min(_PASSES * per_period * count, _MOST_MOVES)
    budget = budget if job.max_evaluations is None else books.left * 9 // 10
    per_period = max(min(per_period, budget // (4 * count)), 1)
    pool = np.repeat(schedule[:, None], _POOL, axis=1)
    costs, filled = books.case.cost(pool), np.zeros(count, np.int64)
    while budget > 0 and books.cutoff > enough and not books.stopped():
        schedule = schedule if books.best is None else books.best
        first, end = 0, count
        if books.best is not None:
            width = int(rng.integers(3, 13))
            first = int(rng.integers(-(width // 2), count - width // 2))
            first, end = max(first, 0), min(max(first + width, 1), count)
        # The window, with a held period on each side.
        rows = slice(max(first - 1, 0), min(end + 1, count))
        settings = corner_annealing.Settings(
            *(_HOT * height, _COLD * height, 1.0, 1.0, 0.0, 0.97, 0.0, 0.0),
            ramp_price=ramp_price * float(rng.choice([1.0, 1.0, 0.5, 4.0])),
            first_period=first - rows.start,
            end_period=end - rows.start,
        )
        window = land._replace(ranges=land.ranges[rows], demands=land.demands[rows])
        moves = min(per_period * (end - first), budget)
        seed = int(rng.integers(2**62))
        for found in _walk(books, settings, window, periods[0], schedule[rows], moves, seed):
            inner = np.arange(first, end)
            seats = 1 + filled[inner] % (_POOL - 1)
            pool[inner, seats] = found[first - rows.start : end - rows.start]
            costs[inner, seats] = books.case.cost(pool[inner, seats])
            filled[inner] += 1
        budget -= moves
        pool[:, 0], costs[:, 0] = schedule, books.case.cost(schedule)
        ramps = np.array([books.fleet.ramp_up, books.fleet.ramp_down]) + 2 * RAMP_SLACK
        path, links = np.zeros(count, np.int64), np.zeros(costs.shape, np.int64)
        if cheapest_path(pool, costs.copy(), ramps, links, path) < books.cost - 1e-9:
            books.offer(pool[np.arange(count), path])


def _walk(
    books: Books,
    settings: corner_annealing.Settings,
    land: Landscape,
    period: Period,
    start: FloatArray,
    moves: int,
    seed: int,
) -> list[FloatArray]:
    """Anneal once; return the outputs at the end, and the best feasible ones if there are any."""
    batch, walk = new_batch(start.size, Job(seed), moves, 1), corner_annealing.new_walk(start)
    while batch.runs["stop"][0] == ledger.RUNNING and books.job.seconds_left() > 0:
        books.job.check_cancelled()
        batch.plan["allowance"] = _SLICE
        corner_annealing.advance(settings, land, walk, period.model, np.zeros((2, 1)), batch)
    books.evaluations += int(batch.runs["evaluations"][0])
    found = [walk.places["output"]] if batch.runs["evaluations"][0] else []
    return found + [batch.best.reshape(start.shape)] * bool(batch.runs["cost"][0] < np.inf)
