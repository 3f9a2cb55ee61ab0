"""Particle swarm optimisation with a falling inertia weight.

v ← w·v + c₁·r₁·(personal best − x) + c₂·r₂·(swarm's best − x),   x ← repair(x + v)
"""

from typing import NamedTuple

import numpy as np

from edfast_kernels.jit import inlined, kernel
from edfast_kernels.memory import aligned_zeros, load, store
from edfast_kernels.rng import reserve, unit_interval, words
from edfast_kernels.search.ledger import Batch, current, evaluate, proceed, scatter
from edfast_kernels.simd import LANES, clip, fma, mask_bits, splat, where
from edfast_kernels.tables import Array, Model, Record


class Settings(NamedTuple):
    """See `edfast.PSO`. `speed_limit` is in MW, one for each unit."""

    population: int
    inertia_start: float
    inertia_end: float
    cognitive: float
    social: float
    speed_limit: Array


class Swarm(NamedTuple):
    """Stacks of tiles, the cost of each personal best, and the best dispatch of the swarm."""

    position: Array
    velocity: Array
    memory: Array
    memory_cost: Array
    leader: Array


def new_swarm(population: int, units: int) -> Swarm:
    """Allocate the state of one swarm."""
    tiles = -(-population // LANES)
    position, velocity, memory = aligned_zeros(3, tiles, units, LANES)
    return Swarm(position, velocity, memory, aligned_zeros(tiles, LANES), np.zeros(units))


@inlined
def _fly(settings: Settings, swarm: Swarm, t: int, inertia: float, run: Record) -> None:
    position, velocity, memory = swarm.position[t], swarm.velocity[t], swarm.memory[t]
    key, first = run.key, reserve(run, len(position))
    for i in range(len(position)):
        bits = words(key, first + i * LANES)
        here, limit = load(position, i), settings.speed_limit[i]
        speed = inertia * load(velocity, i)
        speed = fma(settings.cognitive * unit_interval(bits), load(memory, i) - here, speed)
        speed = fma(settings.social * unit_interval(bits << 32), swarm.leader[i] - here, speed)
        speed = clip(speed, -limit, limit)
        store(velocity, i, speed)
        store(position, i, here + speed)


@kernel
def advance(settings: Settings, swarm: Swarm, model: Model, box: Array, batch: Batch) -> None:
    """Run generations until the batch pauses."""
    units = len(model.units)
    while proceed(batch):
        run = current(batch)
        fresh = run.evaluations == 0
        progress = run.evaluations / batch.plan[0].budget
        inertia = settings.inertia_start + (settings.inertia_end - settings.inertia_start) * progress
        for i in range(units):
            swarm.leader[i] = batch.best[batch.plan[0].trial, i]

        for t in range(len(swarm.position)):
            position, memory = swarm.position[t], swarm.memory[t]
            if fresh:
                scatter(box, position, run)
                for i in range(units):
                    store(swarm.velocity[t], i, splat(0.0))
            else:
                _fly(settings, swarm, t, inertia, run)
            cost = evaluate(model, position, settings.population - t * LANES, batch)
            remembered = load(swarm.memory_cost, t)
            better = (cost < remembered) | fresh
            if mask_bits(better):
                store(swarm.memory_cost, t, where(better, cost, remembered))
                for i in range(units):
                    store(memory, i, where(better, load(position, i), load(memory, i)))
