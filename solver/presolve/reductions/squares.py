"""Linearise the squares of binary variables: x² = x.

On a problem with rows, those stay that may keep the objective convex, so that its relaxation is quick to solve.
"""

from __future__ import annotations

import numpy as np

from solver.model.convexity import is_pairwise_convex
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms, frozen
from solver.presolve.monomials import ONE, Monomials, rebuilt
from solver.presolve.step import Reduced, Step


def linearise_squares(problem: Problem) -> Reduced | None:
    if len(_binary_squares(problem, problem.row_terms)):
        row, left, right, value = Monomials.of(problem)
        left = np.where((left == right) & problem.binary[right], ONE, left)
        return Reduced(
            rebuilt(problem, Monomials(row, left, right, value), problem.row_lower, problem.row_upper), Step()
        )
    # Large dense objectives are common, and need no sorting.
    terms = problem.objective_terms
    squares = _binary_squares(problem, terms)
    if len(squares) and problem.rows and is_pairwise_convex(terms):
        products = terms.left != terms.right
        partners = np.bincount(np.append(terms.left[products], terms.right[products]), minlength=problem.variables)
        squares = squares[partners[terms.left[squares]] == 0]
    if not len(squares):
        return None
    cost = problem.cost + np.bincount(terms.left[squares], terms.value[squares], problem.variables)
    others = np.ones(len(terms), dtype=bool)
    others[squares] = False
    rest = Terms(*(frozen(part[others], part.dtype.type) for part in (terms.row, terms.left, terms.right, terms.value)))
    return Reduced(problem.changed(cost=cost, objective_terms=rest), Step())


def _binary_squares(problem: Problem, terms: Terms) -> Array:
    squares = np.flatnonzero(terms.left == terms.right)
    return squares[problem.binary[terms.left[squares]]]
