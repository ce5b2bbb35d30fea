"""Exact sparse derivatives of a problem, and the linear problem that they give at a point."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix, Terms


class Derivatives:
    """Coordinate lists of the rows' Jacobian and the lower triangle of the Lagrangian's Hessian. Repeats add up."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        matrix, rows, objective = problem.matrix, problem.row_terms, problem.objective_terms
        self.jacobian_row = np.concatenate([matrix.row, rows.row, rows.row])
        self.jacobian_column = np.concatenate([matrix.index, rows.left, rows.right])
        self.hessian_row = np.concatenate([objective.right, rows.right])
        self.hessian_column = np.concatenate([objective.left, rows.left])
        self._curvatures = [terms.value * (1 + (terms.left == terms.right)) for terms in (objective, rows)]

    def jacobian(self, x: Array) -> Array:
        terms = self._problem.row_terms
        return np.concatenate([self._problem.matrix.value, terms.value * x[terms.right], terms.value * x[terms.left]])

    def hessian(self, objective_weight: float, row_weights: Array) -> Array:
        objective, rows = self._curvatures
        return np.concatenate([objective_weight * objective, row_weights[self._problem.row_terms.row] * rows])


def linearised(problem: Problem, x: Array) -> Problem:
    """The problem with its objective and quadratic rows replaced by their tangents at x."""
    derivatives, gradient = Derivatives(problem), problem.gradient(x)
    shape = problem.rows, problem.variables
    products = np.zeros(problem.rows)
    problem.row_terms.add_values(x, products)
    return problem.changed(
        cost=gradient,
        constant=problem.objective(x) - gradient @ x,
        objective_terms=Terms.empty(),
        matrix=Matrix.from_entries(
            derivatives.jacobian_row, derivatives.jacobian_column, derivatives.jacobian(x), shape
        ),
        row_terms=Terms.empty(),
        row_lower=problem.row_lower + products,
        row_upper=problem.row_upper + products,
    )
