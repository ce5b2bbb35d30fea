"""The fixed-integer subproblem: an integer assignment is judged by a solve over the continuous variables.

Its duals y give the reduced costs r = ∇f(x) - J(x)ᵀy, which estimate what changing each integer variable would cost.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.domain.restriction import select
from solver.heuristics.base import Context
from solver.heuristics.common.nlp import WARM, NlpPoint, NlpSolver
from solver.model.derivatives import Derivatives
from solver.model.feasibility import row_violations
from solver.model.problem import Problem
from solver.model.relaxations.variable_bounds import VariableBounds
from solver.model.sparse import Array, Terms
from solver.model.tolerances import FIXED_WIDTH, ROW_TOLERANCE
from solver.presolve.analysis import activity_ranges

SIFTED_FROM = 3000  # nonzeros; from here on it pays to leave out the rows that cannot bind


class FixedIntegerSolver:
    """Rows of integers alone are left to the caller, variable bounds become plain bounds, and the rest is solved."""

    def __init__(self, context: Context) -> None:
        problem = self.problem = context.problem
        self._nlp = context.shared(NlpSolver)
        self.variable_bounds, self.integers = VariableBounds(problem), np.flatnonzero(problem.integer)
        pattern = Derivatives(problem)
        mixed = np.bincount(pattern.jacobian_row, ~problem.integer[pattern.jacobian_column], problem.rows) > 0
        nothing, everything = np.zeros(problem.variables), np.arange(problem.variables)
        bounds = nothing, problem.lower, problem.upper
        self.coupled_rows = np.flatnonzero(mixed & ~self.variable_bounds.rows)
        self.coupled = select(problem, everything, self.coupled_rows, *bounds)
        self._pattern = Derivatives(self.coupled)
        self.priced = select(problem, self.integers, np.flatnonzero(~mixed), *bounds)  # the integers' own part
        self.discrete = self.priced.changed(cost=np.zeros(len(self.integers)), objective_terms=Terms.empty())

    def judge(self, values: Array, start: Array, seconds: float, cutoff: float = np.inf) -> Assignment:
        """`values` are those of the integer variables."""
        coupled, x = self.coupled, start.copy()
        x[self.integers] = values
        lower, upper = self.variable_bounds.bounds(x)
        is_free = upper - lower > FIXED_WIDTH
        free, duals = np.flatnonzero(is_free), np.zeros(coupled.rows)
        x = np.where(is_free, x, lower)
        converged = True
        if len(free):
            # A violated row without free variables stays: its dual says which binary would repair it.
            alive = np.bincount(self._pattern.jacobian_row, is_free[self._pattern.jacobian_column], coupled.rows) > 0
            if coupled.nonzeros > SIFTED_FROM:
                least, greatest = activity_ranges(coupled.changed(lower=lower, upper=upper))
                alive &= (least < coupled.row_lower) | (greatest > coupled.row_upper)
            rows = np.flatnonzero(alive | (row_violations(coupled, x) > ROW_TOLERANCE))
            part = select(coupled, free, rows, np.where(is_free, 0.0, x), lower, upper)
            result = self._nlp.run(part, x[free], self._nlp.scaling[free], WARM, seconds, cutoff)
            x[free], duals[rows], converged = result.x, result.duals, result.converged
        local = NlpPoint.at(coupled, x, converged)
        crossed = float(np.maximum(lower - upper - FIXED_WIDTH, 0.0).sum())
        return Assignment(self, NlpPoint(x, local.objective, local.violation + crossed, converged), duals, lower, upper)


@dataclass(frozen=True, eq=False)
class Assignment:
    _fixed_integer: FixedIntegerSolver
    local: NlpPoint
    duals: Array  # of the coupled rows
    _lower: Array
    _upper: Array

    @cached_property
    def values(self) -> Array:
        return self.local.x[self._fixed_integer.integers]

    @cached_property
    def slopes(self) -> Array:
        """For each integer variable, the Lagrangian's change for a unit rise, with its bounded variables following."""
        variable_bounds, problem, x = self._fixed_integer.variable_bounds, self._fixed_integer.coupled, self.local.x
        reduced = problem.gradient(x) - problem.rows_gradient(x, self.duals)
        j, now = variable_bounds.variable, x[variable_bounds.switch]
        curvature = np.maximum(_diagonal(problem, self.duals)[j], 1e-300)
        (_, high), (new_low, new_high) = variable_bounds.ranges(now), variable_bounds.ranges(1 - now)
        # A bound stays where a second variable bound holds it too.
        holders = np.bincount(j, high == self._upper[j])[j] - (high == self._upper[j]) if len(j) else high
        new_high = np.where(holders > 0, np.minimum(new_high, high), new_high)
        reach = 10 * self._fixed_integer._nlp.scaling[j]
        with np.errstate(over="ignore"):
            step = np.clip(np.clip(-reduced[j] / (2 * curvature), -reach, reach), new_low - x[j], new_high - x[j])
        change = step * (reduced[j] + curvature * step)
        slopes = reduced + np.bincount(variable_bounds.switch, change * (1 - 2 * now), problem.variables)
        return slopes[self._fixed_integer.integers]


def _diagonal(problem: Problem, duals: Array) -> Array:
    """The coefficients of the squares in the Lagrangian."""
    total = np.zeros(problem.variables)
    for terms, weights in ((problem.objective_terms, np.ones(1)), (problem.row_terms, -duals)):
        squares = np.flatnonzero(terms.left == terms.right)
        total += np.bincount(terms.left[squares], terms.value[squares] * weights[terms.row[squares]], len(total))
    return total
