"""Problems, and what is derived from them, against dense recomputation."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.model.derivatives import Derivatives, linearised
from solver.model.extension import extended, with_slacks
from solver.model.feasibility import bound_violations, evaluate, row_violations
from solver.model.logic import Indicator, Logic, OrderedSet
from solver.model.products import greedy_cover, product_graph
from solver.model.relaxations.variable_bounds import VariableBounds
from solver.model.sparse import Matrix, Terms, spans
from tests.models import dense_problem, random_problem
from tests.references import Dense

INF = np.inf
examples = settings(derandomize=True, deadline=None, max_examples=25)
every_seed = pytest.mark.parametrize("seed", range(6))


def sample(seed):
    """A problem with all kinds of variables and rows, and two points."""
    problem = random_problem(seed, binary=2, integer=2, continuous=3, linear_rows=seed % 3, quadratic_rows=2)
    return problem, *np.random.default_rng(seed).uniform(-2, 3, (2, problem.variables))


@examples
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(-2, 2)), max_size=20))
def test_a_matrix_adds_up_its_entries(entries):
    row, column, value = np.array(entries, dtype=int).reshape(-1, 3).T
    matrix, dense = Matrix.from_entries(row, column, value, (3, 4)), np.zeros((3, 4))
    np.add.at(dense, (row, column), value)
    for sparse, full in ((matrix, dense), (matrix.transposed, dense.T)):
        assert np.array_equal([sparse.row, sparse.index, sparse.value], [*np.nonzero(full), full[full != 0]])
    assert np.array_equal(matrix.times(np.arange(4)), dense @ np.arange(4))
    assert np.array_equal(matrix.weighted_rows(np.arange(3)), np.arange(3) @ dense)
    assert matrix.value[spans(matrix.start, np.array([2, 0]))].tolist() == [v for v in dense[[2, 0]].flat if v]


@examples
@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3, st.integers(-2, 2)), max_size=20), st.sampled_from([1, 10**9]))
def test_terms_are_sorted_and_merged_however_large_their_indices(entries, spread):
    row, left, right, value = np.array(entries, dtype=np.int64).reshape(-1, 4).T
    terms, dense = Terms.from_entries(row * spread, left * spread, right * spread, value), np.zeros((3, 3, 3))
    np.add.at(dense, (row, np.minimum(left, right), np.maximum(left, right)), value)
    assert np.array_equal([terms.row, terms.left, terms.right], spread * np.array(np.nonzero(dense)))
    assert np.array_equal(terms.value, dense[dense != 0])


def test_a_problem_is_read_only_and_refuses_a_point_of_another_length():
    problem = dense_problem([1, 2], [(0, [1, 1], 1)])
    with pytest.raises(ValueError, match="read-only"):
        problem.lower[0] = 1
    with pytest.raises(ValueError, match="expected 2 values"):
        problem.activities(np.zeros(3))


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({}, "MIQP-binary"),
        ({"upper": 2}, "MIQP-mixed"),
        ({"row_terms": [(0, 0, 1, 1.0)]}, "MIQCQP-binary"),
        ({"row_terms": [(0, 0, 1, 1.0)], "integer": [True, False]}, "MIQCQP-mixed"),
    ],
)
def test_classes(fields, name):
    assert dense_problem([1, 2], [(0, [1, 1], 1)], **fields).problem_class == name


@every_seed
def test_values_gradients_and_violations(seed):
    problem, x, _ = sample(seed)
    dense, weights = Dense(problem), np.arange(problem.rows) - 1.0
    assert problem.objective(x) == pytest.approx(dense.objective(x))
    assert problem.gradient(x) == pytest.approx(dense.gradient(x))
    assert problem.activities(x) == pytest.approx(dense.activities(x))
    assert problem.rows_gradient(x, weights) == pytest.approx(weights @ dense.jacobian(x))
    outside, verdict = np.abs(x - np.clip(x, problem.lower, problem.upper)), evaluate(problem, x)
    assert row_violations(problem, x) == pytest.approx(dense.violations(x))
    assert bound_violations(problem, x) == pytest.approx(outside)
    assert verdict.violation == pytest.approx(max(*outside, *dense.violations(x)))
    assert verdict.fractionality == max(abs(value - round(value)) for value in x[:4])


@pytest.mark.parametrize(
    ("x", "feasible"),
    [
        ([1, 1e6 + 9e-7, 0], True),
        ([1, 1e6 + 11e-7, 0], False),
        ([1 + 9e-6, 0, 0], True),
        ([1 + 11e-6, 0, 0], False),
        ([1, 0, -9e-7], True),
        ([1, 0, -11e-7], False),
        ([1, np.nan, 0], False),
        ([1, 0, INF], False),
    ],
)
def test_the_tolerances_are_absolute(x, feasible):
    problem = dense_problem([0, 0, 0], [(-INF, [0, 1, 0], 1e6)], upper=INF, integer=[True, False, False])
    assert evaluate(problem, np.array(x)).feasible == feasible


@pytest.mark.parametrize("order", [1, 2])
def test_logic_conditions(order):
    logic = Logic((Indicator(0, 0, 1),), (OrderedSet("s", order, (3, 1, 2)),), (3,))
    problem = dense_problem([0] * 4, [(2, [0, 1, 1, 0], INF)], [0, 0, 0, 2], [1, 2, 2, 2], logic=logic)
    for x in itertools.product(range(2), *[range(3)] * 3):
        used = np.flatnonzero([x[3], x[1], x[2]])
        holds = (x[0] == 0 or x[1] + x[2] >= 2) and x[3] != 1 and (len(used) < 2 or np.ptp(used) < order)
        assert evaluate(problem, np.array(x, dtype=float)).feasible == holds


def differences(function, x):
    """Central differences, which are exact for quadratic functions."""
    return np.array([(function(x + step) - function(x - step)) / 2 for step in np.eye(len(x))]).T


@every_seed
def test_derivatives_match_finite_differences(seed):
    problem, x, _ = sample(seed)
    derivatives, weights = Derivatives(problem), np.arange(problem.rows) - 2.5
    jacobian, hessian = np.zeros((problem.rows, len(x))), np.zeros((len(x), len(x)))
    np.add.at(jacobian, (derivatives.jacobian_row, derivatives.jacobian_column), derivatives.jacobian(x))
    np.add.at(hessian, (derivatives.hessian_row, derivatives.hessian_column), derivatives.hessian(0.7, weights))

    def lagrangian(y):
        return 0.7 * problem.objective(y) + weights @ problem.activities(y)

    assert np.allclose(problem.gradient(x), differences(problem.objective, x))
    assert np.allclose(jacobian, differences(problem.activities, x))
    assert np.allclose(hessian, np.tril(differences(lambda y: differences(lagrangian, y), x)))


@every_seed
def test_the_linearised_problem_is_the_tangent(seed):
    problem, x, y = sample(seed)
    linear, dense = linearised(problem, x), Dense(problem)
    tangent = dense.activities(x) + dense.jacobian(x) @ (y - x)
    assert linear.is_linear
    assert linear.objective(y) == pytest.approx(dense.objective(x) + dense.gradient(x) @ (y - x))
    assert linear.row_lower - linear.activities(y) == pytest.approx(problem.row_lower - tangent)
    assert linear.row_upper - linear.activities(y) == pytest.approx(problem.row_upper - tangent)


@every_seed
def test_an_extension_keeps_what_was_there(seed):
    problem, x, _ = sample(seed)
    n, m = problem.variables, problem.rows
    entries = np.array([0, m, m]), np.array([n, 1, n]), np.array([2.0, 3.0, 4.0])
    larger = extended(problem, [entries], lower=[0], upper=[9], cost=[7], row_lower=[1], row_upper=[2])
    y = np.append(x, 5.0)
    assert larger.objective(y) == pytest.approx(problem.objective(x) + 35)
    assert larger.activities(y) == pytest.approx([*(problem.activities(x) + 10 * np.eye(m)[0]), 3 * x[1] + 20])
    assert (larger.upper[n], larger.integer[n], larger.row_lower[m], larger.row_upper[m]) == (9, False, 1, 2)


@every_seed
@pytest.mark.parametrize("keep_objective", [True, False])
def test_slacks_buy_violations_at_their_price(seed, keep_objective):
    problem, x, _ = sample(seed)
    x, prices = problem.rounded(x), np.arange(problem.rows) + 1.0
    elastic = with_slacks(problem, np.arange(problem.rows)[::-1], prices[::-1], keep_objective)
    activities = problem.activities(x)
    need = np.clip(activities, problem.row_lower, problem.row_upper) - activities
    verdict = evaluate(elastic, np.append(x, np.maximum(need @ Dense(elastic).matrix[:, len(x) :], 0)))
    assert verdict.feasible
    assert verdict.objective == pytest.approx(keep_objective * problem.objective(x) + prices @ np.abs(need))


@every_seed
def test_links_turn_their_rows_into_bounds(seed):
    random, rows, terms = np.random.default_rng(seed), [], []
    integer = random.permutation(6) < 3
    for row in range(6):
        line, pair = np.zeros(6), [random.choice(np.flatnonzero(kind)) for kind in (integer, ~integer)]
        line[pair] = random.normal(size=2)
        if row >= 3:  # the last product cancels its variable, as in a complementarity
            terms.append((row, *pair, random.normal() if row < 5 else -line[pair[1]]))
        rows.append((random.choice([-INF, -1.0]), line, 1.0))
    others = [(-INF, 1.0 * integer, 3), (-99, (np.cumsum(~integer) < 3) * ~integer, 99)]
    problem = dense_problem(np.zeros(6), rows + others, -2.0 * ~integer, 2.0 - integer, integer, row_terms=terms)
    variable_bounds, dense = VariableBounds(problem), Dense(problem)
    assert variable_bounds.rows.tolist() == [True] * 6 + [False] * 2
    for _ in range(30):
        x = problem.rounded(random.uniform(problem.lower, problem.upper))
        lower, upper = variable_bounds.bounds(x)
        violated = (dense.matrix[dense.violations(x) > 0] != 0).any(axis=0)
        assert np.array_equal((x < lower) | (x > upper), violated & ~integer)


@every_seed
def test_a_cover_touches_every_product(seed):
    random = np.random.default_rng(seed)
    terms = Terms.from_entries(None, *random.integers(12, size=(2, 15)), np.ones(15))
    squared, edges = product_graph(12, terms)
    cover = squared | greedy_cover(edges, random.uniform(1, 2, 12))
    assert (cover[terms.left] | cover[terms.right]).all()
    assert not cover.all()
