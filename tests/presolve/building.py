"""Problems written down term by term, and small integer problems with all their solutions."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.model.feasibility import evaluate
from solver.model.problem import Problem
from solver.model.sparse import Matrix, Terms

INF = np.inf
BINARY = (0, 1, True)
FREE = (-INF, INF, False)
POSITIVE = (0, INF, False)
UNIT = (0, 1, False)


def seeded(examples):
    """Run a test on many random generators, passed as `random`."""
    generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
    options = settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    return lambda test: options(given(random=generators)(test))


def build(variables, objective, rows, **fields):
    """Variables are (lower, upper, integer), rows (lower, expression, upper), expressions {j: a, (i, j): q}."""

    def parts(expressions):
        items = [(row, key, value) for row, expression in enumerate(expressions) for key, value in expression.items()]
        linear = np.array([item for item in items if not isinstance(item[1], tuple)], float).reshape(-1, 3)
        terms = np.array([(row, *key, value) for row, key, value in items if isinstance(key, tuple)], float)
        matrix = Matrix.from_entries(*linear.T, (len(expressions), len(variables)))
        return matrix, Terms.from_entries(*terms.reshape(-1, 4).T)

    cost, objective_terms = parts([objective])
    matrix, row_terms = parts([row[1] for row in rows])
    lower, upper, integer = zip(*variables, strict=True)
    return Problem(
        lower=lower,
        upper=upper,
        integer=integer,
        cost=cost.weighted_rows(np.ones(1)),
        objective_terms=objective_terms,
        matrix=matrix,
        row_terms=row_terms,
        row_lower=[row[0] for row in rows],
        row_upper=[row[2] for row in rows],
        **fields,
    )


def expression(random, count, entries, terms):
    keys = [int(j) for j in random.integers(count, size=entries)]
    keys += [tuple(pair) for pair in random.integers(count, size=(terms, 2)).tolist()]
    return {key: float(random.choice([-3, -2, -1, -1, 1, 1, 1, 2, 0.5])) for key in keys}


def value_of(expression, x):
    return sum(a * (x[key[0]] * x[key[1]] if isinstance(key, tuple) else x[key]) for key, a in expression.items())


def row_around(random, body, x):
    """A row that x satisfies, often with no room to spare."""
    activity = value_of(body, x)
    below, above = random.choice([0, 0, 1, 2.5, INF, INF, INF], size=2)
    return activity - below, body, activity + above


def integer_problem(random):
    count = int(random.integers(2, 6))
    lower = random.choice([0, 0, 0, -1, -2, 1], size=count)
    upper = lower + random.choice([1, 1, 1, 2, 3, 0], size=count)
    # A point just outside the box now and then makes the problem infeasible.
    point = random.integers(lower, upper + 1) + (random.random(count) < 0.05)
    bodies = [expression(random, count, random.integers(7), random.choice([0, 0, 1, 3])) for _ in range(4)]
    variables = [(low, high, True) for low, high in zip(lower, upper, strict=True)]
    return build(variables, expression(random, count, 4, 3), [row_around(random, body, point) for body in bodies])


def solutions(problem):
    """All solutions of a bounded integer problem, one a row."""
    assert problem.integer.all()
    ranges = [np.arange(low, high + 1) for low, high in zip(problem.lower, problem.upper, strict=True)]
    points = [x for x in map(np.array, itertools.product(*ranges)) if evaluate(problem, x).feasible]
    return np.array(points, dtype=float).reshape(len(points), problem.variables)
