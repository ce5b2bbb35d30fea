"""Rows that a binary may switch off at a cost: drop as few as will make the rest a feasible linear program.

Such a row has a slack p >= 0 that the complementarity p·(1 - b) = 0 allows only while its binary b is one.
Each step is an LP that minimises the slacks of the rows that are kept.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solver.backends.interface import Request
from solver.heuristics.protocol import Context, Heuristic, Outcome
from solver.heuristics.subproblem import Subproblems
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms
from solver.presolve.fixing import select
from solver.settings import within

ZERO = 1e-7
REWEIGHTINGS = 12
PATIENCE = 150  # exchanges without a gain before a new start
TABU_TENURE = 5


def switched_slacks(problem: Problem) -> tuple[Array, Array] | None:
    """The slacks and their binaries, if the integers and quadratic rows of the problem are nothing but those."""
    terms, matrix = problem.row_terms, problem.matrix
    if not len(terms) or len(terms) != problem.quadratic_row.sum() or (matrix.lengths[terms.row] != 1).any():
        return None
    entry = matrix.start[terms.row]
    slack, turn = matrix.index[entry], np.sign(matrix.value[entry])
    switch = terms.left + terms.right - slack
    side = np.where(turn > 0, problem.row_upper[terms.row], problem.row_lower[terms.row])
    fits = ((slack == terms.left) | (slack == terms.right)) & (side == 0) & (problem.lower[slack] == 0)
    if not (fits & np.isclose(terms.value, -matrix.value[entry])).all():
        return None
    alone = problem.binary[switch].all() and not problem.integer[matrix.index].any()
    only = len(np.unique(switch)) == len(np.unique(slack)) == problem.integer.sum() == len(switch)
    return (slack, switch) if alone and only and (problem.cost[switch] > 0).all() else None


class Dropping(Heuristic):
    @dataclass(frozen=True)
    class Settings:
        seconds: float = within(1e-3, 1e4)
        candidates: int = within(1, 1000)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return switched_slacks(problem) is not None

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        problem, found = self.problem, switched_slacks(self.problem)
        assert found is not None
        self._slack, self._switch = found
        self._price = problem.cost[self._switch]
        self._continuous = np.flatnonzero(~problem.integer)
        rows, zeros = np.flatnonzero(~problem.quadratic_row), np.zeros(problem.variables)
        linear = select(problem, self._continuous, rows, zeros, problem.lower, problem.upper)
        self._linear = linear.changed(objective_terms=Terms.empty())
        self._column = np.searchsorted(self._continuous, self._slack)
        self._session = context.solvers.open(self._linear)
        self._subproblems = context.shared(Subproblems)
        self._solves = self._searches()

    def step(self, seconds: float) -> Outcome:
        until = time.monotonic() + seconds
        while next(self._solves, False):
            if time.monotonic() >= until:
                return Outcome.WORKED
        return Outcome.EXHAUSTED

    def _searches(self) -> Iterator[bool]:
        random, spread = self.context.random, 0.0
        while True:
            dropped = yield from self._reweigh(np.exp(spread * random.normal(size=len(self._price))))
            if dropped is None:
                return
            if self.context.pool.incumbent and spread and random.random() < 0.5:
                dropped = self.context.pool.incumbent.x[self._switch] > 0.5
            yield from self._exchange(dropped)
            spread = random.uniform(0.1, 1.0)

    def _reweigh(self, weights: Array) -> Generator[bool, None, Array | None]:
        """Weigh each slack by the inverse of its last value, which makes their sum approach their number."""
        dropped, softness = None, self.context.random.uniform(0.1, 1.0)
        for _ in range(REWEIGHTINGS):
            slacks, _ = yield from self._solve(weights * self._price)
            if slacks is None or (dropped is not None and np.array_equal(dropped, slacks > ZERO)):
                break
            dropped = slacks > ZERO
            weights = 1 / (1 + slacks / (softness * np.median(slacks[dropped]))) if dropped.any() else weights
        return dropped

    def _exchange(self, dropped: Array) -> Iterator[bool]:
        """Take a dropped row back and drop others in its place, as long as that costs no more."""
        random, idle, last_moved, turn = self.context.random, 0, np.zeros(len(dropped)), 0
        while idle < PATIENCE + 2 * dropped.sum() and dropped.any():
            idle, turn = idle + 1, turn + 1
            rows = np.flatnonzero(dropped)
            back = rows[np.argmin(last_moved[rows] + TABU_TENURE * random.random(len(rows)))]
            last_moved[back] = turn
            trial = dropped.copy()
            trial[back] = False
            # Now and then a slightly worse set is taken, to leave a plateau.
            budget = self._price[dropped].sum() + self._price.mean() * (random.random() < 0.03)
            result = yield from self._mend(trial, back, budget)
            if result is not None:
                idle *= self._price[result].sum() >= self.context.pool.cutoff + ZERO or self._price[result].sum() >= self._price[dropped].sum()
                last_moved[result & ~dropped], dropped = turn, result

    def _mend(self, dropped: Array, kept: int, budget: float) -> Generator[bool, None, Array | None]:
        """Drop rows other than `kept` until the rest hold, within the budget. The rows with large duals are tried."""
        weights = self._price * ~dropped
        weights[kept] *= 10
        slacks, tension = yield from self._solve(weights)
        while slacks is not None and self._price[slacks > ZERO].sum() > budget + ZERO or (slacks is not None and slacks[kept] > ZERO):
            if self._price[dropped].sum() + self._price.min() > budget + ZERO:
                return None
            hopes = (weights > 0) * tension * (slacks + 0.1 * slacks[weights > 0].max()) * self.context.random.uniform(0.3, 1, len(weights))
            hopes[kept] = 0.0
            best = None
            for row in np.argsort(-hopes)[: min(self.settings.candidates, np.count_nonzero(hopes > 0))]:
                lighter = weights.copy()
                lighter[row] = 0.0
                tried = yield from self._solve(lighter)
                if tried[0] is not None and (best is None or lighter @ tried[0] < best[0]):
                    best = lighter @ tried[0], lighter, tried
                    if best[0] <= ZERO:
                        break
            if best is None:
                return None
            _, weights, (slacks, tension) = best
            dropped = weights == 0
        return None if slacks is None else slacks > ZERO

    def _solve(self, weights: Array) -> Generator[bool, None, tuple[Array | None, Array]]:
        """The slacks of least weighted sum, and how hard the other rows press on each."""
        cost = np.zeros(self._linear.variables)
        cost[self._column] = weights
        answer = self._session.solve(Request(self._subproblems.limit(self.settings.seconds), cost=cost))
        self.context.count("linear programs")
        yield True
        if answer.x is None or answer.duals is None:
            return None, weights
        x = np.zeros(self.problem.variables)
        x[self._continuous] = answer.x
        x[self._switch] = x[self._slack] > ZERO
        if self.problem.objective(x) < self.context.pool.cutoff:
            self.context.submit(x, polished=not self._linear.cost.any())
        return x[self._slack], np.abs(self._linear.matrix.weighted_rows(answer.duals)[self._column])
