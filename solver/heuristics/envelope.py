"""Two stages: a MILP relaxation chooses the integers, and a local solve fits the continuous variables to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.backends.interface import Request, Status
from solver.heuristics.continuous import Continuous
from solver.heuristics.neighbourhoods import Neighbourhoods
from solver.heuristics.protocol import Context, Heuristic, Outcome
from solver.heuristics.subproblem import Subproblems
from solver.model.envelopes import envelope
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.fixing import restrict, select
from solver.settings import within

COST_NOISE = 0.02  # makes the MILP come up with other integers each time
REMEMBERED_POINTS = 3
WHOLE_SHARE = 0.5  # of the MILPs leave all integers free while there is no solution
GAP = 1e-3


class Envelope(Heuristic):
    @dataclass(frozen=True)
    class Settings:
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)
        completions: int = within(1, 100)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and problem.rows) and not problem.is_linear

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._continuous, self._subproblems = context.shared(Continuous), context.shared(Subproblems)
        self._neighbourhoods = Neighbourhoods(context)
        self._points: list[Array] = []
        self._turn = 0

    def step(self, seconds: float) -> Outcome:
        context, pool, continuous = self.context, self.context.pool, self._continuous
        centre = self._neighbourhoods.centre()
        lower, upper = continuous.lower.copy(), continuous.upper.copy()
        way, before, status = None, (pool.cutoff, pool.nearest), Status.INFEASIBLE
        whole = pool.incumbent is None and (self._turn < 2 or context.random.random() < WHOLE_SHARE)
        if centre is not None and not whole:
            way, kept = self._neighbourhoods.draw(centre)
            lower[kept] = upper[kept] = centre[kept]
        if continuous.propagator.tighten(lower, upper):
            status = self._solve(lower, upper, centre, whole)
        if way:
            gained = pool.cutoff < before[0] or (pool.incumbent is None and pool.nearest is not before[1])
            self._neighbourhoods.record(way, status in (Status.OPTIMAL, Status.INFEASIBLE), gained)
        context.count(f"subproblems {status.value}")
        self._turn += 1
        return Outcome.WORKED

    def _solve(self, lower: Array, upper: Array, centre: Array | None, whole: bool) -> Status:
        context, problem, random = self.context, self.problem, self.context.random
        fixed = problem.integer | (lower >= upper)
        part = restrict(problem, np.where(fixed, lower, problem.lower), np.where(fixed, upper, problem.upper))
        points = [x for x in (centre, context.pool.relaxation, *self._points) if x is not None]
        points = [part.project(x) for x in (*points, self._continuous.random_point())]
        if not part.problem.variables:
            return Status.INFEASIBLE
        relaxed = part.problem
        if self._turn % 2 == 0 and not self._needs_quadratic_rows(relaxed):
            relaxed = _linear_rows(relaxed)
        linear = envelope(relaxed, part.project(lower), part.project(upper), points)
        cost = linear.cost * (1 + COST_NOISE * random.normal(size=linear.variables) * (self._turn > 1 and bool(len(problem.row_terms))))
        limit = self._subproblems.limit(self.settings.seconds, self.settings.growth)
        if not whole:
            limit /= 2
        request = Request(limit, cost=cost, gap=GAP * whole, seed=int(random.integers(2**30)))
        answer = context.solvers.open(linear).solve(request)
        found = [] if answer.x is None else [answer.x, *answer.others][: self.settings.completions]
        for y in found:
            x = part.restore(y[: part.problem.variables])
            if linear.objective(y) < context.pool.cutoff and self._subproblems.is_new(*self._subproblems.fixed(problem.integer, x)):
                self._continuous.complete(x, self._subproblems.limit(self.settings.seconds))
                self._points = [x, *self._points][:REMEMBERED_POINTS]
        return answer.status

    @staticmethod
    def _needs_quadratic_rows(problem: Problem) -> bool:
        """Whether a variable with a cost appears in quadratic rows alone, so that dropping them leaves it loose."""
        matrix = problem.matrix
        held = np.bincount(matrix.index[~problem.quadratic_row[matrix.row]], minlength=problem.variables) > 0
        return bool((~held & (problem.cost != 0)).any())


def _linear_rows(problem: Problem) -> Problem:
    everything, rows = np.arange(problem.variables), np.flatnonzero(~problem.quadratic_row)
    return select(problem, everything, rows, np.zeros(problem.variables), problem.lower, problem.upper)
