"""What a driver is asked to do, and what it hands back."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from edfast.model.arrays import FloatArray
from edfast.model.errors import CaseError, integer, number, show
from edfast.model.result import Progress
from edfast_kernels.jit import clock

Callback = Callable[[Progress], Any]

STOP_REASONS = (
    "failed",
    "max_evaluations",
    "target",
    "converged",
    "time_limit",
    "callback",
    "memory_limit",
    "node_limit",
)
"""The search kernels use the first four by index."""


class Cancelled(BaseException):
    """Unwinds a worker thread whose study was interrupted."""


@dataclass(frozen=True)
class Job:
    """The seed and limits of one run. `period` counts the periods of a rolling schedule."""

    seed: int = 0
    trial: int = 0
    max_evaluations: int | None = None
    time_limit: float | None = None
    target: float | None = None
    callback: Callback | None = None
    period: int = 0
    cancel: threading.Event | None = None
    started: float = field(default_factory=clock)

    def seconds_left(self) -> float:
        """Return the time until the limit, which may be infinite or negative."""
        if self.time_limit is None:
            return np.inf
        return self.started + self.time_limit - clock()

    def require_budget(self, periods: int) -> None:
        """Refuse a budget that cannot cover a schedule."""
        if self.max_evaluations is not None and self.max_evaluations < periods:
            raise CaseError(
                f"max_evaluations is {self.max_evaluations}, but each of the {periods} periods "
                "needs at least one"
            )

    def check_cancelled(self) -> None:
        """Unwind if the study that this run belongs to was interrupted."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled

    def interruption(self, evaluations: int, cost: float, dispatch: FloatArray) -> str | None:
        """Tell the callback of the best so far; return a reason to stop, if there is one."""
        self.check_cancelled()
        if self.callback is not None:
            answer = self.callback(Progress(evaluations, cost, dispatch.copy(), self.period))
            if isinstance(answer, bool | np.bool_) and answer:
                return "callback"
        return "time_limit" if self.seconds_left() <= 0 else None

    def reason_to_stop(self, evaluations: int, cost: float, dispatch: FloatArray) -> str | None:
        """Like `interruption`, for a driver whose kernel does not watch the target and budget."""
        reason = self.interruption(evaluations, cost, dispatch)
        if self.target is not None and cost <= self.target:
            return "target"
        if self.max_evaluations is not None and evaluations >= self.max_evaluations:
            return "max_evaluations"
        return reason


def checked_job(
    seed: int | None,
    trial: int,
    max_evaluations: int | None,
    time_limit: float | None,
    target: float | None,
    callback: Callback | None = None,
) -> Job:
    """Build a job from a user's arguments. A seed of None draws a new one."""
    if callback is not None and not callable(callback):
        raise CaseError(f"callback must be a function, not {show(callback)}")
    if max_evaluations is not None:
        max_evaluations = integer(max_evaluations, "max_evaluations", least=1)
    return Job(
        seed=secrets.randbits(32) if seed is None else integer(seed, "seed", most=2**128),
        trial=integer(trial, "trial"),
        max_evaluations=max_evaluations,
        time_limit=None if time_limit is None else number(time_limit, "time_limit", least=0.0),
        target=None if target is None else number(target, "target"),
        callback=callback,
    )


class Outcome(NamedTuple):
    """A driver's answer. The fields are those of `Result`; no history means one final point."""

    dispatch: FloatArray
    cost: float
    evaluations: int
    stop_reason: str
    history: FloatArray | None = None
    marginal_cost: float | FloatArray | None = None
    lower_bound: float | None = None
    proven: bool | None = None

    def points(self) -> FloatArray:
        """Return the history, shaped (points, 2)."""
        return np.array([[self.evaluations, self.cost]]) if self.history is None else self.history


@dataclass(eq=False)
class Trials:
    """Trials in order, column by column. A failed trial has NaN for cost and dispatch.

    `history` holds the points of all trials one after another, `points[k]` of them for trial k.
    `stops` indexes `STOP_REASONS`, and `errors` says by trial index why a trial failed.
    """

    numbers: np.typing.NDArray[np.int64]
    costs: FloatArray
    dispatches: FloatArray
    evaluations: np.typing.NDArray[np.int64]
    stops: np.typing.NDArray[np.uint8]
    seconds: FloatArray
    points: np.typing.NDArray[np.uint8]
    history: FloatArray
    errors: dict[int, str] = field(default_factory=dict)
