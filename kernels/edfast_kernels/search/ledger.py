"""The books that every search keeps: budget, target, best dispatch and history.

A search kernel is ``advance(settings, state, model, box, batch)``. It loops ``while
proceed(batch)``, does one step of ``current(batch)`` in each pass, and gets every cost from
`evaluate`. It sets up its state when `begin` says so. One call thus runs many short trials, or
part of a long one, and where it pauses has no effect on any result.
"""

from typing import NamedTuple

import numpy as np

from edfast_kernels.cost import curve_cost, tile_cost
from edfast_kernels.jit import inlined, routine
from edfast_kernels.memory import load, store
from edfast_kernels.repair import clamp, is_plain, plain_step, repair_tiles, shift
from edfast_kernels.rng import reserve, unit_interval, words
from edfast_kernels.simd import LANES, fma, lane_numbers, mask_bits, splat, where
from edfast_kernels.tables import Array, Model, Record, record_type

HISTORY_POINTS = 64

RUNNING, BUDGET_SPENT, TARGET_REACHED, FINISHED = range(4)

# One trial. `points` rows of its history are filled; the last may be rewritten until `point_end`.
RUN = record_type("cost point_end", "key draws evaluations points stop begun")

# What the trials of a batch share. The kernel returns when `allowance` evaluations are used up.
PLAN = record_type("target growth", "budget trial allowance")


class Batch(NamedTuple):
    """Consecutive trials of one search, run one after another.

    Attributes
    ----------
    plan : (1,) PLAN
    runs : (trials,) RUN
    best : (trials, units)
        Each trial's best dispatch so far.
    history : (trials, HISTORY_POINTS, 2)
        Pairs of an evaluation's number and the new best cost that it found. Of improvements
        within a factor `growth` of each other only the last is kept, which bounds their number.
    scratch
        From `rows.new_scratch`.
    """

    plan: Array
    runs: Array
    best: Array
    history: Array
    scratch: Array


@inlined
def proceed(batch: Batch) -> bool:
    """Go on to the next trial if this one has stopped; say whether to take another step now."""
    plan = batch.plan[0]
    while plan.trial < len(batch.runs) and batch.runs[plan.trial].stop != RUNNING:
        plan.trial += 1
    return bool(plan.trial < len(batch.runs) and plan.allowance > 0)


@inlined
def current(batch: Batch) -> Record:
    """Return the record of the trial under way."""
    return batch.runs[batch.plan[0].trial]


@inlined
def begin(run: Record) -> bool:
    """Return True at the first step of a search, and False from then on."""
    fresh: bool = run.begun == 0
    run.begun = 1
    return fresh


@inlined
def improve(batch: Batch, evaluation: int, cost: float) -> None:
    """Note a new best cost. The caller writes the dispatch."""
    plan, run = batch.plan[0], current(batch)
    run.cost = cost
    if evaluation > run.point_end and run.points < HISTORY_POINTS:
        run.points += 1
        run.point_end = evaluation * plan.growth
    batch.history[plan.trial, run.points - 1, 0] = evaluation
    batch.history[plan.trial, run.points - 1, 1] = cost


@inlined
def spend(batch: Batch, evaluations: int) -> None:
    """Count evaluations, and stop the trial at its target or budget."""
    plan, run = batch.plan[0], current(batch)
    run.evaluations += evaluations
    plan.allowance -= evaluations
    if run.cost <= plan.target:
        run.stop = TARGET_REACHED
    elif run.evaluations >= plan.budget:
        run.stop = BUDGET_SPENT


@inlined
def evaluate(model: Model, tiles: Array, count: int, costs: Array, batch: Batch) -> None:
    """Repair a stack of tiles in place, and cost its first `count` candidates.

    `costs` is (tiles, LANES). The other lanes, and any that come after the trial has stopped,
    cost infinity and do not count.
    """
    for t in range(len(tiles) if _fused(model) else 0):
        store(costs, t, clamp(model, tiles[t], tiles[t]))
    evaluate_clamped(model, tiles, count, costs, batch)


@inlined
def _fused(model: Model) -> bool:
    return is_plain(model) and len(model.curves) == len(model.units)


@routine
def evaluate_clamped(model: Model, tiles: Array, count: int, costs: Array, batch: Batch) -> None:
    """Do `evaluate` for candidates that are within their limits, with their sums in `costs`."""
    plan, run = batch.plan[0], current(batch)
    if run.stop == RUNNING and not _fused(model):
        repair_tiles(model, tiles, batch.scratch)
    for t in range(len(tiles)):
        live, tile = min(count - t * LANES, LANES, plan.budget - run.evaluations), tiles[t]
        if run.stop != RUNNING or live <= 0:
            store(costs, t, splat(np.inf))
            continue
        if _fused(model):  # The rest of the repair hides behind the cost's multiplications.
            (rising, step), cost = plain_step(model, load(costs, t)), splat(0.0)
            for i in range(len(model.units)):
                cost += curve_cost(model.curves[i], shift(model.units[i], tile, i, rising, step))
        else:
            cost = tile_cost(model, tile)
        cost = where(lane_numbers() < live, cost, np.inf)
        store(costs, t, cost)
        if mask_bits(cost < run.cost):
            winner = 0
            for k in range(live):
                if costs[t, k] < run.cost:
                    improve(batch, run.evaluations + k + 1, costs[t, k])
                    winner = k
            for i in range(len(model.units)):
                batch.best[plan.trial, i] = tiles[t, i, winner]
        spend(batch, live)


@inlined
def stack_height(units: int) -> int:
    """Return how many tiles to move and evaluate at a time, so that they stay in the L1 cache."""
    return 1 + 128 // units


@inlined
def copy_lane(tiles: Array, candidate: int, row: Array) -> None:
    """Copy one candidate of a stack of tiles to a row."""
    t, k = candidate >> 3, candidate & (LANES - 1)
    for i in range(tiles.shape[1]):
        row[i] = tiles[t, i, k]


@routine
def scatter(box: Array, tile: Array, run: Record) -> None:
    """Fill a tile with candidates drawn uniformly from ``box[0]`` to ``box[1]``."""
    key, first = run.key, reserve(run, box.shape[1])
    for i in range(box.shape[1]):
        share = unit_interval(words(key, first + i * LANES))
        store(tile, i, fma(share, box[1, i] - box[0, i], box[0, i]))
