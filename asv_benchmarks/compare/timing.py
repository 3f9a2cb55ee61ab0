"""Timing rivals in turn, and writing the figures."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def race(
    rivals: Mapping[Any, Callable[[], object]],
    rounds: int,
    seconds: float = 0.003,
    summary: Callable[[list[float]], float] = min,
) -> dict[Any, float]:
    """Return each one's time for a call, by default the least. They take turns."""
    repeats = {}
    for name, call in rivals.items():
        call()
        repeats[name] = max(int(seconds / timed(call)), 1)
    times: dict[Any, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, call in rivals.items():
            times[name].append(timed(call, repeats[name]))
    return {name: summary(each) for name, each in times.items()}


def timed(call: Callable[[], object], repeats: int = 1) -> float:
    """Return the mean time of a call."""
    started = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - started) / repeats


def figure(value: float) -> str:
    """Format a number to about three digits."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return a Markdown table whose first column is text."""
    cells = [
        [figure(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in rows
    ]
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *cells))
