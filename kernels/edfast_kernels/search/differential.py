"""L-SHADE: differential evolution that learns its rates and shrinks its population.

The mutant of x is x + F·(one of the best − x) + F·(a member − a member or archived parent). The
population is kept in rows, because parents are picked one by one; vectors run along the units.
"""

from typing import NamedTuple

import numpy as np

from edfast_kernels.cost import ARCH_SCALE, arch
from edfast_kernels.jit import inlined, kernel
from edfast_kernels.memory import aligned_zeros, load_at, store, store_at, whole_vectors
from edfast_kernels.rng import (
    below,
    burst,
    first_number,
    following,
    log,
    one_to_two,
    reserve,
    uniform,
    unit_interval,
    words,
)
from edfast_kernels.search.ledger import Batch, begin, current, evaluate, proceed
from edfast_kernels.search.ranking import select_cheapest
from edfast_kernels.simd import (
    LANES,
    Floats,
    clip,
    fma,
    lane_numbers,
    mask_bits,
    minimum,
    splat,
    sqrt,
    where,
)
from edfast_kernels.tables import Array, Model, Record, record_type
from edfast_kernels.tiles import read_tile, write_tile

_STATE = record_type(integers="size archived slot")
_MEMORY = record_type("scale rate")
_ENDED = -1.0  # A crossover rate that has died out stays at zero.


class Settings(NamedTuple):
    """See `edfast.LSHADE`. `limits` is (2, whole_vectors(units)): the allowed range."""

    population: int
    final_population: int
    best_share: float
    archive_rate: float
    limits: Array


class Population(NamedTuple):
    """`rows` holds the members, which `order` lists, and then the archive."""

    state: Array
    rows: Array
    row_costs: Array
    order: Array
    scales: Array
    rates: Array
    memory: Array
    mutants: Array
    trials: Array
    costs: Array


def new_population(settings: Settings, memory: int) -> Population:
    """Allocate the state of one population."""
    size, width = settings.population, settings.limits.shape[1]
    tiles = whole_vectors(size) // LANES
    return Population(
        np.zeros(1, _STATE),
        aligned_zeros(size + int(settings.archive_rate * size + 0.5), width),
        np.zeros(size),
        np.zeros(size, np.int64),
        aligned_zeros(tiles, LANES),
        aligned_zeros(tiles, LANES),
        np.zeros(memory, _MEMORY),
        aligned_zeros(LANES, width),
        aligned_zeros(tiles, width, LANES),
        aligned_zeros(tiles, LANES),
    )


@inlined
def _angle(run: Record) -> tuple[Floats, Floats]:
    """Draw the sine and cosine of angles that are uniform from 0 to π."""
    share = unit_interval(words(run.key, reserve(run, 1)))
    cosine = ARCH_SCALE * arch(share)
    return ARCH_SCALE * arch(share - 0.5), where(share < 0.5, cosine, -cosine)


@inlined
def _draw_rates(population: Population, t: int, run: Record) -> None:
    """Draw F from a Cauchy and CR from a normal distribution, for the members of tile t."""
    scales, rates = population.scales, population.rates
    centre = mean = splat(0.0)
    for k in range(LANES):
        memory, here = population.memory[below(run, len(population.memory))], lane_numbers() == k
        centre, mean = where(here, memory.scale, centre), where(here, memory.rate, mean)
    scale = splat(0.0)
    while mask_bits(scale <= 0.0):
        sine, cosine = _angle(run)
        scale = where(scale > 0.0, scale, fma(cosine / sine, 0.1, centre))
    store(scales, t, minimum(scale, 1.0))
    radius = sqrt(abs(2.0 * log(2.0 - one_to_two(words(run.key, reserve(run, 1))))))
    rate = clip(fma(radius * _angle(run)[1], 0.1, mean), 0.0, 1.0)
    store(rates, t, where(mean == _ENDED, 0.0, rate))


@inlined
def _drawn(population: Population, k: int) -> tuple[float, float]:
    return population.scales[k >> 3, k & (LANES - 1)], population.rates[k >> 3, k & (LANES - 1)]


