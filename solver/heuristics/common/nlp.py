"""Local solves of the nonlinear program (NLP) that is left within given bounds, by `solver.interior` or by Ipopt."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from solver.backends.interface import LocalResult
from solver.backends.nlp import ipopt_takes, solve_locally
from solver.domain.propagation import Propagator
from solver.domain.restriction import Restriction, restrict
from solver.heuristics.base import Context
from solver.interior.first_order import FirstOrderSolve
from solver.interior.row_generation import RowGeneration, solve_interior
from solver.interior.scaling import variable_scaling
from solver.interior.solve import FULL_ACCURACY, InteriorSolve, IpmOptions
from solver.model.feasibility import row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import FIXED_WIDTH, ROW_TOLERANCE

WARM = IpmOptions(bound_push=0.01, mu_init=0.01, penalty=1e4)
# With quadratic rows a low penalty saves iterations. It is raised when a solve with a high one shows it too low.
WARM_QUADRATIC = IpmOptions(bound_push=0.02, mu_init=0.2, penalty=1e2)
MAX_PENALTY = 1e6
PENALTY_GROWTH = 30.0
COLD = IpmOptions(bound_push=0.3, mu_init=0.1, penalty=1e4)
RESUMED_QUADRATIC = IpmOptions(bound_push=0.1, mu_init=1.0, penalty=1e4)
AFFORDABLE_SHARE = 0.25  # of the time that is left, for the first iterations of a solve that can be resumed
ROUGH_SECONDS, ROUGH_SHARE, SECONDS_PER_NONZERO = 0.5, 0.2, 1e-6  # the same for a rough one; a share of the time passed
BURST_SECONDS, WATCH_SECONDS = 0.01, 0.3
# No one start suits all quadratic rows; the one that succeeded last is tried first.
QUADRATIC_OPTIONS = (
    IpmOptions(bound_push=0.02, mu_init=10.0, penalty=1e5),
    IpmOptions(bound_push=0.3, mu_init=10.0, penalty=1e3),
)

Watch = Callable[[Array], None]


@dataclass(frozen=True, eq=False)
class NlpPoint:
    """Where a local solve ended. `violation` is the rows' total, and 0 if each is within the tolerance."""

    x: Array
    objective: float
    violation: float
    converged: bool

    @staticmethod
    def at(problem: Problem, x: Array, converged: bool) -> NlpPoint:
        violations = row_violations(problem, x)
        feasible = violations.max(initial=0.0) <= ROW_TOLERANCE
        return NlpPoint(x, problem.objective(x), 0.0 if feasible else float(violations.sum()), converged)

    @property
    def merit(self) -> tuple[float, float]:
        return self.violation, self.objective


