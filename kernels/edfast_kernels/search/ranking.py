"""Ordering candidates by cost, in place and without allocating."""

from edfast_kernels.jit import routine
from edfast_kernels.tables import Array


@routine
def sort_by_cost(order: Array, costs: Array) -> None:
    """Sort indices by their costs. A Shell sort: quick on a list that is nearly in order."""
    gap = 1
    while gap < len(order) // 16:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, len(order)):
            index, place = order[k], k
            while place >= gap and costs[order[place - gap]] > costs[index]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = index
        gap //= 3


@routine
def select_cheapest(order: Array, costs: Array, count: int) -> None:
    """Move the indices of the `count` lowest costs to the front, by quickselect."""
    first, end = 0, len(order)
    while first < count < end:
        pivot = costs[order[(first + end) >> 1]]
        below = first
        for k in range(first, end):  # Free of branches, which would be mispredicted half the time.
            index = order[k]
            order[k], order[below] = order[below], index
            below += costs[index] < pivot
        if count <= below:
            end = below
            continue
        first = below
        for k in range(below, end):
            index = order[k]
            order[k], order[first] = order[first], index
            first += not costs[index] > pivot
