"""Relaxation induced neighbourhood search (RINS) of Danna, Rothberg and Le Pape (2005).

Fix the variables on which the incumbent and the Frank-Wolfe iterate agree, and solve for the rest.
"""

from __future__ import annotations

import numpy as np

from solver.frank_wolfe.tree import Iterate
from solver.heuristics.common.on_iterates import OnIterates
from solver.heuristics.common.region_solver import RegionSolver
from solver.model.sparse import Array
from solver.model.tolerances import AGREEMENT
from solver.settings import Group, within

OWN_SHARE = 0.1  # of a subproblem's time limit, for our own branch and bound
LIBRARY_TURN = 8


class Rins(OnIterates):
    class Settings(Group):
        agreement: float = within(0, 1)
        seconds: float = within(1e-3, 1e6)

    calls_solver = True
    _unfinished = 0

    def use(self, iterate: Iterate, seconds: float) -> None:
        pool, integer = self.context.pool, self.problem.integer
        reference = pool.incumbent or pool.nearest
        if reference is None:
            return
        agreed = np.abs(reference.x - iterate.x) <= AGREEMENT
        if (reference.violation or agreed.mean() <= self.settings.agreement) and integer.any():
            # Continuous values that violate a row, or that rarely coincide, are left free and are not counted.
            agreed &= integer
            share = agreed[integer].mean()
        else:
            share = agreed.mean()
        if share <= self.settings.agreement:
            self.context.count("too few agree")
            return
        lower, upper = self.submip.fixed(agreed, reference.x)
        if agreed.all() or not self.submip.is_new(lower, upper):
            return
        limit = self.submip.limit(self.settings.seconds)
        if reference.violation or not self._solve_ourselves(reference.x, np.flatnonzero(~agreed), limit):
            self.submip.solve(lower, upper, limit)

    def _solve_ourselves(self, x: Array, free: Array, limit: float) -> bool:
        """Whether that will do. Where it does not finish, the library still gets only every few neighbourhoods."""
        if self.context.shared(RegionSolver).solve(x, free, OWN_SHARE * limit):
            return True
        self._unfinished += 1
        return self._unfinished % LIBRARY_TURN != 1
