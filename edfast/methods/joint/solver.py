"""The order of work on a joint schedule.

First each period is solved alone, which settles a case whose ramps do not bind. A convex case then
goes to the tree, where a quadratic program usually ends it at the root. Any other gets a polish,
the search, another polish, and then the tree for a better bound or a proof.
"""

import contextlib
from dataclasses import replace

import numpy as np

from edfast.methods.job import Job, Outcome
from edfast.methods.joint.annealing import anneal
from edfast.methods.joint.books import Books
from edfast.methods.joint.box import lagrangian, periods_of, whole_box
from edfast.methods.joint.descent import polish, relax
from edfast.methods.joint.program import NoSolution
from edfast.methods.joint.tree import Tree
from edfast.model.arrays import FloatArray
from edfast.model.case import Case
from edfast.model.errors import CaseError, InfeasibleError, show
from edfast.model.marginal import marginal_cost
from edfast.model.period import Period

# The tree goes first, and proves small cases and most convex ones with zones within this.
_FIRST_PERIOD_SOLVES, _IF_CONVEX = 600, 20_000
_SEARCH_SHARE = 0.8  # Of the time that is left.


def solve_jointly(
    case: Case, job: Job, gap: float, megabytes: float, most_solves: float
) -> Outcome:
    """Return the best schedule found and a lower bound. `most_solves` limits the last tree."""
    books = Books(case, job, gap)
    periods, hourly, tree = _start(books)
    limit = tree.grow(_IF_CONVEX if tree.convex else _FIRST_PERIOD_SOLVES, megabytes)
    if limit is not None:
        _search(books, periods, hourly, tree.bound)
        limit = tree.grow(np.inf if tree.convex or books.best is None else most_solves, megabytes)
    if books.best is not None and books.prices is None and books.reason is None:
        polish(books, periods, books.best)  # For its marginal costs.
    return _outcome(books, tree, limit)


def search_jointly(case: Case, job: Job) -> Outcome:
    """Return the best schedule that the search finds, with the bound of the periods alone."""
    books = Books(case, job, 1e-9)
    periods, hourly, tree = _start(books)
    _search(books, periods, hourly, tree.bound)
    while books.best is None and tree.grow(1, np.inf):
        pass
    return _outcome(books, tree, "max_evaluations")


def _start(books: Books) -> tuple[list[Period], FloatArray, Tree]:
    """Solve the periods alone, and get a first feasible schedule whatever the limits are."""
    box = whole_box(books)
    periods = periods_of(books, box)
    bound, hourly = lagrangian(books, periods, np.zeros_like(box.low[1:]))
    tree = Tree(books, box, bound, hourly)
    if books.offer(hourly):
        prices = list(map(marginal_cost, periods, hourly))
        books.prices = None if None in prices else np.array(prices)
    else:
        with contextlib.suppress(NoSolution):
            schedule = relax(books, periods, box, hourly).schedule
            if books.best is None:
                polish(books, periods, schedule)
    return periods, hourly, tree


def _search(books: Books, periods: list[Period], hourly: FloatArray, bound: float) -> None:
    job = books.job
    if job.time_limit is not None and books.reason is None:
        held_back = (1 - _SEARCH_SHARE) * max(job.seconds_left(), 0.0)
        books.job = replace(job, time_limit=job.time_limit - held_back)
    anneal(books, periods, hourly, bound)
    books.job = job
    if books.reason == "time_limit":
        books.reason = None
    if books.best is not None and books.reason is None:
        polish(books, periods, books.best)


def _outcome(books: Books, tree: Tree, limit: str | None) -> Outcome:
    if books.best is None:
        if tree.finished:
            raise InfeasibleError(_explain(books))
        raise CaseError(
            f"no feasible schedule was found before the {books.reason or limit} was reached, and "
            "none is ruled out; raise the limit, or try horizon 'rolling'"
        )
    hours, proven = books.case.period_hours, tree.bound >= books.cutoff
    if not proven:
        books.stopped()
    return Outcome(
        dispatch=books.best,
        cost=books.cost * hours,
        evaluations=books.evaluations,
        stop_reason="converged" if tree.finished else books.reason or limit or "converged",
        history=np.array(books.history, float),
        marginal_cost=books.prices,
        lower_bound=min(tree.bound, books.cost) * hours,
        proven=proven,
    )


def _explain(books: Books) -> str:
    fleet, message = books.fleet, "no schedule meets all the demands within the ramp limits"
    for t, change in enumerate(np.diff(books.demands).tolist(), 1):
        ramps = fleet.ramp_up if change > 0 else fleet.ramp_down
        most = float(np.minimum(ramps, fleet.p_max - fleet.p_min).sum())
        if abs(change) > most:
            return (
                f"{message}: from period {t} to period {t + 1} the demand changes by "
                f"{show(change)} MW, and the units by at most {show(most)} MW"
            )
    return message
