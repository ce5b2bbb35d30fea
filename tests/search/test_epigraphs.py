"""Epigraph variables follow annealing's moves: after each, they have the best values that the others allow."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.model.feasibility import evaluate
from solver.search.annealer import Annealer
from solver.search.ejection_chain import EjectionChain
from solver.search.epigraphs import epigraph_directions
from solver.search.layout import Layout
from solver.search.proposals import repaired
from solver.search.state import State
from tests.heuristics.test_optima import drive
from tests.models import dense_problem

INF = np.inf
CHOICES, PEAKS, ROWS_EACH = 8, 3, 4


def peaks(seed, integer, direction):
    """Binaries, three of them on, and peaks of their sums that cost more than linearly. Also the best peaks for any."""
    random, unit = np.random.default_rng(seed), np.eye(CHOICES + PEAKS)
    loads, slopes = random.uniform(-3, 5, (PEAKS, ROWS_EACH, CHOICES)), random.uniform(0.5, 2, (PEAKS, ROWS_EACH))
    rows = [(3, unit[:CHOICES].sum(axis=0), 3)]
    for k, i in np.ndindex(PEAKS, ROWS_EACH):
        row = loads[k, i] @ unit[:CHOICES] - direction * slopes[k, i] * unit[CHOICES + k]
        rows.append((-INF, row, 0) if i % 2 else (0, -row, INF))
    is_peak = unit[CHOICES:].sum(axis=0)
    lower, upper = -99 * is_peak * (direction < 0), np.where(is_peak, 99 * (direction > 0), 1)
    integers = (is_peak == 0) | integer
    problem = dense_problem(direction * is_peak, rows, lower, upper, integers, np.diag(0.1 * is_peak))

    def completed(chosen):
        heights = np.maximum((loads @ chosen / slopes).max(axis=1), 0)
        return np.append(chosen, direction * (np.ceil(heights) if integer else heights))

    return problem, completed


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1, -1]), st.sampled_from([0.0, 1.0, 100.0]))
def test_peaks_follow_each_move(seed, integer, direction, temperature):
    problem, completed = peaks(seed, integer, direction)
    assert epigraph_directions(problem).tolist() == [0] * CHOICES + [direction] * PEAKS
    state = State(Layout(problem), seed)
    state.reset(completed(np.arange(CHOICES) < 3))
    annealer = Annealer(state)
    annealer.restart(np.zeros(problem.rows, dtype=bool), 1.0, 100.0)
    for _ in range(60):
        annealer.run(temperature, 1, 10**9)
        x = state.point()
        assert evaluate(problem, x).feasible
        assert state.objective == pytest.approx(problem.objective(x))
        # An integer peak may begin a chain itself, and then stays where that put it.
        assert integer or x == pytest.approx(completed(x[:CHOICES]), abs=1e-6)
    assert state.moves or temperature < 100


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_annealing_alone_finds_the_lowest_peaks(seed, integer):
    problem, completed = peaks(seed, integer, 1)
    points = [completed(np.isin(np.arange(CHOICES), on)) for on in itertools.combinations(range(CHOICES), 3)]
    optimum = min(map(problem.objective, points))
    pool = drive("annealing", problem, max(points, key=problem.objective), 2000, optimum + 1e-6)
    assert pool.cutoff == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("rows", "integer", "expected"),
    [
        ([(0, [-1, 1, 0], INF), (0, [0, 1, -1], INF), (1, [1, 0, 1], 1)], True, [0, 1, 0]),
        ([(0, [-1, 1, 0], INF), (-INF, [0, 1, 1], 1), (1, [1, 0, 1], 1)], True, [0, 0, 0]),  # one row holds it down
        ([(1, [1, 1, 0], INF), (1, [0, 0, 1], 1)], True, [0, 0, 0]),  # two share a row
        ([(0, [-2, 3, -2], INF), (0, [1, 0, -1], 0)], True, [0, 0, 0]),  # a bin that cannot take all
        ([(0, [-1, 1, 0], INF), (1, [1, 0, 1], 1)], [False, True, False], [0, 0, 0]),  # a switch
    ],
)
def test_what_is_an_epigraph_variable(rows, integer, expected):
    assert epigraph_directions(dense_problem([1, 1, 1], rows, integer=integer)).tolist() == expected


def test_a_chain_also_settles_a_row_that_was_violated_before_it():
    rows = [(1, [1, 1, 0, 0, 0], 1), (0, [-1, 0, 1, 0, 0], INF), (1, [0, 0, 0, 1, 1], 1)]
    state = State(Layout(dense_problem(np.ones(5), rows)), 0)
    state.reset(np.array([1.0, 0, 0, 1, 0]))
    chain = EjectionChain(state)
    chain.set_rows(np.zeros(3, dtype=bool), 0.0, 100.0)
    assert repaired(chain, np.ones(5), 4, 1.0, 0.0).tolist() == [1, 0, 1, 0, 1]


def test_items_swap_between_machines_whose_makespan_is_at_its_bound():
    items, unit = 6, np.eye(13)
    first, second, makespan = unit[:items], unit[items:-1], unit[-1]
    rows = [(1, row, 1) for row in first + second]
    rows += [(-INF, machine.sum(axis=0) - makespan, 0) for machine in (first, second)]
    start = np.array([1.0, 1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 3])
    problem = dense_problem(np.append(start[:-1], 1), rows, upper=1 + 2 * makespan, integer=makespan == 0)
    assert epigraph_directions(problem)[-1] == 1
    assert drive("annealing", problem, start, 2000, 3.5).cutoff == pytest.approx(3)
