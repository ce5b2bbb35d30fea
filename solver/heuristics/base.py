"""The protocol of a heuristic, and all that a heuristic may know of the run."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar

if TYPE_CHECKING:
    import numpy as np

    from solver.backends.selection import Solvers
    from solver.model.problem import Problem
    from solver.model.sparse import Array

T = TypeVar("T")

FATIGUE, MIN_PRIORITY = 0.7, 0.25
BEHIND_PRIORITY, BEHIND_FATIGUE, MIN_BEHIND_PRIORITY = 0.2, 0.6, 0.03


class Outcome(Enum):
    WORKED = "worked"
    WAITING = "waiting"  # it lacks an input, such as an incumbent or a new iterate
    EXHAUSTED = "exhausted"  # it has nothing more to try in this run


@dataclass(frozen=True, eq=False)
class Point:
    """A point of the presolved problem; `violation` is 0 for a solution."""

    x: Array
    objective: float
    violation: float = 0.0
    finder: str = ""


class Pool(Protocol):
    """The best points of all workers."""

    @property
    def incumbent(self) -> Point | None: ...

    @property
    def cutoff(self) -> float:
        """The incumbent's objective, or infinity."""

    @property
    def elite(self) -> list[Point]:
        """Good solutions that differ in their integer variables, best first."""

    @property
    def nearest(self) -> Point | None:
        """The integral point that violates the rows least without being feasible."""

    @property
    def relaxation(self) -> Array | None:
        """The newest solution of a relaxation."""

    def take_unpolished(self) -> Point | None:
        """The most promising point, feasible or not, whose integer assignment has not been polished yet."""

    def take_hint(self) -> Array | None:
        """A start that a user gave and that is not a solution; NaN marks the values left open."""


class Context(Protocol):
    """A heuristic's view of its worker. `problem` is presolved and has no logic conditions."""

    problem: Problem
    random: np.random.Generator
    solvers: Solvers
    crowding: float  # the factor by which other workers on the same core lengthen all work
    is_restart: bool  # the worker has searched before, so a start without chance would only repeat itself

    @property
    def pool(self) -> Pool: ...

    def remaining(self) -> float:
        """Seconds until the run ends."""

    def reserve(self, share: float) -> float:
        """The seconds in this share of the remaining time, for one solve that would otherwise be taken for a hang."""

    def submit(self, x: Array, *, polished: bool = False, finder: str | None = None) -> bool:
        """Offer any point, which is rounded and judged on the original model. True if it is the new incumbent.

        `polished` says that its continuous variables are already optimised. `finder` defaults to the running heuristic.
        """

    def share_relaxation(self, x: Array) -> None: ...

    def prove_bound(self, bound: float) -> None:
        """State that no solution of `problem` is below `bound`; infinity proves it infeasible."""

    def prove_unbounded(self) -> None:
        """State that `problem`, if it has a solution, has arbitrarily good ones."""

    def count(self, event: str, amount: int = 1) -> None:
        """Count work or a failure of the running heuristic, for run.json."""

    def shared(self, build: Callable[[Context], T]) -> T:
        """The worker's one result of `build(self)`: how heuristics share costly state without knowing each other."""

    def settings(self, name: str) -> Any:
        """This worker's settings of any heuristic."""


class Heuristic(ABC):
    """A resumable search. `Settings` is a `Group` without defaults, filled from params.yaml."""

    Settings: ClassVar[type]
    # Whether it may run before presolve: it needs no solver library and little preparation.
    starts_at_once: ClassVar[bool] = False
    # Whether a step is an integer subproblem, which cannot be cut short and so should wait for the quick heuristics.
    calls_solver: ClassVar[bool] = False
    # Whether its steps stay short and useful on a model of any size. Other heuristics get less time on large ones.
    scales: ClassVar[bool] = False
    # Whether its first step is a factorisation that repeats another's, and so should come later on a large model.
    starts_slowly: ClassVar[bool] = False
    # Whether it builds solutions from nothing and goes on to better ones, and so may have a restart to itself.
    stands_alone: ClassVar[bool] = False
    # Whether it is quick to improve on what another finds, and so may join a restart of another alone.
    accompanies: ClassVar[bool] = False

    def __init__(self, context: Context, settings: Any) -> None:
        self.context = context
        self.problem = context.problem
        self.settings = settings
        self.priority = 1.0  # the factor on its share for now, as while work is under way that pays only at its end

    @staticmethod
    def supports(problem: Problem) -> bool:
        return True

    @staticmethod
    def aptitude(problem: Problem) -> float:
        """The factor on its share of the time for this presolved problem."""
        return 1.0

    def note_attempt(self, improved: bool) -> None:
        """For a heuristic whose attempts are long: each one in vain lowers its priority."""
        self.priority = 1.0 if improved else max(FATIGUE * min(self.priority, 1.0), MIN_PRIORITY)

    def note_standing(self, keeps_up: bool) -> None:
        """For a heuristic with a large share: its priority falls from cycle to cycle while its own results lag."""
        fallen = min(max(BEHIND_FATIGUE * self.priority, MIN_BEHIND_PRIORITY), BEHIND_PRIORITY)
        self.priority = 1.0 if keeps_up else fallen

    @abstractmethod
    def step(self, seconds: float) -> Outcome:
        """Work for about `seconds`, or one subproblem, but never beyond `context.remaining()`."""


class Resumable(Heuristic):
    """A heuristic written as one long generator, which yields wherever it can be interrupted."""

    @abstractmethod
    def search(self) -> Iterator[None]: ...

    @cached_property
    def _running(self) -> Iterator[None]:
        return self.search()

    def step(self, seconds: float) -> Outcome:
        until = time.monotonic() + seconds
        for _ in self._running:
            if time.monotonic() >= until:
                return Outcome.WORKED
        return Outcome.EXHAUSTED