class NlpSolver:
    """One for each worker: `context.shared(NlpSolver)`."""

    def __init__(self, context: Context) -> None:
        self._context, problem = context, context.problem
        self.propagator = Propagator(problem)
        # The problem's bounds after propagation.
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        if not self.propagator.tighten(self.lower, self.upper):
            self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.scaling = variable_scaling(problem, self.lower, self.upper)
        self._quadratic_options = list(QUADRATIC_OPTIONS)
        self._warm_quadratic, self._infeasible_ends = WARM_QUADRATIC, 0
        self._next_second_try, self._run_seconds = 1, context.remaining()

    def solve(
        self,
        lower: Array,
        upper: Array,
        start: Array,
        seconds: float,
        *,
        warm: bool = False,
        attempts: int = 1,
        cutoff: float = np.inf,
        problem: Problem | None = None,
    ) -> NlpPoint:
        """Optimise within the bounds, without integrality. Up to `attempts` options are tried, until a feasible end.

        `problem` stands in for the context's, with the same variables.
        """
        problem = problem or self._context.problem
        until = time.monotonic() + min(seconds, self._context.remaining())
        part = subproblem(problem, lower, upper)
        if not part.problem.variables:
            return NlpPoint.at(problem, part.fixed, converged=True)
        attempted: list[IpmOptions | None] = [WARM] if warm else []
        attempted += self._quadratic_options if len(part.problem.row_terms) else [COLD]
        if ipopt_takes(part.problem):
            attempted.append(None)  # stands for Ipopt, which is slower and takes more careful steps
        best = None
        for options in attempted[: 1 if part.infeasible else attempts]:
            left = until - time.monotonic()
            result = self.run(part.problem, part.project(start), self.scaling[part.kept], options, left, cutoff)
            local = NlpPoint.at(problem, part.restore(result.x), result.converged)
            best = local if best is None or local.merit < best.merit else best
            if not local.violation and options is not None and options in self._quadratic_options:
                self._quadratic_options.remove(options)
                self._quadratic_options.insert(0, options)
            if not local.violation or local.objective > cutoff or time.monotonic() > until:
                break
        assert best is not None
        return best

    def solving(
        self,
        lower: Array,
        upper: Array,
        start: Array,
        accuracy: float = FULL_ACCURACY,
        warm: bool = False,
        watch: Watch | None = None,
    ) -> Generator[None, None, NlpPoint]:
        """Like `solve`, but it takes the time that it needs, and yields between iterations.

        `watch` sees an iterate of a long solve now and then.
        """
        problem = self._context.problem
        part = subproblem(problem, lower, upper)
        if not part.problem.variables:
            return NlpPoint.at(problem, part.fixed, converged=True)
        scaling, watching = self.scaling[part.kept], watch and (lambda x: watch(part.restore(x)))
        result = yield from self.running(part.problem, part.project(start), scaling, accuracy, warm, watch=watching)
        return NlpPoint.at(problem, part.restore(result.x), result.converged)

    def running(
        self,
        problem: Problem,
        start: Array,
        scaling: Array,
        accuracy: float,
        warm: bool = False,
        penalties: Array | None = None,
        watch: Watch | None = None,
    ) -> Generator[None, None, LocalResult]:
        """Like `run`, in the same way."""
        self._context.count("local solves")
        options = RESUMED_QUADRATIC if len(problem.row_terms) else COLD
        if warm:
            options = replace(WARM_QUADRATIC, penalty=options.penalty) if len(problem.row_terms) else WARM
        seconds = self.budget(problem, rough=accuracy > FULL_ACCURACY)
        solve: RowGeneration | FirstOrderSolve = RowGeneration(problem, start, scaling, options, seconds, penalties)
        if isinstance(solve, RowGeneration) and not solve.affordable:
            self._context.count("first-order solves")
            solve = FirstOrderSolve(problem, start, scaling, self.budget(problem, rough=True))
        unwatched, began = 0.0, time.monotonic()
        while not solve.advance(BURST_SECONDS, accuracy):
            unwatched += time.monotonic() - began
            if watch and unwatched > WATCH_SECONDS:
                watch(solve.result().x)
                unwatched = 0.0
            yield
            began = time.monotonic()
        if isinstance(solve, FirstOrderSolve) and accuracy <= FULL_ACCURACY:
            return (yield from self._finishing(problem, solve.result(), scaling))
        return solve.result()

    def _finishing(self, problem: Problem, rough: LocalResult, scaling: Array) -> Generator[None, None, LocalResult]:
        """A first-order point shows which variables rest at their bounds. Without those, the problem may factorise."""
        x = rough.x
        reduced = problem.gradient(x) - problem.rows_gradient(x, rough.duals)
        at_lower, at_upper = (x <= problem.lower) & (reduced > 0), (x >= problem.upper) & (reduced < 0)
        part = restrict(problem, np.where(at_upper, x, problem.lower), np.where(at_lower, x, problem.upper))
        if not part.problem.variables:
            return replace(rough, x=part.fixed)
        solve = RowGeneration(
            part.problem, part.project(x), scaling[part.kept], WARM, self.budget(problem, rough=False)
        )
        while not solve.advance(BURST_SECONDS):
            yield
        return replace(rough, x=part.restore(solve.result().x))

    def budget(self, problem: Problem, rough: bool) -> float:
        """The seconds that a solve's first iterations may take. A `rough` point soon beats a good one late."""
        remaining = self._context.remaining()
        soon = (
            max(ROUGH_SECONDS, ROUGH_SHARE * (self._run_seconds - remaining)) + SECONDS_PER_NONZERO * problem.nonzeros
        )
        return min(AFFORDABLE_SHARE * remaining, soon if rough else np.inf)

    def run(
        self,
        problem: Problem,
        start: Array,
        scaling: Array,
        options: IpmOptions | None,
        seconds: float,
        cutoff: float = np.inf,
    ) -> LocalResult:
        """One solve of any continuous problem; WARM stands for the warm options that have suited so far."""
        if options is not WARM or not len(problem.row_terms):
            return self._run(problem, start, scaling, options, seconds, cutoff)
        options = self._warm_quadratic
        result = self._run(problem, start, scaling, options, seconds, cutoff)
        if result.converged and options.penalty < MAX_PENALTY:
            local = NlpPoint.at(problem, result.x, True)
            if not (local.violation and local.objective < cutoff):
                return result
            self._infeasible_ends += 1
            if self._infeasible_ends >= self._next_second_try:
                self._next_second_try *= 2  # a second try that does not help is made ever more rarely
                second = self._run(problem, start, scaling, replace(options, penalty=MAX_PENALTY), seconds, np.inf)
                if not NlpPoint.at(problem, second.x, True).violation:
                    self._warm_quadratic = replace(options, penalty=options.penalty * PENALTY_GROWTH)
                    self._infeasible_ends, self._next_second_try = 0, 1
                    return second
        return result

    def _run(
        self, problem: Problem, start: Array, scaling: Array, options: IpmOptions | None, seconds: float, cutoff: float
    ) -> LocalResult:
        self._context.count("local solves")
        if options is None:
            return self.run_ipopt(problem, start, scaling, seconds)
        with np.errstate(all="ignore"):  # a solve that overflows says that it has not converged
            return solve_interior(problem, start, scaling, options, seconds, cutoff)

    def run_ipopt(
        self, problem: Problem, start: Array, scaling: Array, seconds: float, near: bool = False
    ) -> LocalResult:
        """Ipopt cannot be stopped within a factorisation, so it gets none that would be too slow for our own method."""
        if not InteriorSolve(problem, start, scaling, COLD, seconds).affordable:
            return LocalResult(start, np.zeros(problem.rows), converged=False)
        self._context.solvers.record_use("ipopt")
        return solve_locally(problem, start, seconds, near)

    def with_integers_of(self, x: Array) -> tuple[Array, Array]:
        """Bounds that fix the integer variables to their rounded values in x, and what that fixes in turn."""
        problem = self._context.problem
        x = problem.rounded(x)
        lower, upper = np.where(problem.integer, x, self.lower), np.where(problem.integer, x, self.upper)
        tight_lower, tight_upper = lower.copy(), upper.copy()
        return (tight_lower, tight_upper) if self.propagator.tighten(tight_lower, tight_upper) else (lower, upper)

    def refutes(self, x: Array) -> bool:
        """Whether propagation shows that the integers of x are infeasible."""
        integer = self._context.problem.integer
        return not self.propagator.tighten(np.where(integer, x, self.lower), np.where(integer, x, self.upper))

    def random_point(self) -> Array:
        return self.point_at(self._context.random.random(self._context.problem.variables))

    def point_at(self, shares: Array | float) -> Array:
        """Each variable at this share of its range, or of its natural size."""
        step = self.scaling * shares
        centred = np.where(np.isfinite(self.upper), self.upper - step, step - self.scaling / 2)
        return np.where(np.isfinite(self.lower), self.lower + step, centred)


def subproblem(problem: Problem, lower: Array, upper: Array) -> Restriction:
    """Propagated bounds of continuous variables count only where they fix one.

    The rest repeat rows, and would make the problem degenerate.
    """
    fixed = upper - lower <= FIXED_WIDTH
    kept = fixed | problem.integer
    return restrict(
        problem, np.where(kept, lower, problem.lower), np.where(fixed, lower, np.where(kept, upper, problem.upper))
    )
