"""Set partitioning and packing by Lagrangian prices that are forced, ever more firmly, to agree on a solution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.heuristics.resumable import Resumable
from solver.model.extension import with_slacks
from solver.model.problem import Problem
from solver.model.structure import Structure
from solver.search.partitioning import sweep
from solver.settings import within

TIE_BREAK = 1e-3  # the spread of the noise on the costs, relative to their mean
# Each round draws from these: the least push, relative to the mean cost, and the share of the pushes that lasts.
NUDGES = (2e-3, 1e-2)
MEMORIES = (0.3, 0.7)


class Wedelin(Resumable):
    @dataclass(frozen=True)
    class Settings:
        first_sweeps: int = within(1, 10**9)
        growth: float = within(1, 10)
        boldest: float = within(0, 10)

    @staticmethod
    def supports(problem: Problem) -> bool:
        if not (problem.rows and problem.binary.all() and (problem.matrix.lengths > 1).all()):
            return False
        found = Structure(problem)
        overlapping = (found.one_hot & ~found.groups).any() and found.assignment is None
        return bool(overlapping and (found.one_hot | found.packing).all())

    def search(self) -> Iterator[None]:
        problem, pool, random = self.problem, self.context.pool, self.context.random
        packing = np.flatnonzero(~Structure(problem).one_hot)
        sides = problem.changed(row_lower=np.ones(problem.rows), row_upper=np.full(problem.rows, np.inf))
        matrix = with_slacks(sides, packing).matrix
        sweeps = float(self.settings.first_sweeps)
        while True:
            reduced, preference = np.zeros(matrix.columns), np.zeros(len(matrix.index))
            reduced[: problem.variables] = problem.gradient(pool.incumbent.x if pool.incumbent else problem.lower)
            reduced = reduced / (np.abs(reduced).mean() or 1.0) + TIE_BREAK * random.normal(size=len(reduced))
            nudge, memory = random.uniform(*NUDGES), random.uniform(*MEMORIES)
            for boldness in np.linspace(self.settings.boldest / 8, self.settings.boldest, int(sweeps)):
                order = random.permutation(problem.rows)
                if not sweep(matrix.start, matrix.index, order, reduced, preference, boldness, nudge, memory):
                    break
                yield
            self.context.submit((reduced[: problem.variables] < 0) * 1.0)
            self.context.count("rounds")
            sweeps *= self.settings.growth
            yield
