"""The sub-MIP step that all large neighbourhood searches share: fix, propagate, restrict, solve the rest, submit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.backends.interface import Request, SolveResult, Status
from solver.domain.propagation import Propagator
from solver.domain.restriction import restrict
from solver.heuristics.base import Context
from solver.heuristics.common.neighbourhoods import WHOLE, Trial
from solver.heuristics.common.refinement import refinements
from solver.model.conditioning import is_well_scaled
from solver.model.extension import with_slacks
from solver.model.feasibility import evaluate, row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import MIN_IMPROVEMENT, MIN_SUBPROBLEM_IMPROVEMENT

LONGEST_SHARE = 0.1  # of the run, for one subproblem
FIRST_SOLUTION_SECONDS, FIRST_SOLUTION_SHARE = 1.5, 0.1  # added up
GROWTH = 0.3
REPAIR_SECONDS = 0.5
LINEAR_APTITUDE = 12.0
MANY_PRODUCTS = 10_000  # in rows; with more, a solver takes longer to load a subproblem than it may search


def submip_aptitude(problem: Problem) -> float:
    """The open solvers search a MILP far faster than they do a quadratic problem."""
    return LINEAR_APTITUDE if problem.is_linear else MANY_PRODUCTS / max(len(problem.row_terms), MANY_PRODUCTS)


class SubMipSolver:
    """One for each worker: `context.shared(SubMipSolver)`. Work is counted for the running heuristic."""

    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._run_seconds = context.remaining()
        self._tried: set[int] = set()

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self._problem)

    @cached_property
    def is_trusted(self) -> bool:
        """Whether one solve of the whole problem proves its bound."""
        return is_well_scaled(self._problem)

    def limit(self, seconds: float, growth: float = GROWTH) -> float:
        """A time limit: `seconds` at first, but never much of the run.

        Later it is the geometric mean of `seconds` and the share `growth` of the time that has passed: long runs
        profit more from many subproblems than from a few huge ones.
        """
        remaining, seconds = self._context.remaining(), seconds * self._context.crowding
        wanted = (seconds * (seconds + growth * (self._run_seconds - remaining))) ** 0.5
        return max(min(wanted, LONGEST_SHARE * self._run_seconds, remaining), 0.0)

    def first_solution_limit(self) -> float:
        """The time limit of a solve that ends at its first solution."""
        wanted = FIRST_SOLUTION_SECONDS * self._context.crowding + FIRST_SOLUTION_SHARE * self._run_seconds
        return max(min(wanted, self._context.remaining()), 0.0)

    def seed(self) -> int:
        return int(self._context.random.integers(2**30))

    def fixed(self, variables: Array, values: Array) -> tuple[Array, Array]:
        """The problem's bounds with `variables` (indices or a mask) fixed to their entries of the point `values`."""
        lower, upper = self._problem.lower.copy(), self._problem.upper.copy()
        lower[variables] = upper[variables] = self._problem.rounded(values)[variables]
        return lower, upper

    def dive(self, order: Array, values: Array) -> tuple[Array, Array, bool]:
        """Like `fixed`, but one by one, giving way to propagation. Also says whether all rows can still hold."""
        lower, upper = self._problem.lower.copy(), self._problem.upper.copy()
        return lower, upper, self.propagator.dive(lower, upper, order, values)

    def is_new(self, lower: Array, upper: Array) -> bool:
        """Whether these bounds are asked about for the first time."""
        known = len(self._tried)
        self._tried.add(hash((lower.tobytes(), upper.tobytes())))
        return len(self._tried) > known

    def solve(
        self,
        lower: Array,
        upper: Array,
        seconds: float,
        start: Array | None = None,
        gap: float = 0.0,
        trial: Trial = WHOLE,
    ) -> SolveResult:
        """Look within the bounds for something better than the incumbent, and submit it.

        The result's `x` is a point of the whole problem. OPTIMAL and INFEASIBLE say that the neighbourhood is used up.
        A `start` helps only if it beats the incumbent.
        """
        context, problem = self._context, self._problem
        cutoff = context.pool.cutoff
        if np.isfinite(cutoff):
            cutoff -= MIN_SUBPROBLEM_IMPROVEMENT * abs(cutoff)
        result = self._solve_within(lower, upper, Request(seconds, start=start, cutoff=cutoff, gap=gap), trial)
        context.count("subproblems")
        context.count(f"subproblems {result.status.value}")
        for other in result.others:
            context.submit(other)
        if result.x is not None:
            self.submit(result.x, polished=result.status is Status.OPTIMAL and self._leaves_continuous(lower, upper))
        unrestricted = (lower <= problem.lower).all() and (upper >= problem.upper).all()
        if unrestricted and result.bound > -np.inf and self.is_trusted:
            context.prove_bound(result.bound)
        return result

    def least_violation(
        self, problem: Problem, kept: Array, x: Array, seconds: float, milp: str = "highs"
    ) -> SolveResult:
        """Lessen the violation of the rows of `problem` that x violates, with the variables `kept` as they are in x."""
        lower, upper = self.fixed(kept, x)
        violated = np.flatnonzero(row_violations(problem, x) > 0)
        elastic = with_slacks(problem.changed(lower=lower, upper=upper), violated, keep_objective=False)
        part = restrict(elastic, elastic.lower, elastic.upper)
        result = self._context.solvers.open(part.problem, milp).solve(Request(seconds, seed=self.seed()))
        self._context.count("least-violation subproblems")
        if result.x is None:
            return SolveResult(result.status)
        x = problem.rounded(part.restore(result.x)[: problem.variables])
        self._context.submit(x)
        return SolveResult(result.status, x)

    def submit(self, x: Array, polished: bool = False) -> bool:
        """Submit a solver's point. If it violates a row, solve again with its integers fixed, and refine it."""
        context, problem = self._context, self._problem
        x = problem.rounded(x)
        if context.submit(x, polished=polished):
            return True
        if problem.integer.all() or not self._promises(x):
            return False
        context.count("repairs")
        if problem.integer.any() and not evaluate(problem, x).feasible:
            repaired = self._solve_within(*self.fixed(problem.integer, x), Request(self.limit(REPAIR_SECONDS, 0.0)))
            if repaired.x is not None:
                x = problem.rounded(repaired.x)
                if context.submit(x, polished=repaired.status is Status.OPTIMAL):
                    return True
        return self.refine(x)

    def refine(self, x: Array) -> bool:
        """Submit x after small corrections, if it would be the best solution but only just misses some rows."""
        context = self._context
        if not self._promises(x):
            return False
        for refined in refinements(self._problem, x, context.solvers, context.random, self.limit(REPAIR_SECONDS, 0.0)):
            context.count("refinements")
            if context.submit(refined):
                return True
            if not self._promises(refined):
                break
        return False

    def _promises(self, x: Array) -> bool:
        objective = self._problem.objective(x)
        return objective + MIN_IMPROVEMENT * abs(objective) < self._context.pool.cutoff

    def _leaves_continuous(self, lower: Array, upper: Array) -> bool:
        problem = self._problem
        return bool((problem.integer | ((lower <= problem.lower) & (upper >= problem.upper))).all())

    def _solve_within(self, lower: Array, upper: Array, request: Request, trial: Trial = WHOLE) -> SolveResult:
        context, problem = self._context, self._problem
        changed = np.flatnonzero((lower != problem.lower) | (upper != problem.upper))
        tight_lower, tight_upper = lower.copy(), upper.copy()
        if not trial.propagator(problem, self.propagator).tighten(tight_lower, tight_upper, changed):
            return SolveResult(Status.INFEASIBLE, bound=np.inf)
        part = restrict(trial.eased(problem), tight_lower, tight_upper)
        if part.infeasible:
            return SolveResult(Status.INFEASIBLE, bound=np.inf)
        request = replace(
            request,
            seconds=min(request.seconds, context.remaining()),
            start=None if request.start is None else part.project(request.start),
            seed=self.seed(),
        )
        result = context.solvers.open(part.problem).solve(request)
        x = None if result.x is None else part.restore(result.x)
        return SolveResult(result.status, x, result.bound, others=tuple(map(part.restore, result.others)))