@inlined
def _mutate(settings: Settings, population: Population, k: int, units: int, run: Record) -> None:
    state, rows, order = population.state[0], population.rows, population.order
    if k & (LANES - 1) == 0:
        _draw_rates(population, k >> 3, run)
    scale, rate = _drawn(population, k)
    best = below(run, _leaders(settings, state.size))
    plus = below(run, state.size - 1)
    plus += plus >= k
    minus = below(run, state.size + state.archived - 2)  # Any but those two.
    minus += minus >= min(k, plus)
    minus += minus >= max(k, plus)
    member, archived = order[min(minus, state.size - 1)], minus - state.size + len(order)
    minus = archived + (member - archived) * (minus < state.size)  # A branch would be a coin toss.
    own, best, plus = order[k], order[best], order[plus]
    forced, bits = below(run, units), burst(run)
    for j in range(0, rows.shape[1], LANES):
        parent = load_at(rows, own, j)
        pull = load_at(rows, best, j) - parent + load_at(rows, plus, j) - load_at(rows, minus, j)
        mutant = fma(scale, pull, parent)
        low, high = load_at(settings.limits, 0, j), load_at(settings.limits, 1, j)
        mutant = where(mutant < low, 0.5 * (low + parent), mutant)
        mutant = where(mutant > high, 0.5 * (high + parent), mutant)
        bits = following(bits)
        taken = first_number(bits, 1.0) < rate
        taken |= lane_numbers() == forced - j
        store_at(population.mutants, k & (LANES - 1), j, where(taken, mutant, parent))


@inlined
def _leaders(settings: Settings, size: int) -> int:
    return max(2, int(settings.best_share * size + 0.5))


@inlined
def _select(settings: Settings, population: Population, run: Record) -> None:
    """Keep the better of each parent and trial, and learn from the successes."""
    state, rows = population.state[0], population.rows
    room = int(settings.archive_rate * state.size + 0.5)
    scales = scale_squares = rates = rate_squares = 0.0
    for k in range(state.size):
        member, cost = population.order[k], population.costs[k >> 3, k & (LANES - 1)]
        gain = population.row_costs[member] - cost
        if k & (LANES - 1) == 0:
            write_tile(population.trials[k >> 3], population.mutants, 0)
        if 0.0 < gain < np.inf:
            scale, rate = _drawn(population, k)
            scales += gain * scale
            scale_squares += gain * scale * scale
            rates += gain * rate
            rate_squares += gain * rate * rate
            if room:
                place = state.archived if state.archived < room else below(run, room)
                state.archived = min(state.archived + 1, room)
                for j in range(0, rows.shape[1], LANES):
                    store_at(rows, len(population.order) + place, j, load_at(rows, member, j))
        if gain >= 0.0:
            for j in range(0, rows.shape[1], LANES):
                store_at(rows, member, j, load_at(population.mutants, k & (LANES - 1), j))
            population.row_costs[member] = cost
    if scales > 0.0:
        memory = population.memory[state.slot]
        memory.scale = scale_squares / scales
        memory.rate = _ENDED if memory.rate == _ENDED or rates == 0.0 else rate_squares / rates
        state.slot = (state.slot + 1) % len(population.memory)


@kernel
def advance(
    settings: Settings, population: Population, model: Model, box: Array, batch: Batch
) -> None:
    """Run generations until the batch pauses."""
    state, order, units = population.state[0], population.order, len(model.units)
    while proceed(batch):
        run = current(batch)
        fresh = begin(run)
        if fresh:
            state.size, state.archived, state.slot = len(order), 0, 0
            for k in range(len(population.memory)):
                population.memory[k].scale = population.memory[k].rate = 0.5
        for k in range(state.size):
            if fresh:
                order[k], population.row_costs[k] = k, np.inf
                for i in range(units):
                    output = box[0, i] + uniform(run) * (box[1, i] - box[0, i])
                    population.mutants[k & (LANES - 1), i] = output
            else:
                _mutate(settings, population, k, units, run)
            if (k + 1) & (LANES - 1) == 0 or k + 1 == state.size:
                read_tile(population.mutants, 0, population.trials[k >> 3])
        tiles = population.trials[: (state.size + LANES - 1) >> 3]
        evaluate(model, tiles, state.size, population.costs, batch)
        _select(settings, population, run)

        spent = run.evaluations / batch.plan[0].budget
        size = int(len(order) + (settings.final_population - len(order)) * spent + 0.5)
        select_cheapest(order[: state.size], population.row_costs, size)
        state.size = size
        state.archived = min(state.archived, int(settings.archive_rate * size + 0.5))
        select_cheapest(order[:size], population.row_costs, _leaders(settings, size))
