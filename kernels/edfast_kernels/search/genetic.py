"""A binary-coded genetic algorithm.

Each unit has a gene of `bits` bits that spans its allowed range. The cheapest share of the
population survives, and children of random survivors replace the rest: one-point crossover over
the whole string of bits, then a flip of each bit with a small probability.
"""

import math
from typing import NamedTuple

import numpy as np

from edfast_kernels.jit import inlined, kernel
from edfast_kernels.memory import aligned_zeros, load, load_at, store, store_at, whole_vectors
from edfast_kernels.rng import below, log, one_to_two, reserve, uniform, words
from edfast_kernels.search.ledger import Batch, begin, current, evaluate, proceed
from edfast_kernels.search.ranking import select_cheapest
from edfast_kernels.simd import LANES, floor, fma, lane, lane_numbers, where
from edfast_kernels.tables import Array, Model, Record
from edfast_kernels.tiles import read_tile


class Settings(NamedTuple):
    """See `edfast.GA`. `steps` is the MW that one step of each unit's gene stands for."""

    survivors: int
    bits: int
    crossover: float
    mutation: float
    steps: Array


class Population(NamedTuple):
    """Genes by row, as whole numbers in floats; the last eight children; and those decoded."""

    genes: Array
    gene_costs: Array
    order: Array
    litter: Array
    children: Array
    costs: Array


def new_population(size: int, units: int) -> Population:
    """Allocate the state of one population."""
    tiles, width = whole_vectors(size) // LANES, whole_vectors(units)
    return Population(
        aligned_zeros(size, width),
        np.zeros(size),
        np.zeros(size, np.int64),
        aligned_zeros(LANES, width),
        aligned_zeros(tiles, width, LANES),
        aligned_zeros(tiles, LANES),
    )


@inlined
def _cross(settings: Settings, population: Population, child: int, run: Record) -> None:
    genes = population.genes
    mother = population.order[below(run, settings.survivors)]
    father = population.order[below(run, settings.survivors)]
    cut, bit = below(run, len(settings.steps)), below(run, settings.bits)
    father = father if uniform(run) < settings.crossover else mother
    tail = (2 << bit) - 1
    mixed = (int(genes[mother, cut]) & ~tail) | (int(genes[father, cut]) & tail)
    for j in range(0, genes.shape[1], LANES):
        before = lane_numbers() < cut - j
        store_at(
            genes, child, j, where(before, load_at(genes, mother, j), load_at(genes, father, j))
        )
    genes[child, cut] = mixed


@inlined
def _mutate(settings: Settings, population: Population, run: Record) -> None:
    """Flip bits of all children. The gaps between flips are geometric, so only flips cost time."""
    if settings.mutation == 0.0:
        return
    children, units = population.order[settings.survivors :], len(settings.steps)
    scale, place = 1.0 / math.log1p(-settings.mutation), -1.0
    per_bit, per_child = 1.0 / settings.bits, 1.0 / (settings.bits * units)
    while True:
        gaps = floor(log(2.0 - one_to_two(words(run.key, reserve(run, 1)))) * scale)
        for k in range(LANES):
            place += 1.0 + lane(gaps, k)
            if not place < len(children) * units * settings.bits:
                return
            gene, child = int((place + 0.5) * per_bit), int((place + 0.5) * per_child)
            row, column = children[child], gene - child * units
            flip = 1 << (int(place) - gene * settings.bits)
            population.genes[row, column] = int(population.genes[row, column]) ^ flip


@kernel
def advance(
    settings: Settings, population: Population, model: Model, box: Array, batch: Batch
) -> None:
    """Run generations until the batch pauses."""
    units, genes, order, steps = model.units, population.genes, population.order, settings.steps
    while proceed(batch):
        run = current(batch)
        kept = 0 if begin(run) else settings.survivors
        if kept == 0:
            for member in range(len(order)):
                order[member] = member
                for i in range(len(units)):
                    output = box[0, i] + uniform(run) * (box[1, i] - box[0, i])
                    level = (output - units[i].low) / steps[i] if steps[i] > 0.0 else 0.0
                    genes[member, i] = int(level + 0.5)
        else:
            for rank in range(kept, len(order)):
                _cross(settings, population, order[rank], run)
            _mutate(settings, population, run)

        count = len(order) - kept
        tiles = population.children[: (count + LANES - 1) >> 3]
        for t in range(len(tiles)):
            for k in range(min(LANES, count - t * LANES)):
                for j in range(0, genes.shape[1], LANES):
                    store_at(
                        population.litter, k, j, load_at(genes, order[kept + t * LANES + k], j)
                    )
            tile = tiles[t]
            read_tile(population.litter, 0, tile)
            for i in range(len(units)):
                store(tile, i, fma(load(tile, i), steps[i], units[i].low))
        evaluate(model, tiles, count, population.costs, batch)
        for k in range(count):
            population.gene_costs[order[kept + k]] = population.costs[k >> 3, k & (LANES - 1)]
        select_cheapest(order, population.gene_costs, settings.survivors)
