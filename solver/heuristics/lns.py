"""Adaptive large neighbourhood search with an exact solver; before a first solution, on the least violation."""

from __future__ import annotations

from dataclasses import dataclass

from solver.heuristics.neighbourhoods import Neighbourhoods
from solver.heuristics.protocol import Context, Heuristic, Outcome
from solver.heuristics.subproblem import Subproblems
from solver.model.problem import Problem
from solver.settings import within

# Solvers are for subproblems: some integers always stay fixed, but for models so small that a proof costs nothing.
LARGEST_SHARE = 0.8
TOY = 30  # variables


class NeighbourhoodSearch(Heuristic):
    @dataclass(frozen=True)
    class Settings:
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._subproblems = context.shared(Subproblems)
        self._neighbourhoods = Neighbourhoods(context, 1.0 if self.problem.variables <= TOY else LARGEST_SHARE)

    def step(self, seconds: float) -> Outcome:
        pool, centre = self.context.pool, self._neighbourhoods.centre()
        if centre is None:
            return Outcome.WAITING
        limit = self._subproblems.limit(self.settings.seconds, self.settings.growth)
        with self._neighbourhoods.around(centre) as trial:
            if pool.incumbent:
                answer = self._subproblems.solve(*self._subproblems.fixed(trial.kept, centre), limit)
            else:
                answer = self._subproblems.least_violation(self.problem, trial.kept, centre, limit)
            trial.finished = answer.status.is_final
        return Outcome.WORKED
