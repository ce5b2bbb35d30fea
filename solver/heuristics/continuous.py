"""Local solves of the continuous problem that is left within given bounds."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from solver.backends.interface import LocalAnswer
from solver.backends.nlp import ipopt_takes, solve_locally
from solver.heuristics.protocol import Context
from solver.interior.form import Style
from solver.interior.solve import solve_interior
from solver.interior.units import natural_units
from solver.model.feasibility import ROW_TOLERANCE, row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.fixing import restrict
from solver.presolve.propagation import Propagator

WARM = Style(push=0.01, barrier=0.01, price=1e4)
# With quadratic rows a low price saves iterations. It is raised when a solve at a high one shows it to be too low.
WARM_CURVED = Style(push=0.02, barrier=0.2, price=1e2)
HIGHEST_PRICE = 1e6
PRICE_GROWTH = 30.0
COLD = Style(push=0.3, barrier=0.1, price=1e4)
# No one start suits all quadratic rows; the one that succeeded last is tried first.
CURVED_STYLES = (Style(push=0.02, barrier=10.0, price=1e5), Style(push=0.3, barrier=10.0, price=1e3))
NARROW = 1e-9  # a narrower range is a fixing


@dataclass(frozen=True, eq=False)
class Local:
    """Where a local solve ended. `violation` is the rows' total, and 0 if each is within the tolerance."""

    x: Array
    objective: float
    violation: float
    converged: bool

    @staticmethod
    def at(problem: Problem, x: Array, converged: bool) -> Local:
        violations = row_violations(problem, x)
        feasible = violations.max(initial=0.0) <= ROW_TOLERANCE
        return Local(x, problem.objective(x), 0.0 if feasible else float(violations.sum()), converged)

    @property
    def merit(self) -> tuple[float, float]:
        return self.violation, self.objective


class Continuous:
    """One for each worker: `context.shared(Continuous)`."""

    def __init__(self, context: Context) -> None:
        self._context, problem = context, context.problem
        self.propagator = Propagator(problem)
        # The problem's bounds after propagation.
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        if not self.propagator.tighten(self.lower, self.upper):
            self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.units = natural_units(problem, self.lower, self.upper)
        self._styles = list(CURVED_STYLES)
        self._warm_curved, self._infeasible_ends = WARM_CURVED, 0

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
    ) -> Local:
        """Optimise within the bounds, without integrality. An infeasible end is tried again, in up to `attempts` ways.

        Propagated bounds of continuous variables count only where they fix one: the rest repeat rows, and would make
        the problem degenerate. `problem` stands in for the context's, with the same variables.
        """
        problem = problem or self._context.problem
        until = time.monotonic() + min(seconds, self._context.remaining())
        fixed = upper - lower <= NARROW
        kept = fixed | problem.integer
        part = restrict(
            problem, np.where(kept, lower, problem.lower), np.where(fixed, lower, np.where(kept, upper, problem.upper))
        )
        if not part.problem.variables:
            return Local.at(problem, part.fixed, converged=True)
        styles: list[Style | None] = [*[WARM] * warm, *(self._styles if len(part.problem.row_terms) else [COLD])]
        if ipopt_takes(part.problem):
            styles.append(None)  # stands for Ipopt, which is slower and takes more careful steps
        best = None
        for style in styles[: 1 if part.infeasible else attempts]:
            left = until - time.monotonic()
            answer = self.run(part.problem, part.project(start), self.units[part.kept], style, left, cutoff)
            local = Local.at(problem, part.restore(answer.x), answer.converged)
            best = local if best is None or local.merit < best.merit else best
            if not local.violation and style is not None and style in self._styles:
                self._styles.insert(0, self._styles.pop(self._styles.index(style)))
            if not local.violation or local.objective > cutoff or time.monotonic() > until:
                break
        assert best is not None
        return best

    def run(
        self, problem: Problem, start: Array, units: Array, style: Style | None, seconds: float, cutoff: float = np.inf
    ) -> LocalAnswer:
        """One solve of any continuous problem; WARM stands for the warm style that has suited so far."""
        if style is not WARM or not len(problem.row_terms):
            return self._run(problem, start, units, style, seconds, cutoff)
        style = self._warm_curved
        answer = self._run(problem, start, units, style, seconds, cutoff)
        if answer.converged and style.price < HIGHEST_PRICE:
            local = Local.at(problem, answer.x, True)
            doubtful = bool(local.violation) and local.objective < cutoff
            self._infeasible_ends += doubtful
            if doubtful and self._infeasible_ends.bit_count() == 1:
                second = self._run(problem, start, units, replace(style, price=HIGHEST_PRICE), seconds, np.inf)
                if not Local.at(problem, second.x, True).violation:
                    self._warm_curved, self._infeasible_ends = replace(style, price=style.price * PRICE_GROWTH), 0
                    return second
        return answer

    def _run(
        self, problem: Problem, start: Array, units: Array, style: Style | None, seconds: float, cutoff: float
    ) -> LocalAnswer:
        self._context.count("local solves")
        if style is None:
            self._context.solvers.record_use("ipopt")
            return solve_locally(problem, start, seconds)
        with np.errstate(all="ignore"):  # a solve that overflows says that it has not converged
            return solve_interior(problem, start, units, style, seconds, cutoff)

    def with_integers_of(self, x: Array) -> tuple[Array, Array]:
        """Bounds that fix the integer variables to their rounded values in x, and what that fixes in turn."""
        problem = self._context.problem
        x = problem.rounded(x)
        lower, upper = np.where(problem.integer, x, self.lower), np.where(problem.integer, x, self.upper)
        tight_lower, tight_upper = lower.copy(), upper.copy()
        return (tight_lower, tight_upper) if self.propagator.tighten(tight_lower, tight_upper) else (lower, upper)

    def complete(self, x: Array, seconds: float, attempts: int = 2) -> Local:
        """Submit the best values of the continuous variables that go with the integers of x."""
        local = self.solve(*self.with_integers_of(x), x, seconds, warm=True, attempts=attempts)
        self._context.submit(local.x, polished=local.converged and not local.violation)
        return local

    def random_point(self) -> Array:
        problem, random = self._context.problem, self._context.random
        step = self.units * random.random(problem.variables)
        centred = np.where(np.isfinite(self.upper), self.upper - step, step - self.units / 2)
        return np.where(np.isfinite(self.lower), self.lower + step, centred)
