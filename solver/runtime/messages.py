"""What a worker and the supervisor tell each other. Points and objectives are those of the original, minimised."""

from __future__ import annotations

import math
import traceback
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

from solver.model.sparse import Array

PRESOLVE = "presolve"
PART_PRESOLVE = "presolve of a part"
ALTERNATIVES = "alternatives"
WAITING = "waiting"


class Kind(Enum):
    SOLUTION = "solution"
    ALTERNATIVE = "alternative"  # a solution for --keep, which is not passed on
    LOCAL_OPTIMUM = "local optimum"  # a solution at which a restart has ended
    NEAR = "near"  # integral but infeasible; NaN marks a value that a partial start leaves open
    RELAXATION = "relaxation"


@dataclass(frozen=True, eq=False)
class SharedPoint:
    """Travels both ways: the supervisor passes it on to the other workers."""

    kind: Kind
    x: Array
    objective: float
    finder: str
    previous: float = math.inf  # of a solution: the best objective that its sender knew before


@dataclass(frozen=True)
class Bound:
    """No solution of the original is below `value`; infinity proves infeasibility."""

    value: float


@dataclass(frozen=True)
class Unbounded:
    """If the original has a solution, it has arbitrarily good ones."""


@dataclass(frozen=True)
class Working:
    """Sent before each slice: the worker is alive, and a crash or a hang from now on is this activity's."""

    activity: str  # a heuristic's name, PRESOLVE, PART_PRESOLVE, ALTERNATIVES or WAITING
    silence: float = 0.0  # seconds from now that do not count toward a hang


@dataclass(frozen=True)
class Worked:
    """Sent after each slice, with what that slice adds to the heuristic's statistics."""

    heuristic: str
    seconds: float
    events: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Failed:
    """An activity raised an exception, and the worker goes on."""

    activity: str
    error: str

    @staticmethod
    def by(activity: str, error: Exception) -> Failed:
        place = traceback.extract_tb(error.__traceback__)[-1]
        file = place.filename.rpartition("/")[2]
        return Failed(activity, f"{type(error).__name__}: {error} ({file}, line {place.lineno})")


@dataclass(frozen=True)
class Notice:
    """A line for the log, shown once however many workers send it."""

    text: str


@dataclass(frozen=True)
class BackendUsed:
    name: str


@dataclass(frozen=True)
class Retire:
    """From the supervisor: never run this heuristic again. It names "presolve" if that keeps ending workers."""

    heuristic: str


@dataclass(frozen=True)
class Stop:
    """From the supervisor, to a worker that stays for further tasks: this one is over."""


@dataclass(frozen=True)
class Idle:
    """The last report of each task, from a worker that stays."""


Report = SharedPoint | Bound | Unbounded | Working | Worked | Failed | Notice | BackendUsed | Idle
Order = SharedPoint | Retire


class Link(Protocol):
    """A worker's end of its connection."""

    def send(self, report: Report) -> None: ...

    def receive(self, seconds: float = 0.0) -> list[Order]:
        """All that has arrived, waiting up to `seconds` if nothing has."""
