"""Tabu search on residuals, against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.model.feasibility import evaluate
from solver.search.layout import Layout
from solver.search.residual_tabu import ResidualTabu, has_only_residuals
from solver.search.state import State
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.references import Dense

LEADERS, ROWS, LIMIT = 6, 4, 25


def residuals(seed):
    """Integers in -1..1, and the squares of bounded residuals of quadratic rows. Zero is a solution."""
    random, size = np.random.default_rng(seed), LEADERS + ROWS
    lines = np.hstack([random.integers(1, 6, (ROWS, LEADERS)), np.diag(random.choice([-2, 1], ROWS))])
    sides = random.integers(-12, 12, ROWS)
    terms = [(i, *sorted(random.integers(LEADERS, size=2)), random.normal()) for i in range(ROWS) for _ in range(3)]
    upper, squares = np.repeat([1, LIMIT], [LEADERS, ROWS]), np.diag(np.arange(size) >= LEADERS) * 1.0
    squares[0, 1] = 2
    rows = list(zip(sides, lines, sides, strict=True))
    return dense_problem(random.normal(size=size), rows, -upper, upper, upper == 1, squares, terms)


def completed(dense, leaders):
    x = np.append(leaders, np.zeros(ROWS))
    return np.append(leaders, (dense.problem.row_upper - dense.activities(x)) / np.diag(dense.matrix[:, LEADERS:]))


def least(dense, candidates):
    points = (completed(dense, leaders) for leaders in candidates)
    return min(dense.objective(x) for x in points if (np.abs(x) <= dense.problem.upper).all())


@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 10**6), kicks=st.integers(0, 20))
def test_a_step_takes_the_best_neighbour_if_that_is_a_record(seed, kicks):
    problem = residuals(seed)
    dense, state = Dense(problem), State(Layout(problem), seed)
    assert has_only_residuals(state.layout)
    state.reset(completed(dense, np.zeros(LEADERS)))
    tabu = ResidualTabu(state)
    tabu.restart(kicks)
    for _ in range(15):
        # Forgetting the best solution makes every gain a record.
        state.reset(state.point())
        tabu.restart(0)
        neighbours = state.point()[:LEADERS] + np.vstack([np.eye(LEADERS), -np.eye(LEADERS)])
        best, record = least(dense, neighbours), state.objective
        tabu.run(0)
        assert evaluate(problem, state.point()).feasible
        assert state.objective == pytest.approx(dense.objective(state.point()))
        assert best >= record - 1e-6 or state.objective == pytest.approx(best)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(seed=st.integers(0, 10**6), lowest=st.lists(st.integers(-1, 0), min_size=LEADERS, max_size=LEADERS))
def test_a_long_walk_agrees_with_recomputation(seed, lowest):
    """Its variables have three values or two, and the first may be fixed."""
    problem = residuals(seed)
    upper = np.append(seed % 2, problem.upper[1:])
    problem = problem.changed(lower=np.append(lowest, problem.lower[LEADERS:]), upper=upper)
    dense, state = Dense(problem), State(Layout(problem), seed)
    state.reset(completed(dense, np.zeros(LEADERS)))
    tabu = ResidualTabu(state)
    tabu.restart(5)
    assert tabu.run(5000) > 100
    for x, objective in ((state.point(), state.objective), (state.best_point(), state.best_objective)):
        assert evaluate(problem, x).feasible
        assert objective == pytest.approx(dense.objective(x))


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_reached(seed):
    dense = Dense(residuals(seed))
    optimum, start = least(dense, itertools.product((-1, 0, 1), repeat=LEADERS)), completed(dense, np.zeros(LEADERS))
    assert dense.objective(start) > optimum + 1
    assert drive("tabu", dense.problem, start, 50, optimum + 1e-6).cutoff == pytest.approx(optimum)


def test_a_row_without_a_residual_rules_it_out():
    problem = residuals(0)
    assert not has_only_residuals(Layout(problem.changed(row_lower=problem.row_lower - np.eye(ROWS)[0])))
