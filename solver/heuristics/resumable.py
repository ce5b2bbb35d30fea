"""A heuristic written as one long generator, which yields wherever it can be interrupted."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

from solver.heuristics.protocol import Heuristic, Outcome


class Resumable(Heuristic):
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
