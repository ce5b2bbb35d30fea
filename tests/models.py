"""Small problems for tests, and their optima by enumeration."""

import itertools

import numpy as np

from solver.model.feasibility import evaluate
from solver.model.problem import Problem
from solver.model.sparse import Matrix, Terms


def dense_problem(cost, rows=(), lower=0.0, upper=1.0, integer=True, quadratic=None, row_terms=(), **fields):
    """`rows` holds (low, coefficients, high); `quadratic` adds x'Qx; `row_terms` holds (row, left, right, value)."""
    n = len(cost)
    matrix = np.array([row[1] for row in rows], dtype=float).reshape(len(rows), n)
    square = np.zeros((n, n)) if quadratic is None else np.asarray(quadratic, dtype=float)
    return Problem(
        lower=np.full(n, lower, dtype=float),
        upper=np.full(n, upper, dtype=float),
        integer=np.full(n, integer, dtype=bool),
        cost=np.asarray(cost, dtype=float),
        matrix=Matrix.from_entries(*np.nonzero(matrix), matrix[matrix != 0], matrix.shape),
        row_lower=np.array([row[0] for row in rows], dtype=float),
        row_upper=np.array([row[2] for row in rows], dtype=float),
        objective_terms=Terms.from_entries(None, *np.nonzero(square), square[square != 0]),
        row_terms=Terms.from_entries(*zip(*row_terms, strict=True)) if len(row_terms) else Terms.empty(),
        names=tuple(f"x{j}" for j in range(n)),
        row_names=tuple(f"r{i}" for i in range(len(rows))),
        **fields,
    )


def random_problem(seed, binary=6, integer=0, continuous=0, linear_rows=2, quadratic_rows=0, convex=False):
    """A bounded problem with integral data, built around a feasible point."""
    random = np.random.default_rng(seed)
    n, m = binary + integer + continuous, linear_rows + quadratic_rows
    lower = np.array([0] * binary + [-1] * (integer + continuous))
    upper = np.array([1] * binary + [2] * (integer + continuous))
    point = random.integers(lower, upper + 1).astype(float)

    def sparse(*shape):
        return random.integers(-5, 6, shape) * (random.random(shape) < 0.6)

    def square():
        factor = sparse(n, n)
        return factor.T @ factor if convex else factor

    rows, row_terms = [], []
    for i in range(m):
        coefficients, products = sparse(n), square() if i >= linear_rows else np.zeros((n, n))
        row_terms += [(i, j, k, products[j, k]) for j, k in zip(*np.nonzero(products), strict=True)]
        level = coefficients @ point + point @ products @ point
        senses = [(-np.inf, level + random.integers(3)), (level - random.integers(3), np.inf), (level, level)]
        low, high = senses[0 if convex and i >= linear_rows else random.choice(3, p=[0.45, 0.35, 0.2])]
        rows.append((low, coefficients, high))
    discrete = np.arange(n) < binary + integer
    return dense_problem(sparse(n), rows, lower, upper, discrete, square(), row_terms, constant=1.5)


def feasible_points(problem):
    """Every feasible point of a small all-integer problem."""
    ranges = [np.arange(np.ceil(low), high + 0.5) for low, high in zip(problem.lower, problem.upper, strict=True)]
    points = (np.array(values, dtype=float) for values in itertools.product(*ranges))
    return [x for x in points if evaluate(problem, x).feasible]


def brute_force(problem):
    """The optimum of a small all-integer problem; infinity if it is infeasible."""
    return min((problem.objective(x) for x in feasible_points(problem)), default=np.inf)
