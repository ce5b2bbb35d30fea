"""Two stages: a MILP relaxation chooses the integers, and a local solve fits the continuous variables to them."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from solver.backends.interface import Request, Status
from solver.heuristics.continuous import Continuous
from solver.heuristics.neighbourhoods import Neighbourhoods
from solver.heuristics.protocol import Context, Heuristic, Outcome
from solver.heuristics.subproblem import Subproblems
from solver.model.cones import Cones
from solver.model.envelopes import envelope, without_quadratic_rows
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.fixing import restrict
from solver.settings import one_of, within

COST_NOISE = 0.02  # makes a relaxation of nonconvex rows come up with other integers each time
REMEMBERED_POINTS = 3
WHOLE_SHARE = 0.5  # of the MILPs leave all integers free while there is no solution
CUTTING_ROUNDS = 8
LEAST_GAIN = 1e-5


class Envelope(Heuristic):
    @dataclass(frozen=True)
    class Settings:
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)
        completions: int = within(1, 100)
        milp: str = one_of("highs", "scip")

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and problem.rows) and not problem.is_linear

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._continuous, self._subproblems = context.shared(Continuous), context.shared(Subproblems)
        self._neighbourhoods = Neighbourhoods(context)
        self._cones = Cones(self.problem, self._continuous.lower, self._continuous.units)
        terms, binary = self.problem.row_terms, self.problem.binary
        # The envelope of a product with a binary is exact.
        self._nonconvex = bool((~self._cones.rows[terms.row] & ~binary[terms.left] & ~binary[terms.right]).any())
        self._points: list[Array] = []
        self._turn = self._wholes = 0

    def step(self, seconds: float) -> Outcome:
        context, pool, continuous = self.context, self.context.pool, self._continuous
        if self._turn == 0 and self._cones:
            self._cut_relaxation()
        centre = self._neighbourhoods.centre()
        lower, upper = continuous.lower.copy(), continuous.upper.copy()
        whole = pool.incumbent is None and (self._turn < 2 or context.random.random() < WHOLE_SHARE)
        if centre is None or whole:
            # It ends at its first solution, so a long limit costs only where nothing else would work either.
            limit, self._wholes = self._subproblems.first_solution_limit(), self._wholes + 1
            status = self._solve(lower, upper, centre, Request(limit, solution_limit=1))
        else:
            with self._neighbourhoods.around(centre) as trial:
                lower[trial.kept] = upper[trial.kept] = centre[trial.kept]
                status = Status.INFEASIBLE
                if continuous.propagator.tighten(lower, upper):
                    limit = self._subproblems.limit(self.settings.seconds, self.settings.growth)
                    cutoff = pool.cutoff - LEAST_GAIN * abs(pool.cutoff) if pool.incumbent else np.inf
                    status = self._solve(lower, upper, centre, Request(limit, cutoff=cutoff))
                trial.finished = status.is_final
        context.count(f"subproblems {status.value}")
        self._turn += 1
        return Outcome.WORKED

    def _cut_relaxation(self) -> None:
        """Cut off the continuous relaxation's optimum a few times, so that the first MILP knows the cones' shape."""
        continuous, until = self._continuous, time.monotonic() + self.settings.seconds
        for _ in range(CUTTING_ROUNDS):
            self._cones.cut_off(x := continuous.random_point(), everywhere=True)
        for _ in range(CUTTING_ROUNDS):
            self._cones.cut_off(x)
            linear = without_quadratic_rows(self._cones.approximated())
            x = continuous.solve(continuous.lower, continuous.upper, x, self.settings.seconds, problem=linear).x
            if time.monotonic() > until:
                break
        self._cones.cut_off(x)

    def _solve(self, lower: Array, upper: Array, centre: Array | None, request: Request) -> Status:
        context, problem, random = self.context, self.problem, self.context.random
        if centre is not None:
            self._cones.cut_off(centre)
        fixed = problem.integer | (lower >= upper)
        bounds = np.where(fixed, lower, problem.lower), np.where(fixed, upper, problem.upper)
        part = restrict(self._cones.approximated() if self._cones else problem, *bounds)
        if not part.problem.variables or part.infeasible:
            return Status.INFEASIBLE
        points = [x for x in (centre, context.pool.relaxation, *self._points) if x is not None]
        points = [part.project(x) for x in (*points, self._continuous.random_point())]
        relaxed = part.problem
        if self._nonconvex and self._turn % 2 == 0 and not _priced_by_quadratic_rows(relaxed):
            relaxed = without_quadratic_rows(relaxed)
        linear = envelope(relaxed, part.project(lower), part.project(upper), points)
        if self._nonconvex and self._turn:
            linear = linear.changed(cost=linear.cost * (1 + COST_NOISE * random.normal(size=linear.variables)))
            request = replace(request, cutoff=np.inf)
        if request.solution_limit and self._wholes % 3 == 2:
            linear = linear.changed(cost=np.zeros(linear.variables))
        answer = context.solvers.open(linear, self.settings.milp).solve(replace(request, seed=self._subproblems.seed()))
        for y in [] if answer.x is None else [answer.x, *answer.others][: self.settings.completions]:
            self._complete(part.restore(y[: part.problem.variables]))
        return answer.status

    def _complete(self, x: Array) -> None:
        self._cones.cut_off(x)
        self._points = [x, *self._points][:REMEMBERED_POINTS]
        if self._subproblems.is_new(*self._subproblems.fixed(self.problem.integer, x)) or self._nonconvex:
            self._cones.cut_off(self._continuous.complete(x, self._subproblems.limit(self.settings.seconds)).x)


def _priced_by_quadratic_rows(problem: Problem) -> bool:
    """Whether a variable with a cost appears in quadratic rows alone, so that dropping them leaves it loose."""
    matrix = problem.matrix
    held = np.bincount(matrix.index[~problem.quadratic_row[matrix.row]], minlength=problem.variables) > 0
    return bool((~held & (problem.cost != 0)).any())
