"""A dispatch or schedule to check, as typed or in a file."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from edfast.model.arrays import FloatArray, real_array
from edfast.model.case import Case, demands
from edfast.model.errors import CaseError, show
from edfast.readers.files import decode, parse_json, read_bytes
from edfast.readers.grids import Grid, grids_of, is_workbook
from edfast.readers.loading import about
from edfast.readers.numbers import Numbers, half_digit, is_number
from edfast.readers.series import agreed, is_counter, split_header


def load_dispatch(arguments: list[str], case: Case) -> tuple[FloatArray, float]:
    """Return the outputs in MW, and half a unit of the finest digit given."""
    if len(arguments) > 1 or not os.path.exists(arguments[0]):
        typed = re.findall(r"[^\s,;\[\]]+", " ".join(arguments))
        for item in typed:
            if not is_number(item):
                raise CaseError(f"{show(item)} is neither an output in MW nor a file that exists")
        typed = [Numbers([]).typed(item, "an output") for item in typed]
        outputs, periods = np.array(typed, float), len(demands(case))
        whole = len(outputs) == periods * len(case.units)
        return outputs.reshape(periods, -1) if whole else outputs, half_digit(typed)
    with about(arguments[0]):
        content = read_bytes(Path(arguments[0]))
        if not is_workbook(content) and (text := decode(content)).lstrip().startswith(("{", "[")):
            data = parse_json(text)
            outputs = real_array(
                data.get("dispatch") if isinstance(data, dict) else data, "its dispatch"
            )
            return outputs, half_digit(
                repr(value).removesuffix(".0") for value in outputs.ravel().tolist()
            )
        rows = _typed(grids_of(content, "dispatch|schedule|output"), case)
        return np.array(rows, float), half_digit(cell for row in rows for cell in row)


def _typed(grids: Iterable[Grid], case: Case) -> list[list[str]]:
    return agreed(grids, lambda grid: _dispatch(grid, case))


def _dispatch(grid: Grid, case: Case) -> list[list[str]]:
    periods, names = len(demands(case)), [unit.name for unit in case.units]
    header, rows = split_header(grid)
    if len(rows) == periods + 1 and len(names) > 1 and is_counter(rows[0].cells[-len(names) :]):
        header, rows = rows[0].cells, rows[1:]
    table = [row.cells for row in rows]
    side = [cells[0] for cells in table]
    if len(set(names)) == len(names) and set(names) <= set(header):
        table = [[cells[header.index(name)] for name in names] for cells in table]
    elif len(set(names)) == len(names) and set(names) <= set(side) and len(table[0]) > periods:
        table = [[table[side.index(name)][1 + t] for name in names] for t in range(periods)]
    elif sorted((len(table), len(table[0]) - 1)) == sorted((periods, len(names))) and is_counter(
        side
    ):
        table = [cells[1:] for cells in table]
    if (len(table), len(table[0])) != (periods, len(names)):
        if (len(table[0]), len(table)) != (periods, len(names)):
            needs = f"{periods} periods of " * (periods > 1) + f"{len(names)} units"
            raise CaseError(
                f"it has {len(table)} × {len(table[0])} values, but the case has {needs}"
            )
        table = [list(cells) for cells in zip(*table, strict=True)]
    numbers = Numbers(cell for cells in table for cell in cells)
    return [
        [
            numbers.typed(cell, f"the output of {name}")
            for name, cell in zip(names, cells, strict=True)
        ]
        for cells in table
    ]
