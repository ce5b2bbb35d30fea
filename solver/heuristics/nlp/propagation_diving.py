"""Fix-and-propagate without a relaxation (Gamrath et al., 2016; Salvagnin, Roberti and Fischetti, 2025).

All binaries go up, or all go down, in some order, wherever propagation through all rows allows it. Cheapest
first and upward, that is the greedy heuristic of many trades: it builds a tour from short arcs and closes no subtour.
Downward along the periods, it switches a unit on only when it must be.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain

import numpy as np

from solver.heuristics.base import Context, Outcome, Resumable
from solver.heuristics.common.alternation import Alternation
from solver.heuristics.common.neighbourhoods import Graph
from solver.heuristics.common.nlp import NlpSolver
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.settings import Group, within


class Order(Enum):
    COST = auto()  # the variable that gains most from its value goes first
    DEGREE = auto()  # the one in most rows, and among those by cost
    CHAIN = auto()  # a sweep along the short rows
    GIVEN = auto()  # as in the model, whose author mostly follows its periods


# Each is an order, and whether the variables go up.
FIRST_DIVES = ((Order.CHAIN, False), (Order.DEGREE, True), (Order.COST, False), (Order.GIVEN, True))
NOISE = (1e-3, 1.0)  # how far later dives move a variable, as a share of the order's length
PATIENCE = 0.15  # seconds in vain that count as one failed attempt


class PropagationDiving(Resumable):
    class Settings(Group):
        opening_priority: float = within(1, 1e3)

    scales = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and problem.rows)

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._integers = context.shared(NlpSolver), np.flatnonzero(self.problem.integer)
        self._origin = np.clip(0.0, self._nlp.lower, self._nlp.upper)
        self.priority, self._idle = settings.opening_priority, 0.0

    def step(self, seconds: float) -> Outcome:
        began, outcome = time.monotonic(), super().step(seconds)
        self._idle += time.monotonic() - began
        if self._idle > PATIENCE and self.priority <= 1:
            self.note_attempt(False)
            self._idle = 0.0
        return outcome

    def search(self) -> Iterator[None]:
        context, nlp = self.context, self._nlp
        for order, upward in chain(((self._sorted(*dive), dive[1]) for dive in FIRST_DIVES), self._drawn()):
            if context.pool.incumbent:
                return
            lower, upper = nlp.lower.copy(), nlp.upper.copy()
            # A general integer's far bound is rarely a sensible value.
            values = np.where(self.problem.binary, float(upward), self._origin)
            context.count("dives")
            if nlp.propagator.dive(lower, upper, order, values, give_up=True):
                yield from context.shared(Alternation).fit(np.clip(self._origin, lower, upper))
            yield

    def _drawn(self) -> Iterator[tuple[Array, bool]]:
        random, self.priority = self.context.random, min(self.priority, 1.0)
        while True:
            upward = bool(random.integers(2))
            order = self._sorted(list(Order)[random.integers(len(Order))], upward)
            noise = NOISE[0] * (NOISE[1] / NOISE[0]) ** random.random()
            places = np.arange(len(order)) + noise * len(order) * random.normal(size=len(order))
            yield order[np.argsort(places)], upward

    def _sorted(self, order: Order, upward: bool) -> Array:
        graph, integers = self.context.shared(Graph), self._integers
        loss = self.problem.gradient(self._origin)[integers] * (1 if upward else -1)
        if order is Order.COST:
            return integers[np.argsort(loss, kind="stable")]
        if order is Order.DEGREE:
            return integers[np.lexsort((loss, -graph.degrees[integers]))]
        if order is Order.CHAIN:
            return integers[np.argsort(graph.chain_ranks[integers], kind="stable")]
        return integers
