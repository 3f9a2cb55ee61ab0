"""A table of loss coefficients: B, then optionally a row B0 and a value B00."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from edfast.model.errors import CaseError, show
from edfast.readers import note
from edfast.readers.grids import Grid
from edfast.readers.numbers import Numbers, is_number

SHEET = r"loss|^b\b|b.?(matrix|coef)"

_SCALE = re.compile(r"10\s*[\^⁻−-]|1e-\d|[x×*]\s*0[.,]0", re.IGNORECASE)
_PER_UNIT = re.compile(r"\bp\.?\s?u\b|per.unit", re.IGNORECASE)
_NOT_A_LABEL = re.compile(r"[-+−]?[\d.,]|nan$|[-+]?inf|#[a-z/0]+[!?]?$|=", re.IGNORECASE)


def read_losses(grids: Iterable[Grid], names: Sequence[str], per_unit: bool) -> dict[str, Any]:
    """Return the coefficients as they stand, from the first way of splitting the file that fits."""
    errors = []
    for grid in grids:
        try:
            return _read(grid, names, per_unit)
        except CaseError as error:
            errors.append((sum(is_number(cell) for row in grid[:50] for cell in row.cells), error))
    raise max(errors, key=lambda entry: entry[0])[1]


def _read(grid: Grid, names: Sequence[str], per_unit: bool) -> dict[str, Any]:
    size = len(names)
    numbers = Numbers(cell for row in grid for cell in row.cells)
    rows: list[tuple[str, list[float]]] = []
    label, order = "", None
    for line, row in grid:
        cells = [text for cell in row if (text := cell if is_number(cell) else cell.strip("[];= "))]
        words = " ".join(cell for cell in cells if not is_number(cell))
        if _SCALE.search(words):
            raise CaseError(f"row {line} seems to give a scale, {show(words)}; multiply it in")
        if _PER_UNIT.search(words) and not per_unit:
            raise CaseError(f"row {line} says per unit; give the base with --base-mva (base_mva=)")
        if not rows and sorted(cells[-size:]) == sorted(names) and len(set(names)) == size:
            order = cells[-size:]
            continue
        start = next(
            (k for k, cell in enumerate(cells) if is_number(cell) or _NOT_A_LABEL.match(cell)),
            len(cells),
        )
        label = " ".join(cells[:start]) or label
        if start < len(cells) and (start < 3 or rows) and not label.startswith(("#", "%")):
            rows.append(
                (
                    label,
                    [numbers.read(cell, f"row {line}: a coefficient") for cell in cells[start:]],
                )
            )
            label = ""
        elif start < len(cells) or label.startswith(("#", "%")):  # A title with a number in it.
            label = ""

    counts = [list(map(float, range(first, first + size))) for first in (0, 1)]
    if size > 1 and rows and rows[0][1] in counts:
        rows.pop(0)
    if [values[0] for _, values in rows[:size] if len(values) == size + 1] in counts:
        rows[:size] = [(label, values[1:]) for label, values in rows[:size]]
    tails = {_tail(label): values for label, values in rows if _tail(label)}
    rows = [row for row in rows if not _tail(row[0])]
    lengths = [len(values) for _, values in rows]
    for key, length in (("B0", size), ("B00", 1)):
        if key not in tails and len(rows) > size:
            values = rows[size][1]
            if len(values) == length or (key == "B00" and not any(values[1:])):
                tails[key] = rows.pop(size)[1]
    if (
        [len(values) for _, values in rows] != [size] * size
        or len(tails.get("B0", names)) != size
        or any(tails.get("B00", [])[1:])
    ):
        found = ", ".join(map(str, lengths[:12])) + ", ..." * (len(lengths) > 12)
        raise CaseError(
            f"for {size} units B needs {size} rows of {size} numbers, then optionally a row B0 and "
            f"one number B00; "
            + (f"found rows of {found} numbers" if lengths else "found no numbers")
        )
    matrix, linear = (
        np.array([values for _, values in rows]),
        np.array(tails.get("B0", [0.0] * size)),
    )
    labels = [label for label, _ in rows]
    down = (
        labels
        if sorted(labels) == sorted(names) and len(set(names)) == size
        else order or list(names)
    )
    across = order or down
    if down != list(names) or across != list(names):
        note("put the loss coefficients in the order of the units, going by their labels")
        index = [[listed.index(name) for name in names] for listed in (down, across)]
        matrix, linear = matrix[np.ix_(*index)], linear[index[1]]
    return {"B": matrix, "B0": linear, "B00": tails.get("B00", [0.0])[0]}


def _tail(label: str) -> str | None:
    match = re.fullmatch(r"b([0o]{1,2})[ij]?", re.sub(r"\(.*|[\W_]", "", label.lower()))
    return "B" + "0" * len(match[1]) if match else None
