"""The row kernels beside NumPy, plain Numba and the processor's peak, and how they scale."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import edfast
from asv_benchmarks.benchmarks.common import candidates, fleet
from asv_benchmarks.compare import plain
from asv_benchmarks.compare.timing import figure, race, table
from edfast_kernels.jit import kernel
from edfast_kernels.memory import aligned_zeros, load, store
from edfast_kernels.simd import LANES, fma

_TURNS = 20_000
_CHAINS = 6  # Enough to hide the latency, and few enough for the 16 registers of AVX2.


@kernel
def _multiply_add(tile: Any) -> None:
    a, b, c, d, e, f = (
        load(tile, 0),
        load(tile, 1),
        load(tile, 2),
        load(tile, 3),
        load(tile, 4),
        load(tile, 5),
    )
    x = tile[6, 0]
    for _ in range(_TURNS):
        a, b, c, d, e, f = (
            fma(x, a, x),
            fma(x, b, x),
            fma(x, c, x),
            fma(x, d, x),
            fma(x, e, x),
            fma(x, f, x),
        )
    store(tile, 0, a + b + c + d + e + f)


def _rivals(kind: str, case: edfast.Case, rows: Any) -> tuple[list[Callable[[], Any]], float]:
    """Return edfast, NumPy and plain Numba, and the multiplications that a candidate needs."""
    units = len(case.units)
    if kind == "loss" and case.losses is not None:
        terms = case.losses.B, case.losses.B0, case.losses.B00
        calls = [case.loss, plain.numpy_loss(case.losses), partial(plain.numba_loss, *terms)]
        return [partial(call, rows) for call in calls], units * (units + 3) / 2
    curves = plain.curve_table(case)
    calls = [
        case.cost,
        plain.numpy_cost(case),
        lambda P: plain.numba_cost(curves, np.atleast_2d(P)),
    ]
    return [partial(call, rows) for call in calls], 2 * units + 10 * np.count_nonzero(curves[5])


def kernels() -> str:
    systems = {name: edfast.load_case(name) for name in ("sinha40", "gaing6", "gaing15")}
    systems |= {f"{units} units": fleet(units, lossy=True) for units in (40, 140)}
    tasks = [("cost", "sinha40", rows) for rows in (1, 300, 10_000)] + [("cost", "gaing6", 1)]
    tasks += [("loss", name, rows) for name in list(systems)[1:] for rows in (300, 10_000)]
    calls: dict[Any, Callable[[], Any]] = {"peak": partial(_multiply_add, aligned_zeros(7, LANES))}
    work = {}
    for task in tasks:
        kind, name, count = task
        rows = candidates(systems[name], count)
        rivals, work[task] = _rivals(kind, systems[name], rows[0] if count == 1 else rows)
        for place, call in enumerate(rivals):
            np.testing.assert_allclose(call(), rivals[0](), rtol=1e-9)
            calls[task, place] = call
    times = race(calls, 40)
    peak = _TURNS * _CHAINS * LANES / times["peak"]
    cells = []
    for task in tasks:
        ours, numpy, numba = (times[task, place] for place in range(3))
        share = f"{100 * work[task] * task[2] / ours / peak:.0f} %"
        cells.append(
            [
                f"`{task[0]}`, {task[1]}",
                f"{task[2]:,}",
                1e9 * ours / task[2],
                numpy / ours,
                numba / ours,
                f"{work[task]:,.0f}",
                share,
            ]
        )
    header = [
        "Kernel",
        "Rows",
        "ns a row",
        "× NumPy",
        "× plain Numba",
        "Multiply-adds a row",
        "Of the peak",
    ]
    return (
        f"{table(header, cells)}\n\nThe measured peak is {figure(peak / 1e9)} "
        "multiply-adds a nanosecond."
    )


def _peak_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> str:
    def call(kind: str, units: int, count: int) -> Callable[[], Any]:
        case = fleet(units, lossy=kind == "loss")
        if kind == "pso":
            return partial(edfast.solve, case, "pso", population=count, max_evaluations=30 * count)
        rows, out = candidates(case, count), np.empty((count, units))
        if kind == "repair":  # A new array of this size would time the system's page faults.
            return lambda: case.repair(rows, out=out)
        return partial(getattr(case, kind), rows)

    steps = {
        "Rows, 1,000 to 10,000": ((40, 1000), (40, 10_000)),
        "Rows, 10,000 to 100,000": ((40, 10_000), (40, 100_000)),
        "Units, 14 to 140": ((14, 300), (140, 300)),
        "Units, 140 to 1,400": ((140, 300), (1400, 300)),
    }
    kinds, cells = ("cost", "repair", "loss", "pso"), []
    for label, sizes in steps.items():
        calls = {(kind, size): call(kind, *size) for kind in kinds for size in sizes}
        times, memory = race(calls, 10), {key: _peak_bytes(each) for key, each in calls.items()}
        growth = [
            [found[kind, sizes[1]] / found[kind, sizes[0]] for found in (times, memory)]
            for kind in kinds
        ]
        cells.append([label, *(" / ".join(f"{value:.1f}" for value in pair) for pair in growth)])
    return table(["Time / memory", *(f"`{kind}`" for kind in kinds)], cells)
