"""SciPy's differential evolution on its vectorised path."""

from typing import Any

from edfast.adapters.objective import Objective
from edfast.model.case import Case


def differential_evolution(case: Case, **options: Any) -> Any:
    """Run `scipy.optimize.differential_evolution`; the result's `x` is a feasible dispatch.

    Options go to SciPy. Two defaults differ: ``polish=False``, as the costs have no gradient at
    valve points, and ``tol=1e-9``, as SciPy's 1 % would stop almost at once.
    """
    from scipy import optimize

    objective = Objective(case)
    defaults: dict[str, Any] = {
        "vectorized": True,
        "updating": "deferred",
        "polish": False,
        "tol": 1e-9,
    }
    # SciPy sends units × candidates.
    result = optimize.differential_evolution(
        lambda x: objective(x.T), objective.bounds, **(defaults | options)
    )
    result.x = objective.dispatch(result.x)
    return result
