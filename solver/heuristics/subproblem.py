"""The step that all neighbourhood searches share: fix, propagate, restrict, solve the rest, submit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.backends.interface import Answer, Request, Status
from solver.heuristics.protocol import Context
from solver.model.extension import with_slacks
from solver.model.feasibility import evaluate, row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.fixing import restrict
from solver.presolve.propagation import Propagator

LONGEST_SHARE = 0.1  # of the run, for one subproblem
FIRST_SOLUTION_SECONDS, FIRST_SOLUTION_SHARE = 1.5, 0.1  # added up
GROWTH = 0.3
LEAST_GAIN = 1e-7  # relative; a subproblem must beat the incumbent by more than the solvers' noise
REPAIR_SECONDS = 0.5
AGREEMENT = 1e-6  # values closer than this count as equal


class Subproblems:
    """One for each worker: `context.shared(Subproblems)`. Work is counted for the running heuristic."""

    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._run_seconds = context.remaining()
        self._tried: set[int] = set()

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self._problem)

    def limit(self, seconds: float, growth: float = GROWTH) -> float:
        """A time limit: `seconds` at first, but never much of the run.

        Later it is the geometric mean of `seconds` and the share `growth` of the time that has passed: long runs
        gain more from many subproblems than from a few huge ones.
        """
        remaining = self._context.remaining()
        wanted = (seconds * (seconds + growth * (self._run_seconds - remaining))) ** 0.5
        return max(min(wanted, LONGEST_SHARE * self._run_seconds, remaining), 0.0)

    def first_solution_limit(self) -> float:
        """The time limit of a solve that ends at its first solution."""
        return max(
            min(FIRST_SOLUTION_SECONDS + FIRST_SOLUTION_SHARE * self._run_seconds, self._context.remaining()), 0.0
        )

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

    def solve(self, lower: Array, upper: Array, seconds: float, start: Array | None = None, gap: float = 0.0) -> Answer:
        """Look within the bounds for something better than the incumbent, and submit it.

        The answer's `x` is a point of the whole problem. OPTIMAL and INFEASIBLE say that the neighbourhood is used up.
        A `start` helps only if it beats the incumbent.
        """
        context, problem = self._context, self._problem
        cutoff = context.pool.cutoff
        if np.isfinite(cutoff):
            cutoff -= LEAST_GAIN * abs(cutoff)
        answer = self._solve_within(lower, upper, Request(seconds, start=start, cutoff=cutoff, gap=gap))
        context.count("subproblems")
        context.count(f"subproblems {answer.status.value}")
        for other in answer.others:
            context.submit(other)
        if answer.x is not None:
            self.submit(answer.x, polished=answer.status is Status.OPTIMAL and self._leaves_continuous(lower, upper))
        whole = (lower <= problem.lower).all() and (upper >= problem.upper).all()
        if whole and answer.status.is_final:
            context.prove_bound(answer.bound)
        return answer

    def least_violation(self, problem: Problem, kept: Array, x: Array, seconds: float, milp: str = "highs") -> Answer:
        """Lessen the violation of the rows of `problem` that x breaks, with the variables `kept` as they are in x."""
        lower, upper = self.fixed(kept, x)
        broken = np.flatnonzero(row_violations(problem, x) > 0)
        elastic = with_slacks(problem.changed(lower=lower, upper=upper), broken, keep_objective=False)
        part = restrict(elastic, elastic.lower, elastic.upper)
        answer = self._context.solvers.open(part.problem, milp).solve(Request(seconds, seed=self.seed()))
        self._context.count("least-violation subproblems")
        if answer.x is None:
            return Answer(answer.status)
        x = problem.rounded(part.restore(answer.x)[: problem.variables])
        self._context.submit(x)
        return Answer(answer.status, x)

    def submit(self, x: Array, polished: bool = False) -> bool:
        """Submit a solver's point. If its tolerances let it break a row, fix its integers and solve again."""
        context, problem = self._context, self._problem
        x = problem.rounded(x)
        if context.submit(x, polished=polished):
            return True
        verdict = evaluate(problem, x)
        if verdict.feasible or verdict.objective >= context.pool.cutoff or problem.integer.all():
            return False
        context.count("repairs")
        repaired = self._solve_within(*self.fixed(problem.integer, x), Request(self.limit(REPAIR_SECONDS, 0.0)))
        return repaired.x is not None and context.submit(repaired.x, polished=repaired.status is Status.OPTIMAL)

    def _leaves_continuous(self, lower: Array, upper: Array) -> bool:
        problem = self._problem
        return bool((problem.integer | ((lower <= problem.lower) & (upper >= problem.upper))).all())

    def _solve_within(self, lower: Array, upper: Array, request: Request) -> Answer:
        context, problem = self._context, self._problem
        changed = np.flatnonzero((lower != problem.lower) | (upper != problem.upper))
        tight_lower, tight_upper = lower.copy(), upper.copy()
        if not self.propagator.tighten(tight_lower, tight_upper, changed):
            return Answer(Status.INFEASIBLE, bound=np.inf)
        part = restrict(problem, tight_lower, tight_upper)
        if part.infeasible:
            return Answer(Status.INFEASIBLE, bound=np.inf)
        request = replace(
            request,
            seconds=min(request.seconds, context.remaining()),
            start=None if request.start is None else part.project(request.start),
            seed=self.seed(),
        )
        answer = context.solvers.open(part.problem).solve(request)
        x = None if answer.x is None else part.restore(answer.x)
        return Answer(answer.status, x, answer.bound, others=tuple(map(part.restore, answer.others)))
