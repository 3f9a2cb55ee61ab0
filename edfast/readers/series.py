"""Files of plain numbers: the demand of each period, or a dispatch to check."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from edfast.model.arrays import FloatArray
from edfast.model.case import Case, demands
from edfast.model.errors import CaseError, show
from edfast.readers.grids import Exact, Grid, transposed
from edfast.readers.headers import read_header
from edfast.readers.numbers import Numbers, is_number

DEMAND_SHEET = r"demand|load"

_TIME = re.compile(r"hours?|hr|h|periods?|t|time|interval|step|date|datetime|timestamp|no|index")
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)")

Reading = TypeVar("Reading")


class Demand(NamedTuple):
    """The demand of each period, and the length of a period if times of day show it."""

    values: tuple[float, ...]
    hours: float | None


def _agreed(grids: Iterable[Grid], read: Callable[[Grid], Reading]) -> Reading:
    """Return what the ways of splitting a file that make sense agree on."""
    readings, errors = [], []
    for grid in filter(None, grids):
        try:
            readings.append(read(grid))
        except CaseError as error:
            errors.append((sum(is_number(cell) for row in grid[:50] for cell in row.cells), error))
    if not readings:
        raise max(errors, key=lambda entry: entry[0])[1] if errors else CaseError("it has no values")
    if any(reading != readings[0] for reading in readings):
        raise CaseError("its commas or spaces may separate values or digits; add a header, and use decimal points")
    return readings[0]


def _body(grid: Grid) -> tuple[list[str], Grid]:
    """Split off titles and comments; return the header, if any, and the rows."""
    grid = [row for row in grid if not row.cells[0].startswith(("#", "%"))] or grid
    start = next((k for k, row in enumerate(grid) if _has_values(row.cells)), None)
    if start is None:
        raise CaseError("it has no numbers")
    stray = next((row for row in grid[:start] if re.match(r"[-+]?\d\S*$|nan$", next(filter(None, row.cells)), re.IGNORECASE)), None)
    if stray is not None:
        raise CaseError(f"row {stray.line} must hold numbers, not {show(' '.join(stray.cells))}")
    used = [i for i in range(len(grid[0].cells)) if any(row.cells[i] for row in grid[start:])]
    rows = [row._replace(cells=[row.cells[i] for i in used]) for row in grid[start:]]
    return [grid[start - 1].cells[i] for i in used] if start else [], rows


def _has_values(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return is_number(filled[-1]) and (len(filled) < 3 or is_number(filled[-2]) or not any(map(str.isalpha, filled[:2]))) or 2 * sum(map(is_number, filled)) > len(filled)


def _counts(cells: list[str]) -> bool:
    """Return whether a column only numbers or labels its rows."""
    if not any(map(is_number, cells)):
        return True
    return cells in ([str(k) for k in range(first, first + len(cells))] for first in (0, 1))


def read_demand(grids: Iterable[Grid]) -> Demand:
    """Read demands from a column or a row, beside which there may be hours or times."""
    grids = list(grids)
    for grid in grids:  # A header that names the column settles how the file splits.
        if any(read_header(cell).role == "demand" or _TIME.fullmatch(read_header(cell).word) for row in grid[:20] for cell in row.cells[:50]):
            return _demand(grid)
    return _agreed(grids, _demand)


def _demand(grid: Grid) -> Demand:
    header, rows = _body(grid)
    if len(rows[0].cells) > 2 >= len(rows) and not any(read_header(text).role == "demand" for text in header):
        header, rows = _body(transposed(rows))
    elif len(rows) == 1 and not header and not _counts(rows[0].cells[:1]):
        rows = transposed(rows)
    columns = [list(column) for column in zip(*(row.cells for row in rows), strict=True)]
    headers = [read_header(text) for text in header or [""] * len(columns)]
    found = [i for i, each in enumerate(headers) if each.role == "demand"] or [
        i
        for i, each in enumerate(headers)
        if len(columns) == 1 or not (_counts(columns[i]) or _TIME.fullmatch(each.word))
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


def read_dispatch(grids: Iterable[Grid], case: Case) -> tuple[FloatArray, float]:
    """Return outputs shaped (periods, units), and half a unit of the finest digit typed."""
    typed = _agreed(grids, lambda grid: _dispatch(grid, case))
    places = min(int(Decimal(cell).as_tuple().exponent) for row in typed for cell in row)
    return np.array(typed, float), 0.5 * 10.0 ** min(places, 0)


def _dispatch(grid: Grid, case: Case) -> list[list[str]]:
    periods, names = len(demands(case)), [unit.name for unit in case.units]
    header, rows = _body(grid)
    if len(rows) == periods + 1 and len(names) > 1 and _counts(rows[0].cells[-len(names) :]):
        header, rows = rows[0].cells, rows[1:]
    table = [row.cells for row in rows]
    side = [cells[0] for cells in table]
    if len(set(names)) == len(names) and set(names) <= set(header):
        table = [[cells[header.index(name)] for name in names] for cells in table]
    elif len(set(names)) == len(names) and set(names) <= set(side) and len(table[0]) > periods:
        table = [[table[side.index(name)][1 + t] for name in names] for t in range(periods)]
    elif sorted((len(table), len(table[0]) - 1)) == sorted((periods, len(names))) and _counts(side):
        table = [cells[1:] for cells in table]
    if (len(table), len(table[0])) != (periods, len(names)):
        if (len(table[0]), len(table)) != (periods, len(names)):
            needs = f"{periods} periods of " * (periods > 1) + f"{len(names)} units"
            raise CaseError(f"it has {len(table)} × {len(table[0])} values, but the case has {needs}")
        table = [list(cells) for cells in zip(*table, strict=True)]
    numbers = Numbers(cell for cells in table for cell in cells)
    return [
        [Exact(numbers.typed(cell, f"the output of {name}")) for name, cell in zip(names, cells, strict=True)]
        for cells in table
    ]
