"""Particle swarm optimisation with a falling inertia weight.

v ← w·v + c₁·r₁·(personal best − x) + c₂·r₂·(swarm's best − x),   x ← repair(x + v)
"""

from typing import NamedTuple

import numpy as np

from edfast_kernels.jit import inlined, kernel
from edfast_kernels.memory import aligned_zeros, index, load, store
from edfast_kernels.repair import clamp
from edfast_kernels.rng import one_to_two, reserve, words
from edfast_kernels.search.ledger import (
    Batch,
    begin,
    current,
    evaluate_clamped,
    proceed,
    scatter,
    stack_height,
)
from edfast_kernels.simd import LANES, Floats, Words, clip, fma, mask_bits, splat, where
from edfast_kernels.tables import Array, Model, Record, record_type

LIMITS = record_type("low high fastest_fall fastest_rise")


class Settings(NamedTuple):
    """See `edfast.PSO`. `units` holds a `LIMITS` record for each unit."""

    population: int
    inertia_start: float
    inertia_end: float
    cognitive: float
    social: float
    units: Array


class Swarm(NamedTuple):
    """Stacks of tiles, the costs of positions and personal bests, and the swarm's best."""

    position: Array
    velocity: Array
    memory: Array
    cost: Array
    memory_cost: Array
    leader: Array


def new_swarm(population: int, units: int) -> Swarm:
    """Allocate the state of one swarm."""
    tiles = -(-population // LANES)
    position, velocity, memory = aligned_zeros(3, tiles, units, LANES)
    cost, memory_cost = aligned_zeros(2, tiles, LANES)
    return Swarm(position, velocity, memory, cost, memory_cost, np.zeros(units))


@inlined
def _move(settings: Settings, swarm: Swarm, t: int, i: int, inertia: float, bits: Words) -> Floats:
    position, velocity, memory = swarm.position[t], swarm.velocity[t], swarm.memory[t]
    cognitive, social, unit = splat(settings.cognitive), splat(settings.social), settings.units[i]
    here, speed = load(position, i), inertia * load(velocity, i)
    speed = fma(fma(one_to_two(bits), cognitive, -cognitive), load(memory, i) - here, speed)
    speed = fma(fma(one_to_two(bits << 16), social, -social), swarm.leader[i] - here, speed)
    speed = clip(speed, unit.fastest_fall, unit.fastest_rise)
    here = clip(here + speed, unit.low, unit.high)
    store(velocity, i, speed)
    store(position, i, here)
    return here


@inlined
def _fly(settings: Settings, swarm: Swarm, t: int, inertia: float, run: Record) -> Floats:
    """Move a tile of particles, within the limits; return the sum of each one's outputs."""
    units, total = len(swarm.leader), splat(0.0)
    key, first = run.key, reserve(run, (units + 1) >> 1)
    # One word gives the four 16-bit numbers of two units. It is mixed a turn ahead of its use, so
    # that the moves do not wait for it.
    ahead = words(key, first)
    for pair in range(units >> 1):
        bits, ahead = ahead, words(key, first + (pair + 1) * LANES)
        total += _move(settings, swarm, t, index(2 * pair), inertia, bits)
        total += _move(settings, swarm, t, index(2 * pair + 1), inertia, bits << 32)
    if units & 1:
        total += _move(settings, swarm, t, units - 1, inertia, ahead)
    return total


@inlined
def _remember(swarm: Swarm, t: int, fresh: bool) -> None:
    position, memory = swarm.position[t], swarm.memory[t]
    cost, remembered = load(swarm.cost, t), load(swarm.memory_cost, t)
    better = (cost < remembered) | fresh
    if mask_bits(better):
        store(swarm.memory_cost, t, where(better, cost, remembered))
        for i in range(len(position)):
            store(memory, i, where(better, load(position, i), load(memory, i)))


@kernel
def advance(settings: Settings, swarm: Swarm, model: Model, box: Array, batch: Batch) -> None:
    """Run generations until the batch pauses."""
    units, tiles = len(model.units), len(swarm.position)
    while proceed(batch):
        run = current(batch)
        fresh = begin(run)
        progress = run.evaluations / batch.plan[0].budget
        inertia = (
            settings.inertia_start + (settings.inertia_end - settings.inertia_start) * progress
        )
        for i in range(units):
            swarm.leader[i] = batch.best[batch.plan[0].trial, i]

        for first in range(0, tiles, stack_height(units)):
            end = min(first + stack_height(units), tiles)
            for t in range(first, end):
                if fresh:
                    scatter(box, swarm.position[t], run)
                    store(swarm.cost, t, clamp(model, swarm.position[t], swarm.position[t]))
                    for i in range(units):
                        store(swarm.velocity[t], i, splat(0.0))
                else:
                    store(swarm.cost, t, _fly(settings, swarm, t, inertia, run))
            count = settings.population - first * LANES
            evaluate_clamped(model, swarm.position[first:end], count, swarm.cost[first:end], batch)
            for t in range(first, end):
                _remember(swarm, t, fresh)
