"""Epigraph variables, which stand for the largest of some expressions: a makespan, an error, a cut edge."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import ROW_TOLERANCE
from solver.presolve.analysis import activity_ranges


def epigraph_directions(problem: Problem) -> Array:
    """1 for a variable whose rise eases all its rows, -1 for one whose fall does, and else 0.

    Such a variable is in no product but its own convex square in the objective, and shares no row with another of
    its kind. So its best value follows from the other variables.
    """
    matrix, terms, n = problem.matrix, problem.objective_terms, problem.variables
    open_side = np.isinf(problem.row_upper) * 1.0 - np.isinf(problem.row_lower)
    eases = np.bincount(matrix.index, np.sign(matrix.value) * open_side[matrix.row], n)
    directions = np.sign(eases) * (np.abs(eases) == np.bincount(matrix.index, minlength=n))
    entangled = (terms.left != terms.right) | (terms.value < 0)
    for factors in (terms.left[entangled], terms.right[entangled], problem.row_terms.left, problem.row_terms.right):
        directions[factors] = 0
    # A binary that switches continuous variables is a decision, which those follow.
    mixed = (np.bincount(matrix.row, ~problem.integer[matrix.index], problem.rows) > 0) | problem.quadratic_row
    directions[matrix.index[mixed[matrix.row] & problem.binary[matrix.index]]] = 0
    # An integer whose bound may keep it from meeting a row, as a bin's size does, makes that row a knapsack.
    farthest = np.where(directions > 0, problem.upper, problem.lower)
    limited = (directions != 0) & problem.integer & np.isfinite(farthest)
    if limited.any():
        lower, upper = (np.where(limited, farthest, bound) for bound in (problem.lower, problem.upper))
        least, greatest = activity_ranges(problem.changed(lower=lower, upper=upper))
        may_fail = (least < problem.row_lower - ROW_TOLERANCE) | (greatest > problem.row_upper + ROW_TOLERANCE)
        directions[matrix.index[may_fail[matrix.row] & limited[matrix.index]]] = 0
    sharing = np.bincount(matrix.row, directions[matrix.index] != 0, problem.rows) > 1
    directions[matrix.index[sharing[matrix.row]]] = 0
    return np.asarray(directions)
