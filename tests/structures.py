"""Problems of each structure that the searches know, in any size, each with a solution to start from."""

import itertools

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Matrix, Terms

INF = np.inf


def assembled(random, start, rows, density, lower=0.0, upper=1.0, integer=True, row_terms=()):
    """`rows` holds (low, variables, coefficients, high). `density` is the objective's share of all products."""
    n, count = len(start), int(density * len(start) ** 2 / 2)
    entries = [
        (i, j, value)
        for i, (_, variables, values, _) in enumerate(rows)
        for j, value in zip(variables, np.broadcast_to(values, len(variables)), strict=True)
    ]
    problem = Problem(
        lower=np.full(n, lower),
        upper=np.full(n, upper),
        integer=np.full(n, integer),
        constant=2.5,
        cost=random.integers(-40, 41, n) / 4,
        objective_terms=Terms.from_entries(None, *random.integers(n, size=(2, count)), random.integers(-9, 10, count)),
        matrix=Matrix.from_entries(*np.reshape(entries, (-1, 3)).T, (len(rows), n)),
        row_terms=Terms.from_entries(*np.reshape(row_terms, (-1, 4)).T),
        row_lower=np.array([row[0] for row in rows]),
        row_upper=np.array([row[3] for row in rows]),
    )
    return problem, np.array(start, dtype=float)


def rowless(random, size, density):
    return assembled(random, random.integers(2, size=size * size), [], density)


def groups(random, size, density):
    cells = np.arange(size * size).reshape(size, size)
    start = np.eye(size)[random.integers(size, size=size)].ravel()
    return assembled(random, start, [(1, line, 1, 1) for line in cells], density)


def assignment(random, size, density):
    cells = np.arange(size * size).reshape(size, size)
    start = random.permutation(np.eye(size)).ravel()
    return assembled(random, start, [(1, line, 1, 1) for line in (*cells, *cells.T)], density)


def packing(random, size, density):
    n = size * size
    rows = [(-INF, random.choice(n, 3, replace=False), 1, 1) for _ in range(n)]
    return assembled(random, np.zeros(n), rows, density)


def covering(random, size, density):
    n = size * size
    rows = [(1, random.choice(n, 3, replace=False), 1, INF) for _ in range(n)]
    return assembled(random, np.ones(n), rows, density)


def cardinality(random, size, density):
    n = size * size
    return assembled(random, random.permutation(n) < size, [(size, range(n), 1, size)], density)


