"""The heuristics for quadratic equalities and for variables that such rows define."""

import itertools

import numpy as np
import pytest

from solver.heuristics.base import Outcome
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from solver.search.annealer import Annealer
from solver.search.layout import Layout
from solver.search.state import State
from tests import trades
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.references import scip_optimum
from tests.workers import worker_context

INF = np.inf
seeds = pytest.mark.parametrize("seed", range(3))


@pytest.mark.parametrize("name", ["multistart", "successive_lp"])
def test_a_pooling_problem_is_solved(name):
    problem = trades.pooling()
    assert drive(name, problem, None, 500, -399.99).cutoff == pytest.approx(scip_optimum(problem), abs=0.01)


@seeds
def test_the_centre_gives_a_power_flow_and_then_its_best_dispatch(seed):
    problem = trades.power_ring(40, seed)
    context, sent = worker_context(problem)
    heuristic = HEURISTICS["centre_diving"](context, context.settings("centre_diving"))
    assert any(heuristic.step(0.0) is Outcome.EXHAUSTED for _ in range(2000))
    x = context.pool.incumbent.x
    assert evaluate(problem, x).feasible
    first = next(message for message in sent if hasattr(message, "objective") and evaluate(problem, message.x).feasible)
    assert problem.objective(x) < first.objective


def test_the_centre_is_not_sought_once_there_is_a_solution():
    context, _ = worker_context(trades.pooling())
    assert context.submit(np.eye(7)[2])
    assert HEURISTICS["centre_diving"](context, context.settings("centre_diving")).step(0.0) is Outcome.EXHAUSTED
    assert not context.events


def tanks(seed, count=12):
    """Each demand is met by a tank, which must be opened and mixes its flow to a set mass, or else at a penalty."""
    random, unit = np.random.default_rng(seed), np.eye(4 * count)
    switch, flow, shortfall, quality = np.arange(4 * count).reshape(4, count)
    demand = random.uniform(2, 5, count)
    rows = [(1, 0 * unit[0], 1) for _ in range(count)]
    rows += [(demand[k], unit[flow[k]] + unit[shortfall[k]], demand[k]) for k in range(count)]
    rows += [(-INF, unit[flow[k]] - 5 * unit[switch[k]], 1) for k in range(count)]
    rows += [(-INF, unit[switch[k]] + unit[switch[k - 1]], 1) for k in range(count)]
    cost = np.concatenate([random.uniform(1, 9, count), np.zeros(count), np.full(count, 50), np.zeros(count)])
    terms = [(k, flow[k], quality[k], 1.0) for k in range(count)]
    problem = dense_problem(cost, rows, 0, np.repeat([1, 5, 5, 1], count), np.arange(4 * count) < count, None, terms)
    return problem, np.concatenate([np.zeros(count), np.ones(count), demand - 1, np.ones(count)])


@seeds
def test_coarse_lns_removes_penalties_and_then_ends(seed):
    problem, start = tanks(seed)
    context, optimum = worker_context(problem)[0], scip_optimum(problem)
    assert context.submit(start) and context.pool.cutoff > 1.5 * optimum
    search = HEURISTICS["coarse_lns"](context, context.settings("coarse_lns").changed(delay=0))
    assert any(search.step(0.0) is Outcome.EXHAUSTED for _ in range(200))
    assert context.pool.cutoff == pytest.approx(optimum, rel=0.1)
    assert evaluate(problem, context.pool.incumbent.x).feasible


def test_feasibility_lns_sees_the_rows_that_binaries_switch():
    # Two of six unbounded flows may run, and only the last two can meet the rows.
    unit = np.eye(12)
    rows = [(0, unit[j], 0) for j in range(6)] + [(-INF, unit[6:].sum(axis=0), 2)]
    rows += [(3, unit[:5].sum(axis=0), 3), (0, unit[:4].sum(axis=0), 0), (1, unit[5], 1)]
    terms, is_switch = [(j, j, 6 + j, -1.0) for j in range(6)], np.arange(12) >= 6
    problem = dense_problem(is_switch, rows, 0, np.where(is_switch, 1, INF), is_switch, row_terms=terms)
    assert drive("feasibility_lns", problem, None, 3, 2).incumbent.x[6:].tolist() == [0, 0, 0, 0, 1, 1]


@seeds
@pytest.mark.parametrize("temperature", [0.0, 0.3, 100.0])
def test_followed_moves_keep_the_state_exact_and_climb_as_forecast(seed, temperature):
    problem, start = trades.factorisation(5, 4, 2, seed)
    state = State(Layout(problem), seed)
    assert state.layout.is_followed.sum() == 5 * 2 + 2 * 4
    state.reset(start)
    annealer = Annealer(state)
    annealer.restart(np.zeros(problem.rows, dtype=bool), 1.0, 100.0)
    for _ in range(300):
        before, objective, climbed = state.point(), state.objective, annealer.climbed
        annealer.run(temperature, 1, 10**9)
        assert evaluate(problem, state.point()).feasible
        assert state.objective == pytest.approx(problem.objective(state.point()))
        if (before != state.point())[problem.integer].any():
            assert annealer.climbed - climbed == pytest.approx(max(state.objective - objective, 0), abs=1e-8)
    assert not np.array_equal(state.point()[10:18], start[10:18])


@seeds
def test_annealing_alone_factorises_a_matrix(seed):
    problem, start = trades.factorisation(5, 4, 2, seed)
    assert problem.objective(start) > 10
    assert drive("annealing", problem, start, 20_000, 1e-3).cutoff == pytest.approx(0, abs=1e-3)


@seeds
def test_skipping_hopeless_chains_keeps_the_swaps_that_tight_capacities_need(seed):
    random = np.random.default_rng(seed)
    rows = [(1, members, 1) for members in np.kron(np.eye(6), np.ones(3))]
    rows += [(-INF, members, 2) for members in np.kron(np.ones(6), np.eye(3))]
    problem = dense_problem(random.normal(size=18), rows, quadratic=random.normal(size=(18, 18)))
    points = [np.eye(3)[list(parts)].ravel() for parts in set(itertools.permutations([0, 0, 1, 1, 2, 2]))]
    best = min(map(problem.objective, points))
    start = max(points, key=problem.objective)
    assert drive("annealing", problem, start, 2000, best + 1e-9).cutoff == pytest.approx(best)
