"""The sub-NLP heuristic, as in SCIP (Bestuzheva et al., 2023): fix a point's integers, and optimise the rest.

It takes each new integer assignment, repairs nearly feasible points, and completes a user's partial start.
"""

from __future__ import annotations

import numpy as np

from solver.backends.nlp import ipopt_takes
from solver.domain.restriction import restrict
from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.model.sparse import Array
from solver.settings import Group, within

WORTHWHILE = 1e-4  # the relative improvement that keeps its priority up


class Polish(Heuristic):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        nearly_feasible: float = within(0, 1e6)

    scales = True

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._submip = context.shared(SubMipSolver)

    def step(self, seconds: float) -> Outcome:
        pool, limit = self.context.pool, self._submip.limit(self.settings.seconds)
        if (hint := pool.take_hint()) is not None:
            self._complete_hint(hint, limit)
        elif point := pool.take_unpolished():
            self._polish(point.x, limit)
        else:
            return Outcome.WAITING
        return Outcome.WORKED

    def _polish(self, x: Array, limit: float) -> None:
        context, nlp = self.context, self.context.shared(NlpSolver)
        lower, upper = nlp.with_integers_of(x)
        local = nlp.solve(lower, upper, x, limit, warm=True, attempts=2)
        self.note_attempt(
            not local.violation and local.objective + WORTHWHILE * abs(local.objective) < context.pool.cutoff
        )
        improved = context.submit(local.x, polished=True)
        promising = local.objective < context.pool.cutoff and local.violation <= self.settings.nearly_feasible
        if promising or (improved and not local.converged):
            # A vertex, or Ipopt's tighter steps, can repair what is left on big-M and badly scaled rows.
            context.count("repairs")
            bounds = self._submip.fixed(self.problem.integer, x)
            part = restrict(self.problem, *bounds)
            if part.problem.is_linear:
                self._submip.solve(*bounds, limit)
            elif ipopt_takes(part.problem) and not part.infeasible:
                result = nlp.run_ipopt(part.problem, part.project(local.x), nlp.scaling[part.kept], limit, near=True)
                context.submit(part.restore(result.x), polished=True)

    def _complete_hint(self, hint: Array, limit: float) -> None:
        """Keep as many of a user's values as the rows allow: all, then the integers, then what propagation leaves."""
        submip, given, values = self._submip, ~np.isnan(hint), np.nan_to_num(hint)
        integers = np.flatnonzero(given & self.problem.integer)
        tries = (
            submip.fixed(given, values),
            submip.fixed(integers, values),
            submip.dive(integers, values),
        )
        for lower, upper, *_ in tries:
            if submip.is_new(lower, upper) and submip.solve(lower, upper, limit).x is not None:
                self.context.count("starts completed")
                return
