"""Cost, loss and repair, from one row to 100,000 and from 3 units to 1,400."""

from .common import candidates, fleet

SIZES = ["3 x 1", "3 x 100000", "40 x 1", "40 x 300", "40 x 100000", "1400 x 1", "1400 x 300"]


class Kernels:
    params = (["lossless", "lossy"], SIZES)
    param_names = ("losses", "units x rows")

    def setup(self, losses: str, size: str) -> None:
        units, rows = map(int, size.split(" x "))
        self.case = fleet(units, lossy=losses == "lossy")
        self.rows = candidates(self.case, rows)
        for kernel in (self.case.cost, self.case.loss, self.case.repair):
            kernel(self.rows[0])

    def time_cost_and_loss(self, losses: str, size: str) -> None:
        (self.case.loss if losses == "lossy" else self.case.cost)(self.rows)

    def time_repair(self, losses: str, size: str) -> None:
        self.case.repair(self.rows)
