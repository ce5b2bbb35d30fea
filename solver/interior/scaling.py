"""A guess at the natural size of each variable, on which scaling and starting points rest."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array

# A wider range is a stand-in for infinity, and says nothing of the values.
WIDEST_RANGE = 1e5
MAX_SCALE = 1e10
ROUNDS = 6
OVERRATED = 10.0  # a smaller factor does no harm


def variable_scaling(problem: Problem, lower: Array, upper: Array) -> Array:
    """The width of the (propagated) bounds; without one, the size at which a variable balances its linear rows."""
    width = upper - lower
    known = width <= WIDEST_RANGE
    size = np.where(known, np.maximum(np.abs(lower), np.abs(upper)), 0.0)
    matrix = problem.matrix
    sides = [np.where(np.isfinite(side), np.abs(side), 0.0) for side in (problem.row_lower, problem.row_upper)]
    for _ in range(ROUNDS):
        largest = np.maximum(*sides)
        np.maximum.at(largest, matrix.row, np.abs(matrix.value) * size[matrix.index])
        telling = np.flatnonzero(~known[matrix.index] & (largest[matrix.row] > 0))
        if not len(telling):
            break
        columns, logarithms = (
            matrix.index[telling],
            np.log(largest[matrix.row[telling]] / np.abs(matrix.value[telling])),
        )
        counts = np.bincount(columns, minlength=problem.variables)
        found = counts > 0
        size[found] = np.exp(np.bincount(columns, logarithms, problem.variables)[found] / counts[found])
        known = known | found
    scaling = np.where(width <= WIDEST_RANGE, width, np.minimum(np.minimum(size, width), MAX_SCALE))
    return _deflated(problem, lower, np.where(scaling > 0, scaling, 1.0))


def _deflated(problem: Problem, lower: Array, scaling: Array) -> Array:
    """Propagation lets all the shares of a budget be large at once, and so overrates a sum of them, such as a return.

    Where that sum is a factor in a row, the row's violations would look too small for a solve to remove them.
    """
    matrix, terms, n = problem.matrix, problem.row_terms, problem.variables
    if not len(terms):
        return scaling
    row, column, size = matrix.row, matrix.index, np.abs(matrix.value)
    shares = _affordable_shares(problem, lower, scaling)
    parts = size * (shares * scaling + np.maximum(lower, 0.0))[column]
    is_sum = (np.bincount(np.append(terms.left, terms.right), minlength=n) > 0) & (shares == 1)
    entries = np.flatnonzero(((problem.row_lower == problem.row_upper) & ~problem.quadratic_row)[row] & is_sum[column])
    totals = np.bincount(row, parts, problem.rows) + np.abs(problem.row_upper)
    implied = np.full(n, np.inf)
    np.minimum.at(implied, column[entries], (totals[row[entries]] - parts[entries]) / size[entries])
    return np.where((implied > 0) & (OVERRATED * implied < scaling), implied, scaling)


def _affordable_shares(problem: Problem, lower: Array, scaling: Array) -> Array:
    """How much of its size each variable can have, if all in a budget row take the same share."""
    matrix = problem.matrix
    row, column = matrix.row, matrix.index
    negative = np.bincount(row, matrix.value < 0, problem.rows)
    budgets = np.select([negative == 0, negative == matrix.lengths], [problem.row_upper, -problem.row_lower], np.inf)
    budgets[problem.quadratic_row | (np.bincount(row, lower[column] != 0, problem.rows) > 0) | (budgets <= 0)] = np.inf
    wanted, shares = np.bincount(row, np.abs(matrix.value) * scaling[column], problem.rows), np.ones(problem.variables)
    np.minimum.at(shares, column, budgets[row] / wanted[row])
    return shares
