"""A dive that fixes the continuous variables, from the lowest up, and lets propagation choose the binaries.

Where they are the start times in a model of disjunctions, that is a dispatching rule (Giffler and Thompson, 1960; the
parallel scheme of Kolisch, 1996): start what can start first, and the rest must wait for it. The next variable has the
least sum of its lower bound and a multiple of its priority. A priority is at first its value in the relaxation,
or the largest such value in its group, as a job's due date serves for all its operations.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from solver.heuristics.base import Context, Outcome, Resumable
from solver.heuristics.common.alternation import Alternation
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.nlp import NlpSolver
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import SEARCH_TOLERANCE
from solver.search.graphs import components
from solver.settings import Group, within

MIN_MIXED_ROWS = 4  # of a variable that the dive fixes
MAX_VARIABLES = 3000  # of that kind, since each step copies all bounds
FAILED_SHARE = 0.2  # of the variables; a dive in which more do not fit at their lower bounds is given up
FIRST_WEIGHTS, WEIGHTS = (0.1, 0.003), (0.003, 1.0)  # of the priorities
NOISES = (0.01, 0.5)  # on the priorities, as a share of their standard deviation
# Of the later dives, the shares that take the incumbent's values for priorities, and that draw noise for whole groups.
INCUMBENT_SHARE, GROUP_SHARE = 0.2, 0.7
BURST = 50  # fixings between two readings of the clock
RULE = Rule(thrift=1e-6, trust=1e-8)


class Dispatching(Resumable):
    class Settings(Group):
        opening_priority: float = within(1, 1e3)

    scales = stands_alone = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.rows and problem.binary.any() and not problem.integer.all())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._rounding = context.shared(NlpSolver), context.shared(GuidedRounding)
        deciding = self._rounding.mixed_row_counts() >= MIN_MIXED_ROWS
        self._variables = np.flatnonzero(deciding & np.isfinite(self._nlp.lower))

    def step(self, seconds: float) -> Outcome:
        if not 0 < len(self._variables) <= MAX_VARIABLES:
            return Outcome.EXHAUSTED
        return Outcome.WAITING if self.context.pool.relaxation is None else super().step(seconds)

    def search(self) -> Iterator[None]:
        pool, random = self.context.pool, self.context.random
        assert pool.relaxation is not None
        self.priority, groups = self.settings.opening_priority, self._groups()
        relaxed, latest = pool.relaxation[self._variables], np.full(len(groups), -np.inf)
        np.maximum.at(latest, groups, relaxed)
        best, weight, priorities = np.inf, FIRST_WEIGHTS[0], relaxed
        for factor, tried in zip(FIRST_WEIGHTS, (relaxed, latest[groups]), strict=True):
            if (objective := (yield from self._dive(factor * tried))) < best:
                best, weight, priorities = objective, factor, tried
        self.priority = 1.0
        while best < np.inf:
            cutoff, tried, factor = pool.cutoff, priorities, weight * np.exp(random.normal(scale=0.3))
            if pool.incumbent and random.random() < INCUMBENT_SHARE:
                tried, factor = pool.incumbent.x[self._variables], self._drawn(*WEIGHTS)
            noise = self._drawn(*NOISES) * tried.std() * random.normal(size=len(tried))
            noise *= random.random(len(tried)) < self._drawn(3 / (groups.max() + 1), 1.0)
            tried = tried + (noise[groups] if random.random() < GROUP_SHARE else noise)
            if (objective := (yield from self._dive(factor * tried))) <= best:
                best, weight, priorities = objective, factor, tried
            self.note_attempt(pool.cutoff < cutoff)

    def _groups(self) -> Array:
        """A number from 0 for each variable. Those that rows of their own kind join, such as precedences, share one."""
        matrix, n = self.problem.matrix, self.problem.variables
        foreign = np.bincount(matrix.row, ~np.isin(matrix.index, self._variables), matrix.rows) > 0
        own = ~foreign[matrix.row]
        parts = components(n + matrix.rows, matrix.index[own], (n + matrix.row[own]).astype(np.int32))
        return np.unique(parts[self._variables], return_inverse=True)[1]

    def _drawn(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.context.random.random())

    def _dive(self, priorities: Array) -> Generator[None, None, float]:
        """Returns the objective, which is infinite without a solution."""
        nlp, variables, failures = self._nlp, self._variables, 0
        lower, upper, priorities = nlp.lower, nlp.upper, priorities.copy()
        self.context.count("dives")
        for step in range(len(variables)):
            if step % BURST == 0:
                yield
            place = int((lower[variables] + priorities).argmin())
            j, priorities[place], low, high = variables[place], np.inf, lower.copy(), upper.copy()
            low[j] = high[j] = min(lower[j] + SEARCH_TOLERANCE, upper[j])
            if nlp.propagator.tighten(low, high, np.array([j])):
                lower, upper = low, high
            elif (failures := failures + 1) > FAILED_SHARE * len(variables):
                return np.inf
        x = self._rounding.assignment(np.clip(0.0, lower, upper), RULE, bounds=(lower, upper))
        point = yield from self.context.shared(Alternation).fit(x)
        return np.inf if point.violation else point.objective
