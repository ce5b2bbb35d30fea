"""Adaptive large neighbourhood search (Ropke and Pisinger, 2006; Hendel, 2022), with an exact solver for the repair.

Before a first solution it minimises the violation. `common.neighbourhoods` has the destroy operators.
"""

from __future__ import annotations

from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.budget import SMALL
from solver.heuristics.common.neighbourhoods import Neighbourhoods
from solver.heuristics.common.submip import SubMipSolver, submip_aptitude
from solver.model.problem import Problem
from solver.settings import Group, within

# Solvers are for subproblems: some integers always stay fixed, but for models so small that a proof costs nothing.
LARGEST_SHARE = 0.8


class Alns(Heuristic):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any())

    @staticmethod
    def aptitude(problem: Problem) -> float:
        return submip_aptitude(problem)

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._submip = context.shared(SubMipSolver)
        self._neighbourhoods = Neighbourhoods(context, 1.0 if self.problem.variables <= SMALL else LARGEST_SHARE)

    def step(self, seconds: float) -> Outcome:
        pool, centre = self.context.pool, self._neighbourhoods.centre()
        if centre is None:
            return Outcome.WAITING
        limit = self._submip.limit(self.settings.seconds, self.settings.growth)
        with self._neighbourhoods.around(centre) as trial:
            if pool.incumbent:
                result = self._submip.solve(*self._submip.fixed(trial.kept, centre), limit, trial=trial)
            else:
                result = self._submip.least_violation(self.problem, trial.kept, centre, limit)
            trial.finished = result.status.is_final
        return Outcome.WORKED
