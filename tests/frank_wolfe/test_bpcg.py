import numpy as np
import pytest

from solver.frank_wolfe.bpcg import Descent
from solver.frank_wolfe.oracles import closed_form
from tests.models import dense_problem

SIZE = 12
TARGET = np.random.default_rng(0).uniform(-0.3, 0.5, SIZE)


def projection_descent(capacity=32, lazy=True):
    """Projects TARGET on the simplex."""
    problem = dense_problem(-2 * TARGET, [(1, np.ones(SIZE), 1)], quadratic=np.eye(SIZE))
    seen = []
    descent = Descent(problem, None, closed_form(problem), lambda *vertex: seen.append(vertex), capacity, lazy)
    descent.start(problem.lower, problem.upper, None, np.ones(SIZE))
    return problem, descent, seen


def projection():
    level = max((np.cumsum(np.sort(TARGET)[::-1]) - 1) / np.arange(1, SIZE + 1))
    return np.maximum(TARGET - level, 0)


@pytest.mark.parametrize("lazy", [True, False])
def test_it_converges_with_a_valid_bound(lazy):
    problem, descent, seen = projection_descent(lazy=lazy)
    best, value = problem.objective(projection()), np.inf
    while not descent.run(5000, 0.0):
        assert descent.bound <= best + 1e-12
        assert descent.value() == pytest.approx(problem.objective(descent.x))
        assert descent.value() <= value + 1e-12
        value = descent.value()
    assert descent.x == pytest.approx(projection(), abs=1e-6)
    assert descent.bound == pytest.approx(best, abs=1e-8)
    assert (descent.oracle_calls < descent.iterations) == lazy
    assert len(seen) == descent.count
    assert [objective for _, objective in seen] == pytest.approx([problem.objective(vertex) for vertex, _ in seen])


@pytest.mark.parametrize("capacity", [3, 32])
def test_the_iterate_stays_a_convex_combination(capacity):
    problem, descent, _ = projection_descent(capacity)
    while not descent.run(60, 0.0):
        points, gradients, weights = descent.vertices()
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1)
        assert weights @ points == pytest.approx(descent.x)
        assert weights @ gradients == pytest.approx(problem.gradient(descent.x))


def test_a_split_gives_each_child_its_own_vertices():
    problem, descent, _ = projection_descent()
    descent.run(30, np.inf)
    variable, vertices = int(descent.x.argmax()), descent.vertices()
    down, up = vertices.split(variable, 0.5)
    assert len(down.weights) + len(up.weights) == len(vertices.weights)
    for value, half in enumerate((down, up)):
        descent.start(problem.lower, problem.upper, half, problem.cost)
        assert descent.x[variable] == value
        assert descent.x.sum() == pytest.approx(1)
