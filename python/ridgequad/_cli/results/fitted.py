"""A command's fit, with what its report and its pictures need."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._base.arguments import Array
from ..._directions.direction import Direction
from ..._emulator.emulator import Emulator
from ..._expansions.expansion import Expansion
from ..._expansions.expansions import Expansions
from ..problem import NamedInputs


class Fitted(NamedTuple):
    problem: NamedInputs
    outputs: list[str]
    surrogate: Expansion | Expansions | Emulator
    points: Array  # in the ridge's coordinates
    values: Array  # (runs, outputs)
    skipped: int | None  # None without --failed
    explained: Sequence[float | None]
    directions: Sequence[Direction | None] = ()  # where they were found from these runs

    @property
    def labels(self) -> list[str]:
        """Of the ridge's coordinates."""
        pairs = zip(self.problem.names, self.problem.logs, strict=True)
        return [f"log {name}" if log else name for name, log in pairs]
