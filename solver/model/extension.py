"""Problems with more variables or rows than a given one. Its own variables and rows keep their places."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix, Terms

Entries = tuple[Array, Array, Array]


def extended(
    problem: Problem,
    entries: list[Entries],
    *,
    lower: Array | tuple[()] = (),
    upper: Array | tuple[()] = (),
    cost: Array | tuple[()] = (),
    row_lower: Array | tuple[()] = (),
    row_upper: Array | tuple[()] = (),
) -> Problem:
    """Add continuous variables, linear rows and entries (row, column, value) anywhere in the larger matrix."""
    matrix, shape = problem.matrix, (problem.rows + len(row_lower), problem.variables + len(lower))
    row, column, value = map(np.concatenate, zip((matrix.row, matrix.index, matrix.value), *entries, strict=True))
    return problem.changed(
        lower=np.concatenate([problem.lower, lower]),
        upper=np.concatenate([problem.upper, upper]),
        integer=np.concatenate([problem.integer, np.zeros(len(lower), dtype=bool)]),
        cost=np.concatenate([problem.cost, cost]),
        matrix=Matrix.from_entries(row, column, value, shape),
        row_lower=np.concatenate([problem.row_lower, row_lower]),
        row_upper=np.concatenate([problem.row_upper, row_upper]),
        names=(),
        row_names=(),
    )


def with_slacks(problem: Problem, rows: Array, price: Array | float = 1.0, keep_objective: bool = True) -> Problem:
    """Let `rows` be violated at a price for each unit."""
    if not keep_objective:
        problem = problem.changed(cost=np.zeros(problem.variables), constant=0.0, objective_terms=Terms.empty())
    sided = np.concatenate([np.isfinite(problem.row_lower[rows]), np.isfinite(problem.row_upper[rows])])
    row, sign = np.tile(rows, 2)[sided], np.repeat([1.0, -1.0], len(rows))[sided]
    return extended(
        problem,
        [(row, problem.variables + np.arange(len(row)), sign)],
        lower=np.zeros(len(row)),
        upper=np.full(len(row), np.inf),
        cost=np.tile(np.broadcast_to(price, len(rows)), 2)[sided],
    )
