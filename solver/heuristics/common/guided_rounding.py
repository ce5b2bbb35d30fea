"""Choosing the integers that suit a continuous point, by fix-and-propagate (Achterberg, 2007).

A big-M row lets its binary be all but free in a relaxation, so the binary's value says little. The row says more:
rounding variable j up instead of down scores

    Σ w·(φ(v↑) - φ(v↓)) + t·c + f·(threshold - fractional part)

over its rows with continuous variables. v is the row's violation at the point, or minus its slack, as a distance in
the scaled continuous variables, and w its weight. φ(v) = max(v, 0), plus a trace that prefers more slack. c is the
variable's scaled cost, and t and f are the rule's `thrift` and `trust`. So a disjunction gets its least violated side,
and a fixed charge is paid where enough flows. Variables are fixed in the order of the scores' sizes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.domain.propagation import Propagator
from solver.heuristics.base import Context
from solver.heuristics.common.fixed_integer import FixedIntegerSolver
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.common.sum_up import SumUpRounding
from solver.model.derivatives import Derivatives
from solver.model.feasibility import evaluate
from solver.model.sparse import Array
from solver.search.feasibility_jump import JumpSearch
from solver.search.layout import Layout
from solver.search.state import State

TRACE = 1e-4  # the weight of the preference for slack
TRACE_WIDTH = 0.05  # the scaled distance over which that preference fades
TIE_NOISE = 1e-10
REPAIR_PASSES = 20  # over the rows of integers alone, for a repair by Feasibility Jump
MIN_REPAIR_WORK = 200_000


@dataclass(frozen=True)
class Rule:
    thrift: float
    trust: float
    caution: float = 1.0  # the weight of the rows that rounding up would violate
    threshold: float = 0.5
    price: float = 0.0  # like `thrift`, for the cost as it is
    cumulative: bool = False  # sum-up rounding instead of the scores
    thorough: bool = True  # whether fixings that propagation refutes are made again, with propagation through all rows


class GuidedRounding:
    """One for each worker: `context.shared(GuidedRounding)`."""

    def __init__(self, context: Context) -> None:
        problem = self._problem = context.problem
        self._context, self._random, self._nlp = context, context.random, context.shared(NlpSolver)
        fixed_integer = context.shared(FixedIntegerSolver)
        self._integers, self._discrete = fixed_integer.integers, fixed_integer.discrete
        self._propagator, self._place = Propagator(self._discrete), np.cumsum(problem.integer) - 1
        self._jump: tuple[State, JumpSearch] | None = None
        self._derivatives = pattern = Derivatives(problem)
        integer = problem.integer[pattern.jacobian_column]
        self._continuous_entries = np.flatnonzero(~integer)
        counts = (np.bincount(pattern.jacobian_row, kind, problem.rows) for kind in (integer, ~integer))
        self.mixed_rows = np.minimum(*counts) > 0
        self._entries = np.flatnonzero(integer & self.mixed_rows[pattern.jacobian_row])
        in_mixed_rows = np.bincount(pattern.jacobian_column[self._entries], minlength=problem.variables) > 0
        self.switches = problem.binary & in_mixed_rows

    def mixed_row_counts(self) -> Array:
        """For each continuous variable, its entries in rows that also hold an integer variable."""
        pattern, entries = self._derivatives, self._continuous_entries
        mixed = self.mixed_rows[pattern.jacobian_row[entries]]
        return np.bincount(pattern.jacobian_column[entries], mixed, self._problem.variables)

    def row_sizes(self, x: Array) -> Array:
        """How much each row changes over a unit distance in the scaled continuous variables."""
        pattern, entries = self._derivatives, self._continuous_entries
        slopes = pattern.jacobian(x)[entries] * self._nlp.scaling[pattern.jacobian_column[entries]]
        sizes = np.sqrt(np.bincount(pattern.jacobian_row[entries], slopes**2, self._problem.rows))
        return np.where(sizes > 0, sizes, 1.0)

    def choose(self, x: Array, rule: Rule, weights: Array | None = None) -> tuple[Array, Array]:
        """A value for each integer variable, and those variables, the surest first."""
        if rule.cumulative:
            return self._context.shared(SumUpRounding).choose(x, 0.5 / rule.threshold)
        problem, pattern, entries = self._problem, self._derivatives, self._entries
        down = np.where(problem.integer, np.minimum(np.floor(x), problem.upper - 1), x)
        rows, columns = pattern.jacobian_row[entries], pattern.jacobian_column[entries]
        slopes, sizes = pattern.jacobian(x)[entries], self.row_sizes(x)[rows]
        lowered = problem.activities(x)[rows] + slopes * (down - x)[columns]
        change = self._strain(lowered + slopes, rows, sizes) - self._strain(lowered, rows, sizes)
        change = np.where(change > 0, rule.caution * change, change)
        scores = np.bincount(columns, change if weights is None else change * weights[rows], problem.variables)
        cost = problem.gradient(x) * problem.integer
        scale = np.abs(cost).sum() / max(np.count_nonzero(cost), 1) or 1.0
        nearer = 0.5 - (x - down)
        below = rule.threshold - (x - down)
        trust = rule.trust if len(entries) else 1.0  # without such rows, only the values say anything
        scores = scores + (rule.thrift / scale + rule.price) * cost + trust * below
        scores = np.where(problem.binary, scores, nearer)
        scores = scores + TIE_NOISE * self._random.random(problem.variables)
        return down + (scores < 0), self._integers[np.argsort(-np.abs(scores[self._integers]))]

    def fixed(self, values: Array, order: Array, lower: Array, upper: Array, thorough: bool) -> tuple[Array, Array]:
        """New bounds that fix the variables of `order` to their values, as far as propagation allows.

        The rows of integers alone are far cheaper to propagate, so those are tried first.
        """
        integers, fixed_lower, fixed_upper = self._integers, lower.copy(), upper.copy()
        low, high = lower[integers], upper[integers]
        self._propagator.dive(low, high, self._place[order], values[integers])
        fixed_lower[integers], fixed_upper[integers] = low, high
        propagator = self._nlp.propagator
        if thorough and self.mixed_rows.any() and not propagator.tighten(fixed_lower.copy(), fixed_upper.copy()):
            low, high = lower.copy(), upper.copy()
            if propagator.tighten(low, high):
                propagator.dive(low, high, order, values)
                fixed_lower[integers], fixed_upper[integers] = low[integers], high[integers]
        return fixed_lower, fixed_upper

    def assignment(
        self, x: Array, rule: Rule, weights: Array | None = None, bounds: tuple[Array, Array] | None = None
    ) -> Array:
        """x with all integers chosen, and repaired where the rows of integers alone do not hold."""
        lower, upper = bounds or (self._nlp.lower, self._nlp.upper)
        lower, _ = self.fixed(*self.choose(x, rule, weights), lower, upper, rule.thorough)
        x = np.where(self._problem.integer, lower, x)
        return x if evaluate(self._discrete, x[self._integers]).feasible else self._repaired(x)

    def _repaired(self, x: Array) -> Array:
        """x with integers that meet the rows of integers alone, if a short search finds such."""
        if self._jump is None:
            state = State(
                Layout(self._discrete.changed(cost=self._problem.cost[self._integers])),
                int(self._random.integers(2**62)),
            )
            self._jump = state, JumpSearch(state)
        state, search = self._jump
        state.reset(x[self._integers])
        search.restart(state.layout.typical_change(x[self._integers]))
        for _ in range(REPAIR_PASSES):
            if state.best_objective < np.inf:
                break
            search.run(max(self._discrete.nonzeros, MIN_REPAIR_WORK))
        x = x.copy()
        x[self._integers] = state.best_point()
        return x

    def _strain(self, activity: Array, rows: Array, sizes: Array) -> Array:
        problem = self._problem
        outside = np.maximum(activity - problem.row_upper[rows], problem.row_lower[rows] - activity) / sizes
        fading = TRACE_WIDTH / (TRACE_WIDTH - np.minimum(outside, 0.0))
        return np.asarray(np.maximum(outside, 0.0) + TRACE * TRACE_WIDTH * fading)
