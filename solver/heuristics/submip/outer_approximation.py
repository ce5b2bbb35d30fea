"""Outer approximation (Duran and Grossmann, 1986) as a heuristic, within neighbourhoods.

A MILP relaxation chooses the integers, and a local solve fits the continuous variables to them. Both points add cuts.
Cones get gradient cuts, and other products McCormick envelopes; see `solver.model.relaxations`.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from solver.backends.interface import Request, Status
from solver.domain.restriction import restrict
from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.neighbourhoods import WHOLE, Neighbourhoods, Trial
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.model.problem import Problem
from solver.model.relaxations.cones import Cones
from solver.model.relaxations.mccormick import cost_held_by_quadratic_rows, mccormick_relaxation, without_quadratic_rows
from solver.model.sparse import Array
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT
from solver.settings import Group, one_of, within

COST_NOISE = 0.02  # makes a relaxation of nonconvex rows come up with other integers each time
REMEMBERED_POINTS = 3
CUTTING_ROUNDS = 8
FIRST_TRY, TRY_GROWTH, TRY_SIZE = 0.6, 1.3, 3000  # seconds for so many variables and rows, and from try to try
UNSOLVED_PRIORITY = 6.0
MAX_CUT_NONZEROS = 30_000  # on a larger model that has a solution, the neighbourhoods bring their own cuts


class OuterApproximation(Heuristic):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        growth: float = within(0, 1)
        completions: int = within(1, 100)
        milp: str = one_of("highs", "scip")

    calls_solver = stands_alone = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and problem.rows) and not problem.is_linear

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._submip = context.shared(NlpSolver), context.shared(SubMipSolver)
        self._neighbourhoods = Neighbourhoods(context)
        self._cones = Cones(self.problem, self._nlp.lower, self._nlp.scaling)
        terms, binary = self.problem.row_terms, self.problem.binary
        # The envelope of a product with a binary is exact.
        self._nonconvex = bool((~self._cones.rows[terms.row] & ~binary[terms.left] & ~binary[terms.right]).any())
        self._points: list[Array] = []
        self._turn = self._unrestricted_solves = 0
        # Until there is a solution, MILPs with all integers free and those around the nearest point get equal time.
        self._unrestricted_lead = 0.0

    def step(self, seconds: float) -> Outcome:
        context, pool, nlp = self.context, self.context.pool, self._nlp
        if self._turn == 0 and self._cones and (pool.incumbent is None or self.problem.nonzeros <= MAX_CUT_NONZEROS):
            self._cut_relaxation()
        centre = self._neighbourhoods.centre()
        lower, upper = nlp.lower.copy(), nlp.upper.copy()
        began = time.monotonic()
        if centre is None or (pool.incumbent is None and self._unrestricted_lead <= 0):
            # The time to a MILP's first solution is heavy-tailed, so several short tries beat one long one.
            size = max((self.problem.variables + self.problem.rows) / TRY_SIZE, 1.0) * context.crowding
            limit = min(
                FIRST_TRY * size * TRY_GROWTH ** min(self._unrestricted_solves, 50), self._submip.first_solution_limit()
            )
            self._unrestricted_solves += 1
            status = self._solve(lower, upper, centre, Request(limit, solution_limit=1))
            self._unrestricted_lead += time.monotonic() - began
        else:
            with self._neighbourhoods.around(centre) as trial:
                lower[trial.kept] = upper[trial.kept] = centre[trial.kept]
                status = Status.INFEASIBLE
                if trial.propagator(self.problem, nlp.propagator).tighten(lower, upper):
                    limit = self._submip.limit(self.settings.seconds, self.settings.growth)
                    cutoff = pool.cutoff - SIGNIFICANT_IMPROVEMENT * abs(pool.cutoff) if pool.incumbent else np.inf
                    status = self._solve(lower, upper, centre, Request(limit, cutoff=cutoff), trial)
                trial.finished = status.is_final
            self._unrestricted_lead -= time.monotonic() - began
        context.count(f"subproblems {status.value}")
        self._turn += 1
        self.priority = 1.0 if pool.incumbent else UNSOLVED_PRIORITY
        return Outcome.WORKED

    def _cut_relaxation(self) -> None:
        """Cut off the continuous relaxation's optimum a few times, so that the first MILP knows the cones' shape."""
        nlp, until = self._nlp, time.monotonic() + self.settings.seconds
        for _ in range(CUTTING_ROUNDS):
            self._cones.cut_off(x := nlp.random_point(), everywhere=True)
        for _ in range(CUTTING_ROUNDS):
            self._cones.cut_off(x)
            linear = without_quadratic_rows(self._cones.approximated())
            x = nlp.solve(nlp.lower, nlp.upper, x, self.settings.seconds, problem=linear).x
            if time.monotonic() > until:
                break
        self._cones.cut_off(x)

    def _solve(
        self, lower: Array, upper: Array, centre: Array | None, request: Request, trial: Trial = WHOLE
    ) -> Status:
        context, problem, random = self.context, self.problem, self.context.random
        if centre is not None:
            self._cones.cut_off(centre)
        fixed = problem.integer | (lower >= upper)
        bounds = np.where(fixed, lower, problem.lower), np.where(fixed, upper, problem.upper)
        part = restrict(trial.eased(self._cones.approximated() if self._cones else problem), *bounds)
        if not part.problem.variables or part.infeasible:
            return Status.INFEASIBLE
        points = [x for x in (centre, context.pool.relaxation, *self._points) if x is not None]
        points = [part.project(x) for x in (*points, self._nlp.random_point())]
        relaxed = part.problem
        if self._nonconvex and self._turn % 2 == 0 and not cost_held_by_quadratic_rows(relaxed):
            relaxed = without_quadratic_rows(relaxed)
        linear = mccormick_relaxation(relaxed, part.project(lower), part.project(upper), points)
        if self._nonconvex and self._turn:
            linear = linear.changed(cost=linear.cost * (1 + COST_NOISE * random.normal(size=linear.variables)))
            request = replace(request, cutoff=np.inf)
        if request.solution_limit and self._unrestricted_solves % 3 == 2:
            linear = linear.changed(cost=np.zeros(linear.variables))
        result = context.solvers.open(linear, self.settings.milp).solve(replace(request, seed=self._submip.seed()))
        if result.x is not None:
            for y in [result.x, *result.others][: self.settings.completions]:
                self._complete(part.restore(y[: part.problem.variables]))
        return result.status

    def _complete(self, x: Array) -> None:
        self._cones.cut_off(x)
        self._points = [x, *self._points][:REMEMBERED_POINTS]
        if self._submip.is_new(*self._submip.fixed(self.problem.integer, x)) or self._nonconvex:
            local = self.context.shared(Completion).complete(x, self._submip.limit(self.settings.seconds))
            self._cones.cut_off(local.x)
