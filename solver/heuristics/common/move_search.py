"""What the heuristics on compiled moves have in common: the layout, a state, and reporting its best point."""

from __future__ import annotations

import time
from abc import abstractmethod
from typing import Any

from solver.heuristics.base import Context, Heuristic, Outcome
from solver.model.sparse import Array
from solver.model.tolerances import SEARCH_TOLERANCE
from solver.search.layout import Layout
from solver.search.network import Network
from solver.search.state import State

# Entries that a kernel looks at between two readings of the clock: about a tenth of a millisecond.
BURST = 40_000


def shared_layout(context: Context) -> Layout:
    return Layout(context.problem)


def shared_network(context: Context) -> Network:
    return Network(context.shared(shared_layout))


class MoveSearch(Heuristic):
    scales = True
    tolerance = SEARCH_TOLERANCE

    def __init__(self, context: Context, settings: Any) -> None:
        super().__init__(context, settings)
        self.layout = context.shared(shared_layout)
        self.state = State(self.layout, int(context.random.integers(2**62)), self.tolerance)
        self._reported = float("inf")
        self._counted_moves = 0

    @abstractmethod
    def advance(self) -> bool:
        """Search for one burst. False ends the slice early."""

    def step(self, seconds: float) -> Outcome:
        until = time.monotonic() + seconds
        while self.advance() and time.monotonic() < until:
            pass
        if self.state.best_objective < self.context.pool.cutoff:
            self.report()
        self.context.count("moves", self.state.moves - self._counted_moves)
        self._counted_moves = self.state.moves
        return Outcome.WORKED

    def report(self) -> None:
        if self.state.best_objective < self._reported:
            self._reported = self.state.best_objective
            self.context.submit(self.state.best_point())

    def go_to(self, x: Array) -> None:
        """Start a new walk at x, and hand the best solution of the last one to the elite."""
        if self.state.moves:
            self.report()
        self.state.reset(x)
        self._reported = self.state.best_objective

    def some_elite(self) -> Array:
        """An elite solution, the better ones more often."""
        elite = self.context.pool.elite
        return elite[int(len(elite) * self.context.random.random() ** 2)].x
