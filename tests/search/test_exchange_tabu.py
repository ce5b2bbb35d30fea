"""Tabu search on exchanges under dense rows, against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.model.feasibility import evaluate
from solver.search.exchange_tabu import ExchangeTabu, has_few_dense_rows
from solver.search.layout import Layout
from solver.search.state import State
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.structures import disguised, generate

INF = np.inf
COUNT = 13
CORNERS = np.array([*itertools.product([0.0, 1.0], repeat=COUNT)])


def knapsacks(seed):
    """Four budgets and some synergies. Returns the problem, a solution and the optimum."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 100, (4, COUNT))
    cost, square = (
        -sizes.mean(axis=0) - random.integers(30, size=COUNT),
        np.diag(-random.integers(9, size=COUNT - 1), 1),
    )
    problem = dense_problem(cost, [(-INF, line, line.sum() // 2) for line in sizes], quadratic=square)
    fitting = CORNERS[(CORNERS @ sizes.T <= problem.row_upper).all(axis=1)]
    return problem, np.zeros(COUNT), ((fitting @ square + cost) * fitting).sum(axis=1).min()


def worst_shortfall(seed):
    """At most five suppliers serve four demands."""
    random = np.random.default_rng(seed)
    supply, demand = random.integers(1, 100, (4, COUNT)), random.integers(300, 400, 4)
    rows = [(side, np.append(line, 2), INF) for line, side in zip(supply, demand, strict=True)]
    binary = np.arange(COUNT + 1) < COUNT
    problem = dense_problem(3.0 * ~binary, [*rows, (-INF, binary, 5)], 0, np.where(binary, 1, INF), binary)
    shortfalls = (demand - CORNERS[CORNERS.sum(axis=1) <= 5] @ supply.T).max(axis=1)
    return problem, 200.0 * ~binary, 1.5 * max(shortfalls.min(), 0)


every_model = pytest.mark.parametrize("build", [knapsacks, worst_shortfall])


@every_model
@settings(derandomize=True, deadline=None, max_examples=10)
@given(seed=st.integers(0, 10**6), kicks=st.integers(0, 30))
def test_steps_keep_the_exact_objective_and_a_true_solution(build, seed, kicks):
    plain, start, optimum = build(seed)
    problem, columns = disguised(plain, np.random.default_rng(seed))
    state = State(Layout(problem), seed)
    search = ExchangeTabu(state)
    state.reset(start[columns])
    search.restart(kicks)
    for _ in range(40):
        assert search.run(1) == 1
        assert state.objective == pytest.approx(problem.objective(state.point()), abs=1e-6)
    assert evaluate(problem, state.best_point()).feasible
    assert optimum - 1e-6 <= state.best_objective < plain.objective(start)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_reached(build, seed):
    plain, start, optimum = build(seed)
    problem, columns = disguised(plain, np.random.default_rng(seed))
    assert drive("tabu", problem, start[columns], 30, optimum + 1e-6).cutoff == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("name", ["assignment", "groups", "general_integer", "mixed"])
def test_other_rows_are_left_to_other_searches(name):
    assert not has_few_dense_rows(generate(name, 0)[0])
