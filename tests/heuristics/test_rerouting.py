"""Networks are found in any disguise, and reroutings keep the state exact and reach the optimum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.heuristics.base import Outcome
from solver.heuristics.registry import HEURISTICS
from solver.model.extension import extended
from solver.model.feasibility import evaluate
from solver.search.layout import Layout
from solver.search.network import Network
from solver.search.router import Router
from solver.search.state import State
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.references import scip_optimum
from tests.structures import disguised, generate
from tests.workers import worker_context

INF = np.inf
NODES, GOODS = 6, 3
ARCS = 3 * NODES
FLOWS = GOODS * ARCS


def freight(seed, whole):
    """Goods on a two-way ring with chords. An arc's load costs its square, and needs trucks from a limited fleet.

    With `whole` each good takes one route, and else its flow is continuous. The start sends all goods round the ring.
    """
    random, ring = np.random.default_rng(seed), np.arange(NODES)
    head = np.concatenate([ring + 1, ring - 1, ring + 3]) % NODES
    incidence = np.eye(NODES)[:, head] - np.eye(NODES)[:, np.tile(ring, 3)]
    unit, weight = np.eye(FLOWS + 2 * ARCS), random.integers(2, 6, GOODS)
    flows, load, trucks = unit[:FLOWS].reshape(GOODS, ARCS, -1), unit[FLOWS:-ARCS], unit[-ARCS:]
    routes, rows = np.zeros((GOODS, ARCS)), []
    for good, source in enumerate(random.integers(NODES, size=GOODS)):
        routes[good, (source + np.arange(random.integers(2, NODES))) % NODES] = 1
        sides = incidence @ routes[good]
        rows += zip(sides, incidence @ flows[good], sides, strict=True)
    rows += [(0, line, 0) for line in load - np.tensordot(weight, flows, 1)]
    rows += [(-INF, line, 0) for line in load - 8 * trucks]
    start = np.concatenate([routes.ravel(), weight @ routes, np.ceil(weight @ routes / 8)])
    rows.append((-INF, trucks.sum(axis=0), start[-ARCS:].sum()))
    cost, sizes = random.uniform(5, 20, ARCS) @ trucks, (FLOWS, ARCS, ARCS)
    squares = np.diag(np.repeat([0, 0.05 if whole else 0, 0], sizes))
    upper, integer = np.repeat([1, INF, 2], sizes), np.repeat([whole, False, True], sizes)
    return dense_problem(cost + 0.1 * load.sum(axis=0), rows, 0, upper, integer, squares), start


def protected(seed):
    """`freight`, where the first two goods together overload any arc: a product in its row of trucks."""
    problem, start = freight(seed, whole=True)
    arcs = np.arange(ARCS)
    terms = problem.row_terms.from_entries(GOODS * NODES + ARCS + arcs, arcs, ARCS + arcs, np.ones(ARCS))
    start[-ARCS:] = np.ceil((start[FLOWS:-ARCS] + start[arcs] * start[ARCS + arcs]) / 8)
    return problem.changed(row_terms=terms, row_upper=np.append(problem.row_upper[:-1], start[-ARCS:].sum())), start


def pooled_stock(seed):
    """Customers choose a depot, which has a fixed cost and pays for the root of their summed variances."""
    random, size = np.random.default_rng(seed), FLOWS // NODES
    unit = np.eye(FLOWS + 2 * NODES)
    serves, opened, stock = unit[:FLOWS].reshape(size, NODES, -1), unit[FLOWS:-NODES], unit[-NODES:]
    variances = random.uniform(1, 9, size)
    rows = [(-INF, line, 0) for line in np.tensordot(variances, serves, 1)]
    rows += [(1, line, 1) for line in serves.sum(axis=1)]
    rows += [(-INF, line, 0) for line in (serves - opened).reshape(FLOWS, -1)]
    terms = [(depot, FLOWS + NODES + depot, FLOWS + NODES + depot, -1.0) for depot in range(NODES)]
    cost = np.concatenate([random.uniform(0, 9, FLOWS), random.uniform(3, 9, NODES), np.full(NODES, 4)])
    is_stock, choice = stock.any(axis=0), np.eye(NODES)[np.arange(size) % NODES]
    start = np.concatenate([choice.ravel(), np.ones(NODES), np.sqrt(variances @ choice)])
    return dense_problem(cost, rows, 0, np.where(is_stock, 20, 1), ~is_stock, row_terms=terms), start


def two_way(seed):
    """`freight` of continuous goods, where the first may also flow against the arcs that have trucks."""
    problem, start = freight(seed, whole=False)
    arcs, first = np.arange(ARCS), problem.rows
    entries = [(first + arcs, arcs, np.ones(ARCS)), (first + arcs, FLOWS + ARCS + arcs, np.ones(ARCS))]
    problem = extended(problem, entries, row_lower=np.zeros(ARCS), row_upper=np.full(ARCS, INF))
    lower = np.concatenate([np.full(ARCS, -1), np.zeros(FLOWS - ARCS), np.full(ARCS, -INF), np.zeros(ARCS)])
    return problem.changed(lower=lower, cost=problem.cost * problem.integer), start


def queues(seed):
    """`freight` of continuous goods, where a budget on the arcs' total delay replaces the fleet.

    An arc with the load f has the delay q, with q·(30 - f) >= f. The start has trucks everywhere.
    """
    problem, start = freight(seed, whole=False)
    arcs, rows, size = np.arange(ARCS), problem.rows, problem.variables
    load, delay = start[FLOWS:-ARCS], size + arcs
    entries = [(rows + arcs, delay, np.full(ARCS, 30)), (rows + arcs, FLOWS + arcs, -np.ones(ARCS))]
    entries.append((np.full(ARCS, rows + ARCS), delay, np.ones(ARCS)))
    start = np.concatenate([start[:-ARCS], np.full(ARCS, 2), load / (30 - load)])
    sides = np.append(np.zeros(ARCS), -INF), np.append(np.full(ARCS, INF), start[size:].sum())
    bounds = {"lower": np.zeros(ARCS), "upper": np.full(ARCS, 9), "cost": np.zeros(ARCS)}
    problem = problem.changed(row_upper=np.append(problem.row_upper[:-1], INF))
    problem = extended(problem, entries, **bounds, row_lower=sides[0], row_upper=sides[1])
    terms = problem.row_terms.from_entries(rows + arcs, FLOWS + arcs, delay, -np.ones(ARCS))
    return problem.changed(row_terms=terms), start


MODELS = {
    "whole": lambda seed: freight(seed, True),
    "split": lambda seed: freight(seed, False),
    "protected": protected,
    "pooled": pooled_stock,
    "two-way": two_way,
}
every_model = pytest.mark.parametrize("name", MODELS)
WITH_QUEUES = MODELS | {"queues": queues}


@pytest.mark.parametrize("name", WITH_QUEUES)
@settings(derandomize=True, deadline=None, max_examples=8)
@given(seed=st.integers(0, 10**6), temperatures=st.lists(st.sampled_from([0.0, 3.0, 100.0]), max_size=4))
def test_moves_keep_all_rows_and_the_exact_objective(name, seed, temperatures):
    plain, start = WITH_QUEUES[name](seed)
    problem, columns = disguised(plain, np.random.default_rng(seed))
    layout = Layout(problem)
    network, state = Network(layout), State(layout, seed)
    assert sorted(columns[network.arcs]) == list(range(FLOWS))
    assert len(set(layout.entry_variable[network.owner[network.owner >= 0]])) == problem.variables - FLOWS
    state.reset(start[columns])
    router, objectives = Router(state, network), set()
    router.restart()
    for temperature in (100.0, *temperatures):
        for turn in range(30):
            before, point = state.objective, state.point()
            router.probe(turn % 2)
            assert np.array_equal(state.point(), point)
            router.run(temperature, 0, turn % 2)
            assert evaluate(problem, state.point()).feasible
            assert state.objective == pytest.approx(problem.objective(state.point()))
            assert temperature or state.objective <= before + 1e-6
            objectives.add(round(state.objective, 6))
    assert len(objectives) > 1
    assert problem.objective(state.best_point()) <= min(objectives) + 1e-6


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_reached(name, seed):
    problem, start = MODELS[name](seed)
    optimum = scip_optimum(problem)
    assert problem.objective(start) > optimum + 1
    assert drive("rerouting", problem, start, 3000, optimum + 1e-4).cutoff == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_priced_budget_leads_to_the_optimum_within_it(seed):
    problem, start = queues(seed)
    problem, columns = disguised(problem, np.random.default_rng(seed))
    optimum = scip_optimum(problem)
    pool = drive("priced_rerouting", problem, start[columns], 4000, optimum * (1 + 1e-3))
    assert pool.cutoff == pytest.approx(optimum, rel=1e-3)
    assert evaluate(problem, pool.incumbent.x).feasible


@pytest.mark.parametrize("name", ["assignment", "groups"])
def test_choices_that_switch_nothing_are_no_network(name):
    problem, start = generate(name, 0)
    context, _ = worker_context(problem)
    assert context.submit(start)
    assert HEURISTICS["rerouting"](context, context.settings("rerouting")).step(0.0) is Outcome.EXHAUSTED


def test_rows_whose_signs_no_negation_mends_are_no_network():
    unit = np.eye(10)
    ring = [(0, unit[k] - unit[(k + 1) % 5] + unit[5 + k], 0) for k in range(5)]
    assert len(Network(Layout(dense_problem(np.ones(10), ring))).arcs) == 10
    twisted = [(1, unit[0] + unit[1] - unit[5], 1), *ring[1:]]
    assert not len(Network(Layout(dense_problem(np.ones(10), twisted))).arcs)


def test_a_row_without_sides_has_no_dependant():
    unit = np.eye(11)
    ring = [(0, unit[k] - unit[(k + 1) % 5] + unit[5 + k], 0) for k in range(5)]
    owners = [
        Network(Layout(dense_problem(np.ones(11), [*ring, (side, unit[0] + unit[10], INF)]))).owner[-1]
        for side in (1, -INF)
    ]
    assert owners[0] >= 0 > owners[1]
