"""The driver that all compiled searches share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from edfast.methods.base import DEFAULT_EVALUATIONS, Method
from edfast.methods.job import Job, Outcome, Trials
from edfast.methods.lambda_box import search_space
from edfast.methods.search_batch import new_batch, outcome_of, trials_of
from edfast.methods.settings import setting
from edfast.model import limits
from edfast.model.case import Case, is_schedule
from edfast.model.errors import CaseError
from edfast.model.period import Period
from edfast_kernels.jit import clock
from edfast_kernels.search.ledger import RUNNING, TARGET_REACHED, Batch
from edfast_kernels.tables import Array, Model

Kernel: TypeAlias = Callable[[Model, Array, Batch], None]

DEFAULT_RANK = 0.2

# The work in one call of a kernel: at most some 20 ms, after which Python can see Ctrl-C.
_SLICE = 10_000_000


def rank_setting(default: float | None) -> float | None:
    """Declare the size of the lambda box."""
    meaning = "half-width of the lambda box, as a share of its centre; none for no box"
    return setting(default, meaning, 0, 100, kind=float)


@dataclass(frozen=True, kw_only=True)
class Search(Method):
    """A stochastic search in a compiled kernel. With a `rank` it starts in the lambda box."""

    rank: float | None = rank_setting(None)
    confine: bool = setting(False, "keep the whole search inside the lambda box")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.confine and self.rank is None:
            raise CaseError(f"{self.name}: confine needs a lambda box; set rank as well")

    def _kernel(self, period: Period) -> Kernel:
        """Allocate the search's state; return its kernel with settings and state filled in."""
        raise NotImplementedError

    def _ranks(self) -> tuple[float | None, ...]:
        return (self.rank,)

    def _default_budget(self, period: Period) -> int:
        return DEFAULT_EVALUATIONS

    def _work(self, period: Period) -> int:
        """Return the rough time of one evaluation, in units of 2 ns."""
        tables = period.tables
        return 8 + len(tables.costs.curves) + len(tables.zones) + tables.losses.triangle.size // 2

    def _require_room(self, candidates: int, period: Period) -> None:
        if candidates * len(period.low) > limits.STATE_VALUES:
            raise CaseError(
                f"{self.name}: {candidates:,} candidates of {len(period.low):,} units are more "
                f"than {limits.STATE_VALUES:,} values; use fewer candidates"
            )

    def _solve_period(self, period: Period, job: Job) -> Outcome:
        return outcome_of(*self._run(period, job, 1))

    def _trials(self, case: Case, job: Job, count: int) -> Trials:
        if is_schedule(case) or job.time_limit is not None:
            return super()._trials(case, job, count)
        started = clock()
        try:
            batch, _ = self._run(case._first, job, count)
        except CaseError:
            return super()._trials(case, job, count)
        return trials_of(batch, job.trial, clock() - started)

    def _run(self, period: Period, job: Job, count: int) -> tuple[Batch, str]:
        """Run one search for each rank, on the same books; return them and any interruption."""
        budget, ranks = job.max_evaluations or self._default_budget(period), self._ranks()
        batch = new_batch(len(period.low), job, budget, count)
        runs = batch.runs
        for stage, rank in enumerate(ranks, 1):
            limit = -(-budget * stage // len(ranks))
            batch.plan["budget"], batch.plan["trial"], runs["begun"] = limit, 0, 0
            runs["stop"][(runs["stop"] != TARGET_REACHED) & (runs["evaluations"] < limit)] = RUNNING
            reason = self._drive(*search_space(period, rank, self.confine), batch, job)
            if reason:
                if stage < len(ranks) and runs["stop"][0] != TARGET_REACHED:
                    runs["stop"] = RUNNING
                return batch, reason
        return batch, ""

    def _drive(self, period: Period, box: Array, batch: Batch, job: Job) -> str | None:
        model, advance = period.model, self._kernel(period)
        allowance = 1 + _SLICE // self._work(period)
        if job.time_limit is not None:
            allowance = 1 + int(allowance * min(max(job.seconds_left(), 0.0), 1.0) / 4)
        while batch.plan["trial"][0] < len(batch.runs):
            batch.plan["allowance"] = allowance if job.callback is None else 1
            advance(model, box, batch)
            run = batch.runs[0]
            if reason := job.interruption(
                int(run["evaluations"]), float(run["cost"]), batch.best[0]
            ):
                return reason
        return None
