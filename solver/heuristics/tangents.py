"""Sequential MILP: replace the products by their tangents at a point, solve, and let a local solve correct the error.

The tangents are trusted in a small region, or are made exact by fixing one side of the products, in turns.
Before a first solution the quadratic rows get slacks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.backends.interface import Request, Status
from solver.heuristics.continuous import Continuous
from solver.heuristics.neighbourhoods import Neighbourhoods
from solver.heuristics.protocol import Context, Heuristic, Outcome
from solver.heuristics.subproblem import Subproblems
from solver.model.derivatives import linearised
from solver.model.extension import with_slacks
from solver.model.problem import Problem
from solver.model.products import greedy_cover, product_graph
from solver.model.sparse import Array
from solver.presolve.fixing import restrict
from solver.settings import one_of, within

NARROWEST_REGION = 0.03  # as a share of the widest
REUSE_COST = 1e3  # of a variable that the last cover held
PRICES = (1e1, 1e3)  # of a slack, with objective and row scaled to one
GAP = 1e-4


class Tangents(Heuristic):
    @dataclass(frozen=True)
    class Settings:
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)
        widest_region: float = within(0, 100)
        milp: str = one_of("highs", "scip")

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.rows) and not problem.is_linear

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        problem = self.problem
        self._continuous, self._subproblems = context.shared(Continuous), context.shared(Subproblems)
        self._neighbourhoods = Neighbourhoods(context)
        self._squared, self._edges = product_graph(problem.variables, problem.row_terms)
        self._cover = np.zeros(problem.variables, dtype=bool)
        self._in_products = np.zeros(problem.variables, dtype=bool)
        for terms in (problem.row_terms, problem.objective_terms):
            self._in_products[terms.left] = self._in_products[terms.right] = True
        self._walker: Array | None = None

    def step(self, seconds: float) -> Outcome:
        context, pool, random = self.context, self.context.pool, self.context.random
        centre, whole = self._neighbourhoods.centre(), False
        if pool.incumbent is None and (centre is None or random.random() < 0.6):
            centre, whole = self._walker if self._walker is not None else pool.relaxation, True
            if centre is None:
                centre = self._continuous.random_point()
        assert centre is not None
        lower, upper = self._region(centre)
        if whole:
            status = self._solve(centre, lower, upper, whole)
        else:
            with self._neighbourhoods.around(centre) as trial:
                lower[trial.kept] = upper[trial.kept] = centre[trial.kept]
                status = self._solve(centre, lower, upper, whole)
                trial.finished = status.is_final
        context.count(f"subproblems {status.value}")
        return Outcome.WORKED

    def _region(self, centre: Array) -> tuple[Array, Array]:
        problem, random = self.problem, self.context.random
        radius = np.full(problem.variables, np.inf)
        if self._edges.rows and random.random() < 0.5:
            cost = random.uniform(1, 2, problem.variables) * (1 + REUSE_COST * (self._cover | problem.integer))
            self._cover = greedy_cover(self._edges, cost)
            radius[self._cover] = 0.0
            curved = self._squared
        else:
            curved = self._in_products
        share = self.settings.widest_region * NARROWEST_REGION ** random.random()
        radius[curved] = share * self._continuous.units[curved]
        radius[problem.integer] = np.inf
        centre = np.clip(centre, problem.lower, problem.upper)
        # A variable at zero may be switched on or off by a binary, which its region must not forbid.
        floor = np.where((radius > 0) & (problem.lower == 0) & (random.random() < 0.5), 0.0, centre - radius)
        return np.maximum(problem.lower, floor), np.minimum(problem.upper, centre + radius)

    def _solve(self, centre: Array, lower: Array, upper: Array, whole: bool) -> Status:
        context, problem, units = self.context, self.problem, self._continuous.units
        linear = linearised(problem, centre).changed(lower=lower, upper=upper)
        feasible = context.pool.incumbent is not None
        if not feasible:
            matrix, rows = linear.matrix, np.flatnonzero(problem.quadratic_row)
            size = np.bincount(matrix.row, np.abs(matrix.value) * units[matrix.index], problem.rows)[rows]
            price = context.random.choice(PRICES) * (np.abs(linear.cost * units).max() or 1.0)
            linear = with_slacks(linear, rows, price / np.maximum(size, 1e-3 * size.max(initial=0.0) or 1.0))
        part = restrict(linear, linear.lower, linear.upper)
        limit = self._subproblems.limit(self.settings.seconds * (1 + 2 * whole), self.settings.growth * (1 + 2 * whole))
        start = part.project(centre) if feasible else None
        request = Request(limit, start=start, gap=0.0 if feasible else GAP, seed=self._subproblems.seed())
        answer = context.solvers.open(part.problem, self.settings.milp).solve(request)
        self._walker = None
        if answer.x is not None:
            x = part.restore(answer.x)[: problem.variables]
            context.submit(x)
            if not problem.integer.all() and np.abs(x - centre).max() > 1e-6:
                local = self._continuous.complete(x, self._subproblems.limit(self.settings.seconds))
                self._walker = local.x if context.random.random() < 0.8 else None
        return answer.status
