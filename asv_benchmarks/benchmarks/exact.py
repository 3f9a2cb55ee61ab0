"""Proofs of the optimum."""

import edfast

from .common import copies


class Proofs:
    params = (["sinha13", "sinha40", "gaing15", "chiang10", "korea140", "day6", "sinha40 x 25"],)
    param_names = ("case",)

    def setup(self, name: str) -> None:
        system, _, count = name.partition(" x ")
        self.case = copies(system, int(count)) if count else edfast.load_case(system)
        self.gap = 1e-6 if count else 1e-9
        self.nodes = edfast.solve(self.case, gap=self.gap).evaluations

    def time_proof(self, name: str) -> None:
        edfast.solve(self.case, gap=self.gap)

    def track_nodes(self, name: str) -> int:
        return self.nodes

    track_nodes.unit = "nodes"  # type: ignore[attr-defined]


def track_ded10_cost_after_ten_million_moves() -> float:
    return edfast.solve("ded10", max_evaluations=10_000_000).cost


track_ded10_cost_after_ten_million_moves.unit = "$"  # type: ignore[attr-defined]
