"""Structures are found in disguise, among other rows, and after presolve."""

import itertools

import numpy as np
import pytest

from solver.model.extension import extended
from solver.model.structure import Structure, describe
from solver.presolve.pipeline import presolve
from tests.models import dense_problem
from tests.structures import disguised, generate, pairs_of

SIZE, ITEMS, TRIPLES = 5, 7, 35
EXPECTED = {
    "rowless": {},
    "groups": {"one-hot groups": SIZE},
    "assignment": {"assignment": 2 * SIZE},
    "packing": {"packing": SIZE**2},
    "covering": {"covering": SIZE**2},
    "cardinality": {"cardinality": 1},
    "knapsack": {"knapsack": 2},
    # The rows of the source and the sink are one-hot.
    "flow": {"flow conservation": SIZE**2 - 2, "one-hot groups": 2},
    "ordering": {"transitivity": 2 * TRIPLES},
    "partition": {"transitivity": 3 * TRIPLES},
    "general_integer": {"other": 2},
    "quadratic_rows": {"quadratic": SIZE},
}


def hidden(name, seed, side_row):
    """The problem in disguise, perhaps with a knapsack row that its solution satisfies, and its old columns."""
    random = np.random.default_rng(seed)
    problem, start = generate(name, seed, SIZE, density=2.0)
    if side_row:
        n = problem.variables
        weights = random.integers(10, 30, n).astype(float)
        entries = np.full(n, problem.rows), np.arange(n), weights
        problem = extended(problem, [entries], row_lower=[-np.inf], row_upper=[weights @ start + 45])
    return disguised(problem, random)


cases = pytest.mark.parametrize(("seed", "side_row"), [(0, False), (1, True), (2, False), (3, True)])


@cases
@pytest.mark.parametrize("name", EXPECTED)
def test_rows_are_counted_by_structure(name, seed, side_row):
    expected, side = dict(EXPECTED[name]), "other" if name == "general_integer" else "knapsack"
    if side_row:
        expected[side] = expected.get(side, 0) + 1
    assert describe(hidden(name, seed, side_row)[0]) == expected


@cases
@pytest.mark.parametrize("name", ["groups", "assignment", "packing", "cardinality", "knapsack", "flow", "partition"])
def test_presolve_keeps_the_structure(name, seed, side_row):
    found = describe(presolve(hidden(name, seed, side_row)[0]).problem)
    assert next(iter(EXPECTED[name])) in found
    assert "other" not in found


@cases
@pytest.mark.parametrize("presolved", [False, True])
def test_the_grid_of_an_assignment(seed, side_row, presolved):
    problem, columns = hidden("assignment", seed, side_row)
    grid = Structure(presolve(problem).problem if presolved else problem).assignment
    cells = np.arange(SIZE**2).reshape(SIZE, SIZE)
    assert {frozenset(columns[line]) for line in (*grid, *grid.T)} == set(map(frozenset, (*cells, *cells.T)))


@cases
@pytest.mark.parametrize("presolved", [False, True])
@pytest.mark.parametrize("name", ["ordering", "partition"])
def test_pair_ends_name_the_items(name, seed, side_row, presolved):
    problem, columns = hidden(name, seed, side_row)
    ends = Structure(presolve(problem).problem if presolved else problem).pair_ends
    assert stars(ends) == stars(np.array(pairs_of(ITEMS))[columns])


def stars(ends):
    """For each item, the variables that touch it."""
    return {frozenset(np.flatnonzero((ends == item).any(axis=1))) for item in np.unique(ends)}


def transitive(triples, pairs):
    unit = dict(zip(pairs, np.eye(len(pairs)), strict=True))
    return dense_problem(np.zeros(len(pairs)), [(0, unit[i, j] + unit[j, k] - unit[i, k], 1) for i, j, k in triples])


def test_two_sets_of_items_get_different_names():
    sets = range(5), range(5, 11)
    pairs, triples = ([part for items in sets for part in itertools.combinations(items, size)] for size in (2, 3))
    problem, columns = disguised(transitive(triples, pairs), np.random.default_rng(0))
    assert stars(Structure(problem).pair_ends) == stars(np.array(pairs)[columns])


def test_scattered_triangles_name_no_items():
    problem = transitive([(0, 1, 2), (1, 2, 3), (2, 3, 4), (3, 4, 5)], pairs_of(6))
    assert (Structure(problem).pair_ends == -1).all()


def test_overlapping_one_hot_rows_that_are_no_grid_are_a_partitioning():
    lines = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 1, 1]]
    assert describe(dense_problem(np.zeros(4), [(1, line, 1) for line in lines])) == {"partitioning": 4}
