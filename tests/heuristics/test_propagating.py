"""Roundings, dives and moves that must see the rows with continuous variables, on models with known optima."""

import numpy as np
import pytest

from solver.domain.propagation import Propagator
from solver.heuristics.base import Outcome
from solver.heuristics.common.alternation import Alternation
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from tests import trades
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.workers import worker_context

INF = np.inf
seeds = pytest.mark.parametrize("seed", range(3))


def started(name, context):
    return HEURISTICS[name](context, context.settings(name))


@seeds
def test_a_greedy_dive_builds_a_tour(seed):
    problem, shortest = trades.tour(12, seed)
    pool = drive("propagation_diving", problem, None, 500, INF)
    assert evaluate(problem, pool.incumbent.x).feasible
    assert shortest - 1e-6 <= pool.cutoff


@seeds
def test_iterated_greedy_untangles_a_tour(seed):
    cities = 9
    problem, shortest = trades.tour(cities, seed)
    in_turn = np.roll(np.eye(cities), 1, axis=1)[~np.eye(cities, dtype=bool)]
    start = np.append(in_turn, 2.0 * np.arange(cities))
    assert problem.objective(start) > 1.2 * shortest
    assert drive("iterated_greedy", problem, start, 3000, shortest + 1e-6).cutoff == pytest.approx(shortest)


@seeds
def test_one_opt_ends_where_no_flip_of_a_setup_pays(seed):
    problem, _ = trades.lot_sizing(1, 8, seed)
    demand, setups = problem.row_lower[:8], problem.cost[16:]

    def cost(is_open):
        """Each demand is made in the last period with a setup."""
        stock = np.zeros(8)
        for period in range(6, -1, -1):
            stock[period] = 0.0 if is_open[period + 1] else stock[period + 1] + demand[period + 1]
        return setups @ is_open + stock.sum() + 0.001 * stock @ stock if is_open[0] else INF

    start = np.concatenate([demand, np.zeros(8), np.ones(8)])
    pool = drive("one_opt", problem, start, 200, -INF)
    found = pool.incumbent.x[16:]
    assert pool.cutoff == pytest.approx(cost(found))
    assert pool.cutoff < problem.objective(start)
    assert min(cost(np.abs(found - flip)) for flip in np.eye(8)) >= pool.cutoff - 1e-4


def test_one_opt_lets_other_binaries_follow_a_flip_and_then_waits():
    # One of two units must run. Only the rows with the continuous output say so.
    rows = [(1, [1, 1, 0, 0], INF), (-INF, [1, 0, -1, 0], 0), (-INF, [0, 1, 0, -1], 0), (-INF, [1, 1, 1, 1], 2)]
    context, _ = worker_context(dense_problem([1, 1, 5, 3], rows, integer=[False, False, True, True]))
    assert context.submit(np.array([1.0, 0, 1, 0]))
    search = started("one_opt", context)
    outcomes = [search.step(0.0) for _ in range(6)]
    assert context.pool.cutoff == pytest.approx(4)
    assert outcomes[-1] is Outcome.WAITING


def test_one_opt_leaves_out_a_model_whose_sweep_could_not_end(monkeypatch):
    monkeypatch.setattr("solver.heuristics.nlp.one_opt.MAX_BINARIES", 8)
    assert HEURISTICS["one_opt"].supports(trades.lot_sizing(1, 8)[0])
    assert not HEURISTICS["one_opt"].supports(trades.lot_sizing(1, 9)[0])


def test_dives_end_once_there_is_a_solution():
    context, _ = worker_context(dense_problem([1, 1], [(1, [1, 1], INF)]))
    assert context.submit(np.ones(2))
    assert started("propagation_diving", context).step(0.0) is Outcome.EXHAUSTED
    assert not context.events


def test_a_dive_sees_a_cycle_long_before_it_empties_a_domain():
    # Each of two jobs may wait for the other, within a horizon of a million.
    rows = [(1 - 2e6, [-2e6, 0, -1, 1], INF), (1 - 2e6, [0, -2e6, 1, -1], INF)]
    problem = dense_problem(np.zeros(4), rows, upper=[1, 1, 1e6, 1e6], integer=[True, True, False, False])
    lower, upper = problem.lower.copy(), problem.upper.copy()
    assert Propagator(problem).dive(lower, upper, np.arange(2), np.ones(4))
    assert lower[:2].tolist() == upper[:2].tolist() == [1, 0]


