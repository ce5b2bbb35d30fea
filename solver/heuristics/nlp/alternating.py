"""The penalty alternating direction method, started from random points and from shaken solutions.

Moving a few continuous variables far can change hundreds of binaries at once, which no move of the binaries would.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.alternation import Alternation, Penalties
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.nlp import NlpSolver
from solver.model.feasibility import row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import ROW_TOLERANCE, SIGNIFICANT_IMPROVEMENT
from solver.settings import Group, within

LEVELS, FIRST_LEVEL = (3e-4, 0.1), 5e-3  # of the first penalty
PRICED_LEVELS, FIRST_PRICED_LEVEL = (3e-3, 10.0), 0.1
GROWTHS = (1.2, 1.5)
NEARLY_DONE = 2e-3  # a start that leaves at most this share of the rows violated is repaired further
PLAIN_PATIENCE = 6  # starts without penalties and without an improvement, between two with penalties
RULE = Rule(thrift=1e-3, trust=0.0, thorough=False)


class Alternating(Resumable):
    class Settings(Group):
        opening_priority: float = within(1, 1e3)
        fresh_share: float = within(0, 1)
        shaken_share: float = within(0, 1)

    scales = stands_alone = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.binary.any() and not problem.integer.all())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._rounding = context.shared(NlpSolver), context.shared(GuidedRounding)
        self._alternation = context.shared(Alternation)
        self._has_prices = bool(self.problem.cost[self.problem.binary].any())

    def search(self) -> Iterator[None]:
        context, random = self.context, self.context.random
        # A variable in many rows with binaries decides many of them.
        reach = self._rounding.mixed_row_counts() ** 2.0
        self.priority = self.settings.opening_priority
        if reach.any() and context.pool.incumbent is None:
            # Where the rows leave room, the integers of any point will do for a first solution.
            x = self._rounding.assignment(self._nlp.random_point(), RULE)
            if not self._nlp.refutes(x):
                yield from self._alternation.fit(x)
        favourite = penalties = Penalties(FIRST_LEVEL, random.uniform(*GROWTHS))
        for start in count(1) if reach.any() else ():
            if start > 1:
                yield from self._plain_starts(reach)
            cutoff, x = context.pool.cutoff, self._rounding.assignment(self._start(reach), RULE)
            point = yield from self._alternation.repair(x, penalties, RULE)
            violated = row_violations(self.problem, point.x) > ROW_TOLERANCE
            if violated.sum() <= NEARLY_DONE * self._rounding.mixed_rows.sum():
                point = yield from self._alternation.insist(point, RULE)
            context.count("starts")
            improved = not point.violation and point.objective < cutoff
            if improved:
                favourite = penalties
            if start == 1 and self._has_prices:
                self.priority = 1.0 if point.violation else self.priority
                penalties = Penalties(FIRST_PRICED_LEVEL, GROWTHS[1], priced=True)
            else:
                self.note_attempt(improved)
                penalties = self._varied(favourite)
            yield

    def _plain_starts(self, reach: Array) -> Iterator[None]:
        """Starts without penalties cost few solves. They end at the first whose integers are infeasible."""
        pool, failures = self.context.pool, 0
        while pool.incumbent and failures < PLAIN_PATIENCE:
            cutoff, x = pool.cutoff, self._rounding.assignment(self._start(reach), RULE)
            if self._nlp.refutes(x) or (point := (yield from self._alternation.fit(x))).violation:
                return
            yield from self._alternation.descend(point)
            self.context.count("plain starts")
            failures = 0 if pool.cutoff + SIGNIFICANT_IMPROVEMENT * abs(cutoff) < cutoff else failures + 1
            yield

    def _varied(self, favourite: Penalties) -> Penalties:
        random = self.context.random
        level, priced = favourite.level * np.exp(random.normal(scale=0.5)), favourite.priced
        if self.context.pool.incumbent and random.random() < 0.5:
            priced = self._has_prices and random.random() < 0.5
            low, high = PRICED_LEVELS if priced else LEVELS
            level = low * (high / low) ** random.random()
        return Penalties(level, random.uniform(*GROWTHS), priced)

    def _start(self, reach: Array) -> Array:
        incumbent, random, drawn = self.context.pool.incumbent, self.context.random, self._nlp.random_point()
        if incumbent is None or random.random() < self.settings.fresh_share:
            return drawn
        many = round(max(self.settings.shaken_share * reach.sum() / reach.max(), 2) ** random.random())
        shaken = random.choice(len(reach), many, p=reach / reach.sum())
        x = incumbent.x.copy()
        x[shaken] = drawn[shaken]
        return x
