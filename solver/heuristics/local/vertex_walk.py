"""Annealing on the vertices of an arrangement, for many droppable rows on few variables, by `search.arrangement`.

The continuous point decides which rows are dropped, so a step weighs all the sets that one line passes through.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.cycle_lengths import CycleLengths
from solver.heuristics.common.submip import SubMipSolver
from solver.model.droppable_rows import half_spaces
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import SEARCH_TOLERANCE, beats
from solver.search.arrangement import Arrangement
from solver.settings import Group, within

MAX_ENTRIES = 300_000  # of the tableau
ROWS_PER_VARIABLE = 2  # droppable ones, at least; with fewer they are fixed charges, which other searches suit
BURST = 2_000_000  # entries of the tableau that pivots update between two readings of the clock
STAGES = 5  # in a cycle of the shortest kind
COMPLETION_SECONDS = 0.5


class VertexWalk(Resumable):
    class Settings(Group):
        hottest: float = within(1e-3, 1e3)
        coldest: float = within(1e-3, 1e3)
        growth: float = within(1.1, 10)

    scales = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        spaces = None if len(problem.objective_terms) else half_spaces(problem, MAX_ENTRIES)
        return spaces is not None and bool((spaces.switch >= 0).sum() >= ROWS_PER_VARIABLE * len(spaces.variables))

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        problem, spaces = self.problem, half_spaces(self.problem, MAX_ENTRIES)
        assert spaces is not None
        self._spaces, self._submip = spaces, context.shared(SubMipSolver)
        prices = np.where(spaces.switch >= 0, np.abs(problem.cost[spaces.switch]), np.inf)
        self._typical_price = float(np.abs(problem.cost[problem.integer]).mean())
        self._constant = problem.constant + problem.cost[problem.integer].clip(max=0).sum()
        # Moving each side out by chance leaves no vertex degenerate.
        sides = spaces.sides + SEARCH_TOLERANCE * context.random.uniform(0.5, 1, len(prices))
        lengths = np.linalg.norm(spaces.normals, axis=1) + SEARCH_TOLERANCE
        normals, cost = spaces.normals / lengths[:, None], problem.cost[spaces.variables]
        self._walk = Arrangement(normals, sides / lengths, prices, cost, context.random)
        self._steps = max(BURST // spaces.normals.size, 2 * len(spaces.variables))

    def search(self) -> Iterator[None]:
        context, settings, lengths = self.context, self.settings, CycleLengths(self.settings.growth)
        pool, variables = context.pool, self._spaces.variables
        if pool.incumbent is None:
            self._complete(self._spaces.switch >= 0)
        while pool.incumbent:
            level, began = lengths.choose(context.remaining()), time.monotonic()
            self._walk.restart(pool.incumbent.x[variables])
            reported = pool.cutoff - self._constant
            hot = settings.hottest * (settings.coldest / settings.hottest) ** (context.random.random() ** 2)
            for heat in np.geomspace(hot, settings.coldest, int(STAGES * settings.growth**level)):
                self._walk.run(heat * self._typical_price, self._steps)
                context.count("steps", self._steps)
                if beats(self._walk.best_energy, reported):
                    reported = self._walk.best_energy
                    self._complete(self._walk.best_violated())
                yield
            lengths.record(level, time.monotonic() - began)

    def _complete(self, dropped: Array) -> None:
        """The walk's own point may lie far out and on the edge of the tolerance, so an LP finds another."""
        problem, switch = self.problem, self._spaces.switch[dropped]
        paid = np.isin(np.arange(problem.variables), switch)
        values = (paid != (problem.cost < 0)) * 1.0
        self._submip.solve(*self._submip.fixed(problem.integer, values), self._submip.limit(COMPLETION_SECONDS))
