"""Maximum feasible subsystem: of rows that a binary may switch off at a cost, drop as few as leave a feasible LP.

Such a row has a slack p >= 0 that the complementarity p·(1 - b) = 0 allows only while its binary b is one. Each step
is an LP that minimises weighted slacks. Starts come from the reweighted 1-norm of Candès, Wakin and Boyd (2008), with
the weights 1 / (1 + p / ε). Exchanges then try the rows with the largest slack times dual, as in Chinneck (2001).
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solver.backends.interface import Request, Status
from solver.domain.restriction import select
from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.submip import SubMipSolver
from solver.model.droppable_rows import switched_slacks
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms
from solver.model.tolerances import SEARCH_TOLERANCE
from solver.settings import Group, within

REWEIGHTINGS = 12
SOFTEST = 0.05
# Weights, relative to the others: of rows forced back in a jump, and of the row taken back in an exchange.
FORCED = 100.0
RETURNED = 10.0
JUMP_SPREADS = (0.1, 2.0)  # of the logarithms of a jump's weights
DROPPED_WEIGHTS = (0.05, 1.0)  # a jump stays near the dropped set, or forgets it
MAX_FORCED = 0.5  # of the dropped rows
CLOSE = 1.06  # times the incumbent's cost
HASTY = 0.2  # times the patience, for other sets
TABU_TENURE = 5


@dataclass(frozen=True, eq=False)
class _Solved:
    slacks: Array
    dual_size: Array  # how hard the other rows press on each slack

    @property
    def dropped(self) -> Array:
        return self.slacks > SEARCH_TOLERANCE


class MaxFeasibleSubsystem(Resumable):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        candidates: int = within(1, 1000)
        jumps: int = within(1, 1000)
        patience: float = within(0, 1000)

    scales = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return switched_slacks(problem) is not None

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        problem, found = self.problem, switched_slacks(self.problem)
        assert found is not None
        self._slack, self._switch = found
        self._cost = problem.cost[self._switch]
        self._continuous = np.flatnonzero(~problem.integer)
        rows, zeros = np.flatnonzero(~problem.quadratic_row), np.zeros(problem.variables)
        linear = select(problem, self._continuous, rows, zeros, problem.lower, problem.upper)
        self._linear = linear.changed(objective_terms=Terms.empty())
        self._column = np.searchsorted(self._continuous, self._slack)
        self._infeasible = False
        self._session = context.solvers.open(self._linear)
        self._submip = context.shared(SubMipSolver)

    def search(self) -> Iterator[None]:
        random = self.context.random
        current = None
        while current is None and not self._infeasible:
            current = yield from self._reweigh(np.ones(len(self._cost)))
        while current is not None:
            current = yield from self._exchange(current)
            landings = []
            for _ in range(round(self.settings.jumps ** random.random())):
                dropped = self._best if random.random() < 0.5 else current
                landings.append((yield from self._reweigh(self._jump_weights(dropped))))
            current = min((found for found in landings if found is not None), key=self._cost.dot, default=current)

    def _jump_weights(self, dropped: Array) -> Array:
        """Random weights, with a few of the dropped rows made so heavy that the others must give way."""
        random = self.context.random
        weights = np.exp(random.uniform(*JUMP_SPREADS) * random.normal(size=len(dropped)))
        weights[dropped] *= random.choice(DROPPED_WEIGHTS)
        forced = dropped & (random.random(len(dropped)) < MAX_FORCED * random.random() ** 2)
        return np.where(forced, FORCED, weights)

    def _reweigh(self, weights: Array) -> Generator[None, None, Array | None]:
        """Weigh each slack by the inverse of its last value, which makes their sum approach their number."""
        dropped, softness = None, SOFTEST ** self.context.random.random()
        for _ in range(REWEIGHTINGS):
            solved = yield from self._solve(weights * self._cost)
            if solved is None or (dropped is not None and np.array_equal(dropped, solved.dropped)):
                break
            dropped = solved.dropped
            if dropped.any():
                weights = 1 / (1 + solved.slacks / (softness * np.median(solved.slacks[dropped])))
        return dropped

    def _exchange(self, dropped: Array) -> Generator[None, None, Array]:
        """Take a dropped row back and drop others in its place, as long as that costs no more."""
        random, idle, last_moved, turn = self.context.random, 0, np.zeros(len(dropped)), 0
        while dropped.any() and idle < self._patience(dropped):
            idle, turn, cost = idle + 1, turn + 1, float(self._cost @ dropped)
            rows = np.flatnonzero(dropped)
            back = rows[np.argmin(last_moved[rows] + TABU_TENURE * random.random(len(rows)))]
            weights = np.where(dropped, 0.0, self._cost)
            weights[back], last_moved[back] = RETURNED * self._cost[back], turn
            result = yield from self._restore_feasibility(weights, back, cost)
            if result is not None:
                idle = 0 if self._cost @ result < cost else idle
                last_moved[result & ~dropped], dropped = turn, result
        yield
        return dropped

    def _patience(self, dropped: Array) -> float:
        """Only a set that is about as good as the incumbent is worth a long search."""
        close = self._cost @ dropped <= CLOSE * self._cost @ self._best
        return dropped.sum() * self.settings.patience * (1.0 if close else HASTY)

    @property
    def _best(self) -> Array:
        incumbent = self.context.pool.incumbent
        return incumbent.x[self._switch] > 0.5 if incumbent else np.ones(len(self._cost), dtype=bool)

    def _restore_feasibility(self, weights: Array, kept: int, budget: float) -> Generator[None, None, Array | None]:
        """Drop rows other than `kept` until the rest hold, within the budget. Large slack times dual goes first."""
        solved = yield from self._solve(weights)
        while solved is not None and (solved.dropped[kept] or self._cost @ solved.dropped > budget + SEARCH_TOLERANCE):
            if self._cost @ (weights == 0) + self._cost.min() > budget + SEARCH_TOLERANCE:
                return None
            estimates = solved.dual_size * (solved.slacks + 0.1 * solved.slacks[weights > 0].max())
            estimates[weights <= 0] = 0.0
            estimates *= self.context.random.uniform(0.3, 1, len(estimates))
            estimates[kept] = 0.0
            least, base, solved = np.inf, weights, None
            for row in np.argsort(-estimates)[: min(self.settings.candidates, np.count_nonzero(estimates > 0))]:
                lighter = np.where(np.arange(len(base)) == row, 0.0, base)
                tried = yield from self._solve(lighter)
                if tried is not None and lighter @ tried.slacks < least:
                    least, weights, solved = float(lighter @ tried.slacks), lighter, tried
                if least <= SEARCH_TOLERANCE:
                    break
        return None if solved is None else solved.dropped

    def _solve(self, weights: Array) -> Generator[None, None, _Solved | None]:
        cost = np.zeros(self._linear.variables)
        cost[self._column] = weights
        result = self._session.solve(Request(self._submip.limit(self.settings.seconds), cost=cost))
        self.context.count("linear programs")
        solved, self._infeasible = None, result.status is Status.INFEASIBLE
        if result.x is not None and result.duals is not None:
            x = np.zeros(self.problem.variables)
            x[self._continuous] = result.x
            x[self._switch] = x[self._slack] > SEARCH_TOLERANCE
            if self.problem.objective(x) < self.context.pool.cutoff:
                self.context.submit(x, polished=not self._linear.cost.any())
            solved = _Solved(x[self._slack], np.abs(self._linear.matrix.weighted_rows(result.duals)[self._column]))
        yield
        return solved