def test_steps_of_one_length_are_no_cycle():
    # A binary delays a chain of unit jobs, each of which delays the end, and the end delays a delivery.
    unit = np.eye(11)
    switch, jobs, end, delivery = unit[0], unit[1:9], unit[9], unit[10]
    gaps = [*np.diff(jobs, axis=0), *(end - jobs), delivery - end]
    rows = [(0, jobs[0] - 50 * switch, INF), *((1, gap, INF) for gap in gaps)]
    problem = dense_problem(np.zeros(11), rows, upper=100 - 99 * switch, integer=switch)
    lower, upper, propagator = problem.lower.copy(), problem.upper.copy(), Propagator(problem)
    assert propagator.tighten(lower, upper) and propagator.dive(lower, upper, np.arange(1), np.ones(11))
    assert lower[0] == 1


def test_a_dive_may_give_up_at_its_first_dead_end():
    odd_cycle = [(1, row, 1) for row in ([1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0])]
    problem = dense_problem(np.zeros(4), odd_cycle)
    for give_up in (False, True):
        lower, upper = problem.lower.copy(), problem.upper.copy()
        assert not Propagator(problem).dive(lower, upper, np.arange(4), np.ones(4), give_up)
        assert (lower[3] < upper[3]) == give_up


@pytest.mark.parametrize("thorough", [False, True])
def test_only_a_thorough_rounding_opens_enough_for_the_demand(thorough):
    amounts, switches = np.vsplit(np.eye(8), 2)
    rows = [(25, amounts.sum(axis=0), INF), *((-INF, row, 0) for row in amounts - 10 * switches)]
    problem = dense_problem(switches.sum(axis=0), rows, upper=np.repeat([10, 1], 4), integer=switches.any(axis=0))
    context, _ = worker_context(problem)
    x = context.shared(GuidedRounding).assignment(np.zeros(8), Rule(1.0, 1.0, thorough=thorough))
    assert x[4:].sum() == (3 if thorough else 0)
    assert context.shared(NlpSolver).refutes(x) != thorough


@seeds
def test_priced_alternation_drops_the_outliers_and_no_more(seed):
    problem, optimum = trades.outliers(30, 5, seed)
    assert drive("alternating", problem, None, 5000, optimum + 1e-4).cutoff == pytest.approx(optimum, abs=1e-4)


def test_restarts_do_not_repeat_the_first_dive():
    def first_solution(context):
        heuristic = started("fix_and_propagate", context)
        while context.best is None:
            heuristic.step(0.0)
        return round(context.best.objective, 3)

    problem, _ = trades.lot_sizing(4, 10)
    firsts = [worker_context(problem, seed=seed)[0] for seed in range(6)]
    assert len({first_solution(context) for context in firsts}) == 1
    assert len({first_solution(context.restarted()) for context in firsts}) > 1


@seeds
def test_under_a_budget_a_descent_drops_the_largest_losses(seed):
    """The mean of 30 values by their squared errors, without five of them. It starts by dropping five good ones."""
    random, unit = np.random.default_rng(seed), np.eye(61)
    values, error, dropped = np.append(random.uniform(-1, 1, 25), random.uniform(20, 40, 5)), unit[1:31], unit[31:]
    rows = [(-np.inf, dropped.sum(axis=0), 5)]
    for sign in (1, -1):
        rows += [(-np.inf, sign * (unit[0] - error[i]) - 200 * dropped[i], sign * values[i]) for i in range(30)]
    is_dropped = dropped.any(axis=0)
    bounds = np.where(is_dropped, 0, -50), np.where(is_dropped, 1, 50)
    problem = dense_problem(np.zeros(61), rows, *bounds, is_dropped, np.diag(error.sum(axis=0)))
    context, _ = worker_context(problem)
    alternation = context.shared(Alternation)

    def search():
        yield from alternation.descend((yield from alternation.fit(dropped[:5].sum(axis=0))))

    list(search())
    assert context.pool.cutoff == pytest.approx(25 * values[:25].var(), rel=1e-5)
