"""A table with the demand of each period."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from edfast.model.errors import CaseError, show
from edfast.readers.grids import Grid, transposed
from edfast.readers.headers import read_header
from edfast.readers.numbers import Numbers
from edfast.readers.series import agreed, is_counter, split_header

SHEET = r"demand|load"

_TIME = re.compile(r"hours?|hr|h|periods?|t|time|interval|step|date|datetime|timestamp|no|index")
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)")


class Demand(NamedTuple):
    """The demand of each period, and the length of a period if times of day show it."""

    values: tuple[float, ...]
    hours: float | None


def read_demand(grids: Iterable[Grid]) -> Demand:
    """Read demands from a column or a row, beside which there may be hours or times."""
    grids = list(grids)
    for grid in grids:  # A header that names the column settles how the file splits.
        if any(
            read_header(cell).role == "demand" or _TIME.fullmatch(read_header(cell).word)
            for row in grid[:20]
            for cell in row.cells[:50]
        ):
            return _demand(grid)
    for grid in grids:  # So does a first column that counts.
        first = [row.cells[0] for row in grid]
        if len(grid) > 2 and len(grid[0].cells) == 2 and first[0].isdigit() and is_counter(first):
            return _demand(grid)
    return agreed(grids, _demand)


def _demand(grid: Grid) -> Demand:
    header, rows = split_header(grid)
    if len(rows[0].cells) > 2 >= len(rows) and not any(
        read_header(text).role == "demand" for text in header
    ):
        header, rows = split_header(transposed(rows))
    elif len(rows) == 1 and not header and not is_counter(rows[0].cells[:1]):
        rows = transposed(rows)
    columns = [list(column) for column in zip(*(row.cells for row in rows), strict=True)]
    headers = [read_header(text) for text in header or [""] * len(columns)]
    found = [i for i, each in enumerate(headers) if each.role == "demand"] or [
        i
        for i, each in enumerate(headers)
        if not _TIME.fullmatch(each.word) and (len(columns) == 1 or not is_counter(columns[i]))
    ]
    if len(found) != 1:
        raise CaseError("cannot tell which column is the demand; give it the header demand")
    (column,) = found
    if header and column + 1 < len(header) and not header[-1]:
        raise CaseError(f"row {rows[0].line} has more values than the header has names")
    if re.search(r"[kg]w|pu|%", headers[column].unit):
        raise CaseError(f"the column {show(header[column])} is not in MW; convert it")
    numbers = Numbers(columns[column])
    values = tuple(numbers.read(row.cells[column], f"row {row.line}: the demand") for row in rows)
    return Demand(values, _period_hours(columns))


def _period_hours(columns: list[list[str]]) -> float | None:
    for column in columns:
        times = [_CLOCK.search(cell) for cell in column]
        minutes = [int(time[1]) * 60 + int(time[2]) for time in times if time]
        if len(minutes) == len(column) > 1:
            steps = {(after - before) % 720 for before, after in pairwise(minutes)}
            if len(steps) > 1:
                raise CaseError("its times are not evenly spaced")
            return steps.pop() / 60 or None
    return None
