"""How much a reproduction simulates, and where."""

from typing import Any, NamedTuple

from ..simulation.run import simulate


class Effort(NamedTuple):
    errors: int  # of plain runs
    max_blocks: int
    precision: float  # of importance sampling
    scheduler: str | None = None

    def simulate(self, *what: Any, **options: Any) -> list[dict[str, Any]]:
        return simulate(*what, max_blocks=self.max_blocks, scheduler=self.scheduler, **options)


QUICK = Effort(errors=400, max_blocks=4_000_000, precision=0.1)
FULL = Effort(errors=1500, max_blocks=15_000_000, precision=0.03)
