"""Relaxation induced neighbourhood search (RINS) of Danna, Rothberg and Le Pape (2005).

Fix the variables on which the incumbent and the Frank-Wolfe iterate agree, and solve for the rest.
"""

from __future__ import annotations

import numpy as np

from solver.frank_wolfe.tree import Iterate
from solver.heuristics.common.on_iterates import OnIterates
from solver.model.tolerances import AGREEMENT
from solver.settings import Group, within


class Rins(OnIterates):
    class Settings(Group):
        agreement: float = within(0, 1)
        seconds: float = within(1e-3, 1e6)

    calls_solver = True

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
        if not agreed.all() and self.submip.is_new(lower, upper):
            self.submip.solve(lower, upper, self.submip.limit(self.settings.seconds))
