"""Setting up the search kernels' books, and reading results from them."""

import numpy as np

from edfast.methods.job import STOP_REASONS, Job, Outcome, Trials
from edfast_kernels.rng import trial_keys
from edfast_kernels.scratch import new_scratch
from edfast_kernels.search import ledger
from edfast_kernels.search.ledger import HISTORY_POINTS, Batch


def new_batch(units: int, job: Job, budget: int, count: int) -> Batch:
    """Return empty books for `count` trials from ``job.trial``."""
    plan, runs = np.zeros(1, ledger.PLAN), np.zeros(count, ledger.RUN)
    plan["target"] = -np.inf if job.target is None else job.target
    plan["budget"] = budget
    plan["growth"] = budget ** (1 / (HISTORY_POINTS - 1))
    runs["cost"] = np.inf
    runs["key"] = trial_keys(job.seed, job.period, job.trial, count)
    history = np.empty((count, HISTORY_POINTS, 2))
    return Batch(plan, runs, np.zeros((count, units)), history, new_scratch(units))


def outcome_of(batch: Batch, reason: str) -> Outcome:
    """Return the first trial. `reason` is why it stopped, unless the kernel stopped it."""
    run = batch.runs[0]
    return Outcome(
        dispatch=batch.best[0].copy(),
        cost=float(run["cost"]),
        evaluations=int(run["evaluations"]),
        stop_reason=reason if run["stop"] == ledger.RUNNING else STOP_REASONS[run["stop"]],
        history=batch.history[0, : run["points"]].copy(),
    )


def trials_of(batch: Batch, first: int, seconds: float) -> Trials:
    """Return all trials of a finished batch, with its time shared out by evaluations."""
    runs = batch.runs
    return Trials(
        numbers=first + np.arange(len(runs)),
        costs=runs["cost"].copy(),
        dispatches=batch.best,
        evaluations=runs["evaluations"].copy(),
        stops=runs["stop"].astype(np.uint8),
        seconds=runs["evaluations"] * (seconds / runs["evaluations"].sum()),
        points=runs["points"].astype(np.uint8),
        history=batch.history[np.arange(HISTORY_POINTS) < runs["points"][:, None]],
    )
