"""Completing an integer assignment by a local solve, with a second try where that ends infeasible."""

from __future__ import annotations

import time
from collections.abc import Generator

import numpy as np

from solver.backends.conic import solve_conic
from solver.domain.restriction import Restriction
from solver.heuristics.base import Context
from solver.heuristics.common.nlp import BURST_SECONDS, NlpPoint, NlpSolver, subproblem
from solver.heuristics.common.relaxations import Relaxations
from solver.heuristics.common.submip import SubMipSolver
from solver.interior.row_generation import RowGeneration
from solver.interior.solve import IpmOptions
from solver.model.convexity import is_convex
from solver.model.problem import Problem
from solver.model.relaxations.cones import Cones
from solver.model.sparse import Array, Terms

PROJECTION = IpmOptions(bound_push=1e-3, mu_init=0.1, penalty=1e6)


class Completion:
    """One for each worker: `context.shared(Completion)`."""

    def __init__(self, context: Context) -> None:
        self._context, self._nlp, self._conic = context, context.shared(NlpSolver), True

    def complete(self, x: Array, seconds: float, attempts: int = 2) -> NlpPoint:
        """Submit the best values of the continuous variables that go with the integers of x."""
        bounds = self._nlp.with_integers_of(x)
        local = self._nlp.solve(*bounds, x, seconds, warm=True, attempts=attempts)
        self._context.submit(local.x, polished=local.converged and not local.violation)
        until = time.monotonic() + seconds
        rescue = self.rescuing(*bounds, local)
        while time.monotonic() < until:
            try:
                next(rescue)
            except StopIteration as end:
                return end.value
        return local

    def rescuing(self, lower: Array, upper: Array, point: NlpPoint) -> Generator[None, None, NlpPoint]:
        """Submit a second try where a solve on quadratic rows has ended infeasible without converging.

        A conic problem goes to Clarabel. Of any other, a promising end is projected onto the feasible set: the distance
        is convex, so that solve converges where the objective's does not. A near miss gets a small correction first.
        """
        context, problem = self._context, self._context.problem
        is_assignment = (lower == upper)[problem.integer].all()
        if point.violation and is_assignment and context.shared(SubMipSolver).refine(point.x):
            assert context.pool.incumbent
            return NlpPoint.at(problem, context.pool.incumbent.x, point.converged)
        if point.converged or not (point.violation and len(problem.row_terms)):
            return point
        part, relaxations = subproblem(problem, lower, upper), context.shared(Relaxations)
        x, converged = None, True
        if part.infeasible or not part.problem.variables:
            return point
        scaling, seconds = self._nlp.scaling[part.kept], self._nlp.budget(problem, rough=False)
        if relaxations.cones is not None:
            x = relaxations.solve_conic(lower, upper, seconds).x
        elif (cones := self._cones_of(part)) is not None:
            context.solvers.record_use("clarabel")
            x = solve_conic(part.problem, cones, scaling, seconds).x
            x = None if x is None else part.restore(x)
        elif point.objective < context.pool.cutoff:
            context.count("projections")
            start = part.project(point.x)
            solve = RowGeneration(_distance_from(part.problem, start, scaling), start, scaling, PROJECTION, seconds)
            while not solve.advance(BURST_SECONDS):
                yield
            x, converged = part.restore(solve.result().x), solve.result().converged
        if x is None:
            return point
        second = NlpPoint.at(problem, x, converged)
        context.submit(second.x, polished=True)
        return min(point, second, key=lambda end: end.merit)

    def _cones_of(self, part: Restriction) -> Cones | None:
        """The cones of a subproblem that its fixings have made conic. Once one is not, no other is looked at."""
        if self._conic:
            cones = Cones(part.problem, self._nlp.lower[part.kept], self._nlp.scaling[part.kept])
            self._conic = len(cones) == part.problem.quadratic_row.sum() and is_convex(part.problem.objective_terms)
            if self._conic:
                return cones
        return None


def _distance_from(problem: Problem, x: Array, scaling: Array) -> Problem:
    """The objective becomes one plus the squared scaled distance from x."""
    every = np.arange(len(x))
    squares = Terms.from_entries(None, every, every, scaling**-2)
    return problem.changed(
        constant=1 + (x / scaling) @ (x / scaling), cost=-2 * x / scaling**2, objective_terms=squares
    )
