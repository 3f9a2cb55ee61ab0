"""Studies of many short trials, in memory and in a file."""

import tempfile
from pathlib import Path

import edfast


class Studies:
    params = ([1, 2], ["memory", "file"])
    param_names = ("workers", "kept in")

    def setup(self, workers: int, place: str) -> None:
        self.run(workers, place, 2, 10)

    def run(self, workers: int, place: str, trials: int, budget: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "runs.db") if place == "file" else None
            edfast.run_study(
                "gaing6", "pso", trials, max_evaluations=budget, workers=workers, path=path
            )

    def time_2000_trials(self, workers: int, place: str) -> None:
        self.run(workers, place, 2000, 10_000)

    def peakmem_50000_trials(self, workers: int, place: str) -> None:
        self.run(workers, place, 50_000, 300)
