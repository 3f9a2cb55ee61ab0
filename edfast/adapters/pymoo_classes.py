"""The classes behind the pymoo adapter. Importing this imports pymoo."""

from typing import Any

from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from edfast.adapters.objective import Objective
from edfast.model.arrays import FloatArray
from edfast.model.case import Case


class DispatchProblem(Problem):  # type: ignore[misc]
    """See `pymoo_problem`."""

    def __init__(self, case: Case) -> None:
        low, high = Objective(case).bounds.T
        super().__init__(n_var=len(low), n_obj=1, xl=low, xu=high)
        self.case = case

    def _evaluate(
        self, x: FloatArray, out: dict[str, Any], *arguments: Any, **keywords: Any
    ) -> None:
        out["X"] = self.case.repair(x)
        out["F"] = self.case.cost(out["X"])


class DispatchRepair(Repair):  # type: ignore[misc]
    """See `pymoo_repair`."""

    def __init__(self, case: Case) -> None:
        super().__init__()
        self.case = case

    def _do(self, problem: Any, x: FloatArray, **keywords: Any) -> FloatArray:
        return self.case.repair(x)
