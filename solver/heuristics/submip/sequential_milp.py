"""Sequential MILP: successive linear programming (Palacios-Gomez, Lasdon and Engquist, 1982) with the integers kept.

At the point (a, b), each product x·y becomes b·x + a·y - a·b. A local solve then corrects the error of the MILP's
solution. The linearisation is held to a trust region, or is made exact by fixing one side of the products, in turns.
Before a first solution the quadratic rows, and those that are violated, get penalised slacks.
"""

from __future__ import annotations

import numpy as np

from solver.backends.interface import Request, Status
from solver.domain.restriction import restrict
from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.neighbourhoods import WHOLE, Neighbourhoods, Trial
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.model.derivatives import linearised
from solver.model.extension import with_slacks
from solver.model.feasibility import row_violations
from solver.model.problem import Problem
from solver.model.products import greedy_cover, product_graph
from solver.model.sparse import Array
from solver.model.tolerances import ROW_TOLERANCE
from solver.settings import Group, one_of, within

NARROWEST_REGION = 0.03  # as a share of the widest
REUSE_COST = 1e3  # of a variable that the last cover held
PENALTIES = (1e1, 1e3)  # of a slack, with objective and row scaled to one
GAP = 1e-4
UNMOVED = 1e-6
FARTHEST = 1e12  # a linearisation beyond this has numbers that no solver takes
PATIENCE = 8  # subproblems without an improvement, after which it also walks from new starts
WALK_SHARE = 0.6
WALK_PATIENCE = 3.0  # the factor on the time limit of a walk's step
SHAKE = 0.4  # the largest share of a start's values that is drawn at random


class SequentialMilp(Heuristic):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)
        widest_region: float = within(0, 100)
        milp: str = one_of("highs", "scip")

    calls_solver = stands_alone = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.rows) and not problem.is_linear

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        problem = self.problem
        self._nlp, self._submip = context.shared(NlpSolver), context.shared(SubMipSolver)
        self._neighbourhoods = Neighbourhoods(context)
        self._squared, self._edges = product_graph(problem.variables, problem.row_terms)
        self._cover = np.zeros(problem.variables, dtype=bool)
        self._in_products = np.zeros(problem.variables, dtype=bool)
        for terms in (problem.row_terms, problem.objective_terms):
            self._in_products[terms.left] = self._in_products[terms.right] = True
        self._walker: NlpPoint | None = None
        self._fruitless = 0

    def step(self, seconds: float) -> Outcome:
        context, pool = self.context, self.context.pool
        centre, before = self._neighbourhoods.centre(), pool.cutoff
        stuck = pool.incumbent is None or (self._fruitless > PATIENCE and len(self.problem.row_terms))
        if centre is not None and np.abs(centre).max() > FARTHEST:
            return Outcome.WAITING
        if centre is None or (stuck and context.random.random() < WALK_SHARE):
            self._walk()
        else:
            lower, upper = self._region(centre)
            with self._neighbourhoods.around(centre) as trial:
                lower[trial.kept] = upper[trial.kept] = centre[trial.kept]
                trial.finished = self._solve(centre, lower, upper, pool.incumbent is None, trial=trial)[0].is_final
        self._fruitless = 0 if pool.cutoff < before else self._fruitless + 1
        return Outcome.WORKED

    def _walk(self) -> None:
        """One step of a walk with all integers free, from the relaxation or a random point, while it improves."""
        pool, random = self.context.pool, self.context.random
        if self._walker:
            centre = self._walker.x
        else:
            centre = self._nlp.random_point()
            anchor = pool.incumbent.x if pool.incumbent and random.random() < 0.5 else pool.relaxation
            if anchor is not None:
                centre = np.where(random.random(len(centre)) < SHAKE * random.random(), centre, anchor)
        _, local = self._solve(centre, *self._region(centre), elastic=True, patience=WALK_PATIENCE)
        if local and (self._walker is None or local.merit < self._walker.merit):
            self._walker = local
        elif random.random() < 0.5:
            self._walker = None

    def _region(self, centre: Array) -> tuple[Array, Array]:
        problem, random = self.problem, self.context.random
        radius = np.full(problem.variables, np.inf)
        if self._edges.rows and random.random() < 0.5:
            cost = random.uniform(1, 2, problem.variables)
            cost[self._cover | problem.integer] *= 1 + REUSE_COST
            self._cover = greedy_cover(self._edges, cost)
            radius[self._cover] = 0.0
            quadratic = self._squared
        else:
            quadratic = self._in_products
        share = self.settings.widest_region * NARROWEST_REGION ** random.random()
        radius[quadratic] = share * self._nlp.scaling[quadratic]
        radius[problem.integer] = np.inf
        centre = np.clip(centre, problem.lower, problem.upper)
        # A variable at zero may be switched on or off by a binary, which its region must not forbid.
        floor = np.where((radius > 0) & (problem.lower == 0) & (random.random() < 0.5), 0.0, centre - radius)
        return np.maximum(problem.lower, floor), np.minimum(problem.upper, centre + radius)

    def _solve(
        self, centre: Array, lower: Array, upper: Array, elastic: bool, patience: float = 1.0, trial: Trial = WHOLE
    ) -> tuple[Status, NlpPoint | None]:
        context, problem, settings = self.context, self.problem, self.settings
        linear = linearised(trial.eased(problem), centre).changed(lower=lower, upper=upper)
        if elastic:
            linear = self._with_penalised_slacks(linear, centre)
        part = restrict(linear, linear.lower, linear.upper)
        limit = self._submip.limit(settings.seconds * patience, settings.growth * patience)
        request = Request(
            limit,
            start=None if elastic else part.project(centre),
            gap=GAP if elastic else 0.0,
            seed=self._submip.seed(),
        )
        result, local = context.solvers.open(part.problem, settings.milp).solve(request), None
        context.count(f"subproblems {result.status.value}")
        if result.x is not None:
            x = part.restore(result.x)[: problem.variables]
            context.submit(x)
            if np.abs(x - centre).max() > UNMOVED:
                local = self.context.shared(Completion).complete(x, self._submip.limit(settings.seconds))
        return result.status, local

    def _with_penalised_slacks(self, linear: Problem, centre: Array) -> Problem:
        loose = self.problem.quadratic_row
        if self.context.pool.nearest and centre is self.context.pool.nearest.x:
            loose = loose | (row_violations(self.problem, centre) > ROW_TOLERANCE)
        matrix, rows, scaling = linear.matrix, np.flatnonzero(loose), self._nlp.scaling
        size = np.bincount(matrix.row, np.abs(matrix.value) * scaling[matrix.index], linear.rows)[rows]
        penalty = self.context.random.choice(PENALTIES) * (np.abs(linear.cost * scaling).max() or 1.0)
        return with_slacks(linear, rows, penalty / np.maximum(size, 1e-3 * size.max(initial=0.0) or 1.0))
