"""A region that holds every variable gets the optimum, and any move keeps the state a solution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.interior.scaling import variable_scaling
from solver.model.extension import extended
from solver.model.feasibility import evaluate
from solver.model.tolerances import ADOPTION_TOLERANCE
from solver.search.curvature import CONCAVE, CONE, CONVEX, OTHER, Curvature
from solver.search.layout import Layout
from solver.search.region_moves import RegionMoves
from solver.search.state import State
from tests.models import brute_force, dense_problem
from tests.references import Dense, scip_optimum
from tests.search.test_window import clustering, lot_sizing, mixed
from tests.structures import disguised, generate

INF = np.inf


def planted(seed, integers, continuous, rank, balls=0, cones=0):
    """Sparse rows of every sense around a start, and a convex objective whose Hessian has this rank."""
    random, n = np.random.default_rng(seed), integers + continuous
    upper = random.integers(1, 4, n)
    start = random.integers(0, upper + 1).astype(float)
    rows, terms = [], []
    for line in random.integers(-5, 6, (n // 2 + 1, n)) * (random.random((n // 2 + 1, n)) < 0.4):
        low, high = line @ start - random.integers(4), line @ start + random.integers(4)
        rows.append([(-INF, line, high), (low, line, INF), (low, line, high), (low, line, low)][random.integers(4)])
        if rows[-1][0] == rows[-1][2]:
            rows[-1] = line @ start, line, line @ start
    for _ in range(balls):
        members, line = random.choice(n, 3, replace=False), random.integers(-3, 4, n)
        terms += [(len(rows), j, j, 1.0) for j in members]
        rows.append((-INF, line, start[members] @ start[members] + line @ start + 1))
    for _ in range(cones):
        one, other = random.choice(n - 1, 2, replace=False)
        start[-1], upper[-1] = 9, 9
        terms += [(len(rows), one, one, 1.0), (len(rows), other, other, 1.0), (len(rows), n - 1, n - 1, -1.0)]
        rows.append((-INF, np.zeros(n), 0))
    cost, factor = random.integers(-9, 10, n), random.integers(-2, 3, (rank, n)) * (random.random((rank, n)) < 0.5)
    if cones:
        cost[-1], factor[:, -1] = 3, 0
        rows = [row for row in rows if not row[1][-1]]
        terms = [(len(rows) - cones + k // 3, *term[1:]) for k, term in enumerate(terms)]
    return dense_problem(cost, rows, 0, upper, np.arange(n) < integers, factor.T @ factor, terms), start


def searching(problem, start, seed, radius=0.0, interest=None):
    state, lower, upper = State(Layout(problem), seed, ADOPTION_TOLERANCE), problem.lower, problem.upper
    state.reset(start)
    assert not state.violated_count
    moves = RegionMoves(state, lower, upper, variable_scaling(problem, lower, upper))
    moves.shape(1.0, seed % 2, radius, interest)
    return state, moves


def after_one_move(problem, start, seed):
    state, moves = searching(problem, start, seed)
    assert moves.move(int(problem.integer.sum()), problem.variables, 10**11)
    assert evaluate(problem, state.point()).feasible
    return problem.objective(state.point())


@pytest.mark.parametrize("rank", [0, 2, 12])
@settings(derandomize=True, deadline=None, max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_integer_programs_end_as_by_enumeration(rank, seed):
    problem, start = planted(seed, 5, 0, rank)
    assert after_one_move(problem, start, seed) == pytest.approx(brute_force(problem), abs=1e-6)


@pytest.mark.parametrize("rank", [0, 3, 30])
@settings(derandomize=True, deadline=None, max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_mixed_programs_end_as_by_scip(rank, seed):
    plain, start = planted(seed, 5, 8, rank)
    problem, columns = disguised(plain, np.random.default_rng(seed))
    assert after_one_move(problem, start[columns], seed) == pytest.approx(scip_optimum(plain), rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("curves", [{"balls": 3}, {"cones": 2}])
@settings(derandomize=True, deadline=None, max_examples=12)
@given(seed=st.integers(0, 10**6), rank=st.sampled_from([0, 2]))
def test_cuts_meet_convex_rows_near_the_optimum(curves, seed, rank):
    problem, start = planted(seed, 4, 5, rank, **curves)
    assert after_one_move(problem, start, seed) == pytest.approx(scip_optimum(problem), rel=1e-3, abs=0.05)


def test_an_objective_that_only_looks_convex_is_convexified_after_one_try():
    problem = dense_problem([0.5, 0.5, 0.5], [(0, np.ones(3), 3)], quadratic=1.9 * np.eye(3) - 0.9)
    state, moves = searching(problem, np.array([1.0, 0.0, 0.0]), 0)
    assert [moves.move(3, 0.0, 10**9) for _ in range(2)] == [False, True]
    assert state.objective == pytest.approx(brute_force(problem))


def test_an_unbounded_direction_does_not_overflow():
    problem = dense_problem([1, -1], [(-INF, [1, -1], 0)], 0, [1, INF], [True, False])
    state, moves = searching(problem, np.zeros(2), 0)
    for _ in range(2000):
        moves.move(1, 1.0, 10**6)
    assert state.objective == pytest.approx(-1e9)


def test_each_quadratic_row_gets_its_kind():
    x, y, z = range(3)
    forms = [
        [(x, x, 1), (x, y, -2), (y, y, 1)],
        [(x, x, -1), (y, y, -1)],
        [(x, x, 1), (y, z, -1)],
        [(x, y, 1)],
        [(z, z, 1)],
    ]
    terms = [(row, *term) for row, form in enumerate(forms) for term in form]
    rows = [(low, np.zeros(3), high) for low, high in [(-INF, 1), (-INF, -1), (-INF, 0), (-INF, 1), (1, 1)]]
    problem = dense_problem(np.ones(3), rows, 0, 3, False, row_terms=terms)
    found = Curvature(Layout(problem), problem.lower, np.ones(3))
    assert found.kind.tolist() == [CONVEX, CONCAVE, CONE, OTHER, OTHER]
    assert found.pinned.tolist() == [False, False, True]


def knapsack(seed):
    return generate("knapsack", seed)


def bilinear(seed):
    """`planted`, with two more variables: the product of a continuous pair, and that of an integer and one of those."""
    problem, start = planted(seed, 4, 4, 2)
    rows = problem.rows + np.arange(2)
    entries, sides = [(rows, 8 + np.arange(2), -np.ones(2))], np.zeros(2)
    problem = extended(problem, entries, lower=sides, upper=sides + 9, cost=[2, -3], row_lower=sides, row_upper=sides)
    terms = problem.row_terms.from_entries(rows, [4, 0], [5, 5], np.ones(2))
    return problem.changed(row_terms=terms), np.append(start, start[[4, 0]] * start[5])


@pytest.mark.parametrize("build", [mixed, clustering, lot_sizing, knapsack, bilinear])
@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 8]), st.sampled_from([0.0, 0.3]))
def test_moves_keep_the_state_feasible_and_exact(build, seed, integers, radius):
    plain, start = build(seed)
    problem, columns = disguised(plain, np.random.default_rng(seed))
    interest = np.random.default_rng(seed).random(problem.variables) if seed % 3 else None
    dense, (state, moves) = Dense(problem), searching(problem, start[columns], seed, radius, interest)
    for _ in range(10):
        before = state.objective
        moves.move(integers, 1.0, 10**6)
        x = state.point()
        assert evaluate(problem, x).feasible
        assert state.objective == pytest.approx(dense.objective(x), abs=1e-6)
        assert state.objective <= before + 1e-9
    assert radius or not moves.refused
