"""The mixed-integer linear minimisation oracle (Hendrych et al., 2025): a time-limited, warm-started MILP.

It minimises cost·v over the integral points of the linear rows, so each vertex is a candidate solution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.backends.interface import Request, Session, SolveResult, Status
from solver.backends.selection import Solvers
from solver.frank_wolfe.oracles import Reply
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import VERTEX_INTEGRALITY

LP_CREDIT = 3  # fractional LP solutions in a row before the LP is no longer tried
SHORT_TRIES = 4  # for a first vertex, before a long one
MAX_COST = 1e6
MAX_PATIENCE = 2.0**20


class MilpOracle:
    """`limit` maps a patience, 1 or more, to seconds. `gap` is 0 where proofs are wanted."""

    name = "milp"

    def __init__(
        self, problem: Problem, solvers: Solvers, limit: Callable[[float], float], random: np.random.Generator
    ) -> None:
        self.gap = 0.0
        self.patience = 1.0
        self.long_limit: Callable[[], float] | None = None  # for a solve that ends at the first vertex of all
        self._problem, self._solvers, self._limit, self._random = problem, solvers, limit, random
        self._lp_credit = LP_CREDIT if problem.integer.any() and not problem.logic else 0
        self._misses = 0
        self._has_found = False

    @cached_property
    def _milp(self) -> Session:
        return self._solvers.open(self._problem)

    @cached_property
    def _lp(self) -> Session:
        return self._solvers.open(self._problem.changed(integer=np.zeros(self._problem.variables, dtype=bool)))

    def wait_longer(self) -> None:
        self.patience = min(2 * self.patience, MAX_PATIENCE)

    def minimise(self, cost: Array, lower: Array, upper: Array, start: Array | None = None) -> Reply:
        problem, size = self._problem, len(cost)
        largest = np.abs(cost).max(initial=0.0) or 1.0
        cost = np.append(cost * (np.clip(largest, 1.0, MAX_COST) / largest), problem.cost[size:])
        lower, upper = np.append(lower, problem.lower[size:]), np.append(upper, problem.upper[size:])
        result = self._integral_lp(cost, lower, upper) or self._solve_milp(cost, lower, upper, start)
        if result.x is None:
            return Reply(None, result.status is Status.INFEASIBLE)
        self._has_found = True
        vertex, *others = (
            np.clip(np.where(problem.integer, np.rint(x), x), lower, upper)[:size] for x in (result.x, *result.others)
        )
        return Reply(vertex, result.status is Status.OPTIMAL, tuple(others))

    def _integral_lp(self, cost: Array, lower: Array, upper: Array) -> SolveResult | None:
        """Flows and other integral polytopes need only an LP, which goes on from its last basis."""
        if not self._lp_credit:
            return None
        result = self._lp.solve(Request(self._limit(self.patience), cost, lower, upper))
        if result.status is Status.INFEASIBLE:
            return result
        if result.status is Status.OPTIMAL and result.x is not None:
            integers = result.x[self._problem.integer]
            if np.abs(integers - np.rint(integers)).max() <= VERTEX_INTEGRALITY:
                self._lp_credit = LP_CREDIT
                return result
        self._lp_credit -= 1
        return None

    def _solve_milp(self, cost: Array, lower: Array, upper: Array, start: Array | None) -> SolveResult:
        if start is not None and len(start) < len(cost):
            start = self._with_switches(start)
        # While no point at all is known, every other attempt ignores the cost.
        blind = start is None and not self._has_found and self._misses % 2 == 1
        seconds, seed = self._limit(self.patience), int(self._random.integers(2**30))
        request = Request(seconds, 0 * cost if blind else cost, lower, upper, start, gap=self.gap, seed=seed)
        if self.long_limit and start is None and not self._has_found and self._misses >= SHORT_TRIES:
            request = replace(request, seconds=max(self.long_limit(), seconds), solution_limit=1)
        result = self._milp.solve(request)
        if result.status is Status.UNKNOWN:
            self._misses += 1
            self.wait_longer()
        return SolveResult(Status.FEASIBLE, result.x) if blind and result.x is not None else result

    def _with_switches(self, start: Array) -> Array:
        """The start with each added binary at 1 where 0 would break one of its rows."""
        problem, matrix = self._problem, self._problem.matrix
        x = np.append(start, np.zeros(problem.variables - len(start)))
        violated = matrix.times(x) > problem.row_upper + VERTEX_INTEGRALITY
        raised = matrix.index[violated[matrix.row] & (matrix.value < 0)].tolist()
        raised += [switch.variable for switch in problem.logic.indicators if violated[switch.row] and not switch.value]
        x[[variable for variable in raised if variable >= len(start)]] = 1.0
        return x
