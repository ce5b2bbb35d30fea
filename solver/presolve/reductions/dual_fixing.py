"""Dual fixing (Achterberg et al., 2020), with the ranges of the derivatives in place of linear coefficients.

A variable is fixed at a bound when moving towards it harms neither a row nor the objective. It is fixed at zero
when that meets all of its rows whatever the other variables are, as in a complementarity that binds nothing else.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.analysis import marked, scaled
from solver.presolve.reductions.bounds import within
from solver.presolve.step import Reduced

# Stands in for infinity where it may be multiplied by zero.
_FAR = 1e100


def fix_dominated(problem: Problem) -> Reduced | None:
    may_fall, may_rise = _unlocked(problem)
    if not (may_fall.any() or may_rise.any()):
        return None
    least, greatest = slope_range(problem)
    may_fall, may_rise = may_fall & (least >= 0), may_rise & (greatest <= 0)
    value = np.where(may_fall, problem.lower, problem.upper)
    value = np.where(may_fall & may_rise, np.clip(0.0, problem.lower, problem.upper), value)
    fixed = (may_fall | may_rise) & np.isfinite(value)
    if not fixed.any():
        return None
    return within(problem, np.where(fixed, value, problem.lower), np.where(fixed, value, problem.upper))


def fix_idle_factors(problem: Problem) -> Reduced | None:
    matrix, terms, objective = problem.matrix, problem.row_terms, problem.objective_terms
    is_product = (np.bincount(terms.row, minlength=problem.rows) == 1) & (matrix.lengths == 0)
    met = (is_product & (problem.row_lower <= 0) & (problem.row_upper >= 0))[terms.row]
    if not met.any():
        return None
    needed = marked(
        problem.variables, matrix.index, terms.left[~met], terms.right[~met], objective.left, objective.right
    )
    idle = marked(problem.variables, terms.left[met], terms.right[met]) & ~needed & (problem.cost == 0)
    idle &= (problem.lower <= 0) & (problem.upper >= 0)
    return (
        within(problem, np.where(idle, 0.0, problem.lower), np.where(idle, 0.0, problem.upper)) if idle.any() else None
    )


def _unlocked(problem: Problem) -> tuple[Array, Array]:
    """Whether no row can object to lowering each variable, and to raising it."""
    matrix, terms = problem.matrix, problem.row_terms
    slopes = [(matrix.row, matrix.index, matrix.value, matrix.value)]
    if len(terms):
        for own, other in ((terms.left, terms.right), (terms.right, terms.left)):
            slopes.append((terms.row, own, *scaled(terms.value, problem.lower[other], problem.upper[other])))
    has_floor, has_ceiling = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    held_up, held_down = [], []
    for row, variable, least, greatest in slopes:
        floor, ceiling = has_floor[row], has_ceiling[row]
        held_up.append(variable[(floor & (greatest > 0)) | (ceiling & (least < 0))])
        held_down.append(variable[(ceiling & (greatest > 0)) | (floor & (least < 0))])
    return ~marked(problem.variables, *held_up), ~marked(problem.variables, *held_down)


def slope_range(problem: Problem) -> tuple[Array, Array]:
    """The range of the objective's gradient over the box."""
    terms, weight = problem.objective_terms, np.ones(1)
    positive, negative = (replace(terms, value=part(terms.value, 0.0)) for part in (np.maximum, np.minimum))
    lower, upper = np.maximum(problem.lower, -_FAR), np.minimum(problem.upper, _FAR)
    least, greatest = problem.cost.copy(), problem.cost.copy()
    for slope, with_positive, with_negative in ((least, lower, upper), (greatest, upper, lower)):
        positive.add_gradient(with_positive, weight, slope)
        negative.add_gradient(with_negative, weight, slope)
    return least, greatest
