"""Adaptive large neighbourhood search with an exact solver; before a first solution, on the least violation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.backends.interface import Request, Status
from solver.heuristics.neighbourhoods import Neighbourhoods
from solver.heuristics.protocol import Context, Heuristic, Outcome
from solver.heuristics.subproblem import Subproblems
from solver.model.extension import with_slacks
from solver.model.feasibility import row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.fixing import restrict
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
            lower, upper = self._subproblems.fixed(trial.kept, centre)
            if pool.incumbent:
                trial.finished = self._subproblems.solve(lower, upper, limit).status.is_final
            else:
                trial.finished = self._lessen_violation(lower, upper, centre, limit).is_final
        return Outcome.WORKED

    def _lessen_violation(self, lower: Array, upper: Array, centre: Array, limit: float) -> Status:
        problem, context = self.problem, self.context
        broken = row_violations(problem, centre) > 0
        elastic = with_slacks(problem.changed(lower=lower, upper=upper), np.flatnonzero(broken), keep_objective=False)
        part = restrict(elastic, elastic.lower, elastic.upper)
        answer = context.solvers.open(part.problem).solve(Request(limit, seed=self._subproblems.seed()))
        context.count("least-violation subproblems")
        if answer.x is not None:
            context.submit(part.restore(answer.x)[: problem.variables])
        return answer.status
