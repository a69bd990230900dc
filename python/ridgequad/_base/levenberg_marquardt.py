"""The loop that every nonlinear least-squares fit shares: damp a step until it lowers the cost.

Each fit supplies its own step and its own test of convergence.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np


class Costed(Protocol):
    @property
    def cost(self) -> float: ...


State = TypeVar("State", bound=Costed)


class Schedule(NamedTuple):
    """How the damping changes. The methods also take an array, for a stack of problems."""

    first: float
    growth: float = 10.0  # the factor after a failed step
    decline: float = 10.0  # the divisor after a good one
    restart: float = 1e-3  # the least after a failed step; less would change the step too little
    least: float = 0.0
    most: float = math.inf  # from here on, no step is tried
    attempts: float = math.inf  # for one step

    def raised(self, damping: Any) -> Any:
        return np.maximum(self.growth * damping, self.restart)

    def lowered(self, damping: Any) -> Any:
        return np.maximum(damping / self.decline, self.least)


class LevenbergMarquardt:
    """It carries the damping from one step of a fit to the next."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._damping = schedule, schedule.first

    def improved(self, now: State, attempt: Callable[[float], State | None]) -> State:
        """A state of lower cost, or `now` if the schedule finds none.

        `attempt` takes one step from `now` with a given damping. It returns None if its equations
        are singular, and `now` itself if the step is too short to matter.
        """
        schedule, attempts = self._schedule, 0
        while self._damping < schedule.most and attempts < schedule.attempts:
            trial, attempts = attempt(self._damping), attempts + 1
            if trial is now:
                break
            if trial is not None and trial.cost < now.cost:
                self._damping = schedule.lowered(self._damping)
                return trial
            self._damping = schedule.raised(self._damping)
        return now