def knapsack(random, size, density):
    weights = random.integers(1, 30, (2, size * size))
    rows = [(-INF, range(size * size), line, line.sum() // 3) for line in weights]
    return assembled(random, np.zeros(size * size), rows, density)


def flow(random, size, density):
    """A path across a grid, from its first corner to its last."""
    nodes = np.arange(size * size).reshape(size, size)
    tail = np.append(nodes[:, :-1], nodes[:-1])
    head = np.append(nodes[:, 1:], nodes[1:])
    rows = []
    for node in nodes.flat:
        arcs, supply = np.flatnonzero((tail == node) | (head == node)), int(node == 0) - int(node == nodes.max())
        rows.append((supply, arcs, np.where(tail[arcs] == node, 1, -1), supply))
    return assembled(random, (head < size) | (tail % size == size - 1), rows, density)


def pairs_of(items):
    """The two items of each variable of `ordering` and `partition`."""
    return list(itertools.combinations(range(items), 2))


def _triangles(items):
    variable = {pair: j for j, pair in enumerate(pairs_of(items))}
    return [(variable[i, j], variable[j, k], variable[i, k]) for i, j, k in itertools.combinations(range(items), 3)]


def ordering(random, size, density):
    place = random.permutation(size + 2)
    rows = [(low, sides, (1, 1, -1), high) for sides in _triangles(size + 2) for low, high in ((0, INF), (-INF, 1))]
    return assembled(random, [place[i] < place[j] for i, j in pairs_of(size + 2)], rows, density)


def partition(random, size, density):
    part = random.integers(3, size=size + 2)
    rows = [(-INF, sides, signs, 1) for sides in _triangles(size + 2) for signs in 1 - 2 * np.eye(3)]
    return assembled(random, [part[i] == part[j] for i, j in pairs_of(size + 2)], rows, density)


def general_integer(random, size, density):
    n = 2 * size
    start, weights = random.integers(-1, 3, n), random.integers(1, 6, n)
    rows = [(start.sum(), range(n), 1, start.sum()), (-INF, range(n), weights, weights @ start + 2)]
    return assembled(random, start, rows, density, lower=-1.0, upper=2.0)


def quadratic_rows(random, size, density):
    n = size * size
    start, rows, terms = random.integers(2, size=n), [], []
    for i in range(size):
        (left, right), values = random.integers(n, size=(2, 2 * size)), random.integers(1, 6, 2 * size)
        terms += [(i, *term) for term in zip(left, right, values, strict=True)]
        linear = random.choice(n, size, replace=False)
        level = values @ (start[left] * start[right]) - start[linear].sum()
        rows.append((level - 2 if i % 2 else -INF, linear, -1, level + 2))
    return assembled(random, start, rows, density, row_terms=terms)


def mixed(random, size, density):
    """Amounts that binaries switch on meet a demand, within a ball and under a bilinear row."""
    n = 2 * size
    amounts, on = n + np.arange(n), random.permutation(n) < size
    rows = [
        (size, amounts, 1, size),
        (-INF, [], [], 1.8 * size),
        (-INF, range(n), 1, size + 1),
        (-INF, [0], 1, size + 1),
    ]
    rows += [(-INF, (j, n + j), (-3, 1), 0) for j in range(n)]
    terms = [(1, j, j, 1) for j in amounts] + [(3, j, j + 1, 1) for j in amounts[:-1]]
    switches = np.arange(2 * n) < n
    upper = np.where(switches, 1.0, 3.0)
    return assembled(random, np.tile(on, 2), rows, density, upper=upper, integer=switches, row_terms=terms)


STRUCTURES = {
    build.__name__: build
    for build in (
        *(rowless, groups, assignment, packing, covering, cardinality, knapsack, flow),
        *(ordering, partition, general_integer, quadratic_rows, mixed),
    )
}


def generate(name, seed, size=4, density=0.5):
    """A problem and one of its solutions."""
    return STRUCTURES[name](np.random.default_rng(seed), size, density)


def disguised(problem, random):
    """A nameless copy with rows and columns shuffled, and rows negated and scaled by 0.1 to 10.

    Also returns the old place of each new column.
    """
    columns, rows = random.permutation(problem.variables), random.permutation(problem.rows)
    column_at, row_at = np.argsort(columns), np.argsort(rows)
    factor = 10 ** random.uniform(-1, 1, problem.rows) * random.choice([-1, 1], problem.rows)
    sides = np.sort([problem.row_lower * factor, problem.row_upper * factor], axis=0)[:, rows]
    matrix, objective, terms = problem.matrix, problem.objective_terms, problem.row_terms
    values, shape = matrix.value * factor[matrix.row], (problem.rows, problem.variables)
    copy = problem.changed(
        **{field: getattr(problem, field)[columns] for field in ("lower", "upper", "integer", "cost")},
        matrix=Matrix.from_entries(row_at[matrix.row], column_at[matrix.index], values, shape),
        objective_terms=Terms.from_entries(
            None, column_at[objective.left], column_at[objective.right], objective.value
        ),
        row_terms=Terms.from_entries(
            row_at[terms.row], column_at[terms.left], column_at[terms.right], terms.value * factor[terms.row]
        ),
        row_lower=sides[0],
        row_upper=sides[1],
        names=(),
        row_names=(),
    )
    return copy, columns
