"""The plain objective, for mealpy and any optimiser that takes a function and bounds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edfast.model.arrays import FloatArray
from edfast.model.case import Case


class Objective:
    """Maps a point, or rows of points, to the cost of its repaired dispatch.

    Attributes
    ----------
    bounds : (units, 2)
        The least and greatest allowed output of each unit in MW.
    """

    def __init__(self, case: Case) -> None:
        period = case._only_period("an adapter")
        _ = period.model  # Refuses a demand that cannot be met before the optimiser starts.
        self.case, self.bounds = case, np.column_stack([period.low, period.high])

    def __call__(self, x: ArrayLike) -> Any:
        """Return the cost in $/h: a float for one row, an array for (candidates, units)."""
        return self.case.cost(self.case.repair(x))

    def dispatch(self, x: ArrayLike) -> FloatArray:
        """Return the feasible dispatch that has the cost of a point."""
        return self.case.repair(x)
