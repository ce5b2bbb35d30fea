"""Large neighbourhood search on the linear rows alone, which looks only for large gains.

Each neighbourhood lies around a large cost of the incumbent. Its MILP starts from the incumbent and stops at a wide
gap, so one that cannot gain much is soon over, and the next is larger. A local solve then fits the quadratic rows, as
in the MILP-NLP decomposition of Mouret (2010).
"""

from __future__ import annotations

import time

from solver.backends.interface import Request
from solver.domain.restriction import restrict
from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.neighbourhoods import Neighbourhoods, costly
from solver.heuristics.common.submip import SubMipSolver
from solver.model.problem import Problem
from solver.model.relaxations.mccormick import cost_held_by_quadratic_rows, without_quadratic_rows
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT
from solver.settings import Group, within

FIRST_SHARE, LARGEST_SHARE = 0.4, 0.8  # of the integers, in a neighbourhood
FIRST_SIZE = 500  # the most integers in the first one
FIRST_STEP = 1.2  # the size's factor after one subproblem


class CoarseLns(Heuristic):
    class Settings(Group):
        delay: float = within(0, 1e6)
        gap: float = within(0, 1)
        patience: int = within(1, 10**6)
        seconds: float = within(1e-3, 1e4)

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        if not (problem.integer.any() and len(problem.row_terms)) or len(problem.objective_terms):
            return False
        return not cost_held_by_quadratic_rows(problem)

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._submip, self._linear = context.shared(SubMipSolver), without_quadratic_rows(self.problem)
        first = min(FIRST_SHARE * self.problem.integer.sum(), FIRST_SIZE)
        self._neighbourhoods = Neighbourhoods(context, LARGEST_SHARE, first, (costly,), FIRST_STEP)
        self._due, self._in_vain = time.monotonic() + settings.delay, 0

    def step(self, seconds: float) -> Outcome:
        context, gap, incumbent = self.context, self.settings.gap, self.context.pool.incumbent
        if incumbent is None or time.monotonic() < self._due:
            return Outcome.WAITING
        limit = self._submip.limit(self.settings.seconds, growth=0.0)
        with self._neighbourhoods.around(incumbent.x) as trial:
            part = restrict(trial.eased(self._linear), *self._submip.fixed(trial.kept, incumbent.x))
            request = Request(limit, start=part.project(incumbent.x), gap=gap, seed=self._submip.seed())
            began = time.monotonic()
            result = context.solvers.open(part.problem, "scip").solve(request)
            trial.finished = time.monotonic() - began < limit
        context.count(f"subproblems {result.status.value}")
        wanted = incumbent.objective - SIGNIFICANT_IMPROVEMENT * abs(incumbent.objective)
        if result.x is not None and part.problem.objective(result.x) < wanted:
            context.shared(Completion).complete(part.restore(result.x), limit)
            # Where the quadratic rows decide, the linear ones promise gains that never come.
            self.note_standing(context.pool.cutoff < wanted)
        self._in_vain = 0 if context.pool.cutoff < wanted else self._in_vain + 1
        return Outcome.WORKED if self._in_vain < self.settings.patience else Outcome.EXHAUSTED
