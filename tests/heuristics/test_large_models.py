"""The heuristics whose cost follows the neighbourhood and not the model, on models with known optima."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import primheur
from solver.heuristics.common.bandit import Bandit
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.neighbourhoods import Graph, Neighbourhoods, Trial
from solver.heuristics.common.submip import SubMipSolver
from solver.heuristics.local.crossover import offspring
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from tests import trades
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.workers import worker_context

INF = np.inf
seeds = pytest.mark.parametrize("seed", range(3))


def lot_for_lot(problem):
    count = problem.variables // 3
    return np.concatenate([problem.row_lower[:count], np.zeros(count), np.ones(count)])


@seeds
@pytest.mark.parametrize("name", ["fix_and_propagate", "alternating"])
def test_big_m_clustering_is_solved_from_nothing(name, seed):
    problem, optimum = trades.clustering(3, 6, seed)
    assert drive(name, problem, None, 5000, optimum + 1e-4).cutoff == pytest.approx(optimum, abs=1e-4)


@seeds
def test_rounding_gives_each_disjunction_its_least_violated_side(seed):
    problem, _ = trades.clustering(3, 4, seed)
    x = np.concatenate([[20.0, 0.0, 10.0], np.zeros(12), np.full(36, 1 / 3)])
    rounded = worker_context(problem)[0].shared(GuidedRounding).assignment(x, Rule(0.0, 0.0))
    assert np.array_equal(rounded[15:].reshape(12, 3), np.eye(3)[np.repeat([1, 2, 0], 4)])


@seeds
def test_windows_reach_the_plan_of_the_dynamic_programme(seed, monkeypatch):
    # Its choices follow the clock, so only a clock that ticks evenly makes the run repeat.
    clock = SimpleNamespace(monotonic=itertools.count(step=0.001).__next__)
    monkeypatch.setattr("solver.heuristics.nlp.window_search.time", clock)
    problem, plan = trades.lot_sizing(20, 8, seed)
    start = lot_for_lot(problem)
    assert problem.objective(start) > 1.2 * plan
    pool = drive("window_search", problem, start, 5000, 1.002 * plan)
    assert evaluate(problem, pool.incumbent.x).feasible
    assert pool.cutoff == pytest.approx(plan, rel=0.002)


def test_windows_report_within_a_round_and_give_it_up_once_overtaken():
    problem, plan = trades.lot_sizing(200, 8, 0)
    start, context = lot_for_lot(problem), worker_context(problem)[0]
    better = drive("window_search", problem, start, 5000, 1.01 * plan).incumbent
    context.submit(start)
    search = HEURISTICS["window_search"](context, context.settings("window_search").changed(round_length=1000))
    while context.pool.cutoff > problem.objective(start) - 1:
        search.step(0.0)
    assert not context.events["moves"]  # they are counted when a round ends
    assert context.submit(better.x)
    search.step(0.0)
    assert context.events["moves"]


def test_windows_go_on_from_a_nearby_incumbent_within_their_round():
    problem, plan = trades.lot_sizing(200, 8, 0)
    start, context = lot_for_lot(problem), worker_context(problem)[0]
    better = drive("window_search", problem, start, 5000, 0.9 * problem.objective(start)).incumbent
    context.submit(start)
    search = HEURISTICS["window_search"](context, context.settings("window_search").changed(round_length=1000))
    while context.pool.cutoff > problem.objective(start) - 1:
        search.step(0.0)
    solves = context.events["local solves"]
    assert context.submit(better.x)
    search.step(0.0)
    assert plan - 1e-6 <= context.pool.cutoff < better.objective - 1
    assert context.events["local solves"] == solves


def test_a_flood_builds_a_path_of_which_no_single_arc_pays():
    problem, start, optimum = trades.chain_of_arcs(5)
    assert drive("window_search", problem, start, 5000, optimum + 1e-4).cutoff == pytest.approx(optimum, abs=1e-4)


@seeds
def test_crossover_takes_each_component_from_the_better_parent(seed):
    random, blocks = np.random.default_rng(seed), 5
    rows = [(1, members, 1) for members in np.kron(np.eye(blocks), np.ones(3))] + [(-INF, np.ones(3 * blocks), 99)]
    problem = dense_problem(random.normal(size=15), rows, quadratic=np.kron(np.eye(blocks), random.normal(size=(3, 3))))
    parents = np.eye(3)[(random.integers(3, size=blocks) + np.arange(2)[:, None]) % 3]
    mixtures = [parents[choice, np.arange(blocks)].ravel() for choice in itertools.product([0, 1], repeat=blocks)]
    best = min(mixtures, key=problem.objective)
    child = offspring(
        problem,
        max(mixtures[0], mixtures[-1], key=problem.objective),
        min(mixtures[0], mixtures[-1], key=problem.objective),
    )
    assert np.array_equal(child, best)


def test_crossover_keeps_together_what_a_tight_row_joins():
    problem = dense_problem([-3, -1], [(-INF, [1, 1], 1)])
    assert offspring(problem, np.array([1.0, 0.0]), np.array([0.0, 1.0])) is None


def test_a_sweep_follows_the_periods():
    problem, _, _ = trades.chain_of_arcs(30)
    path = problem.changed(
        matrix=problem.matrix.from_entries(*np.nonzero(np.eye(61, 62) + np.eye(61, 62, k=1)), np.ones(122), (61, 62))
    )
    ranks = worker_context(path)[0].shared(Graph).breadth_first_ranks
    assert np.array_equal(np.abs(np.diff(ranks)), np.ones(61))


def test_a_neighbourhood_of_a_large_model_fixes_the_distant_continuous_variables():
    problem, _ = trades.lot_sizing(300, 12)
    context, _ = worker_context(problem)
    assert context.submit(lot_for_lot(problem))
    with Neighbourhoods(context).around(context.pool.incumbent.x) as trial:
        free = np.setdiff1d(np.arange(problem.variables), trial.kept)
    assert 0 < problem.integer[free].sum() < len(free) < problem.variables / 5


def test_fixed_continuous_variables_do_not_make_a_neighbourhood_infeasible():
    """Two rows pin variable 2 down, and the first amplifies its error a thousand times. The binary is free to gain."""
    rows = [(0, [1, 0, -1e-3, 0], 0), (0, [0, 1, -1, 0], 0)]
    context, _ = worker_context(dense_problem([0, 0, 0, -1], rows, 0, [2, 2, 2, 1], [False, False, False, True]))
    centre, kept, submip = np.array([1e-3 + 5e-7, 1, 1, 0]), np.arange(2), context.shared(SubMipSolver)
    assert context.submit(centre)
    assert submip.solve(*submip.fixed(kept, centre), 10).x is None
    submip.solve(*submip.fixed(kept, centre), 10, trial=Trial(kept, centre))
    assert context.pool.cutoff == -1


def test_the_bandit_favours_what_pays_and_starves_nothing():
    bandit, seconds = Bandit("abc", np.random.default_rng(0)), dict.fromkeys("abc", 0.0)
    for _ in range(3000):
        arm = bandit.choose()
        seconds[arm] += 0.001
        bandit.record(arm, 0.001, 1.0 if arm == "b" else 0.0)
    assert seconds["b"] > 2 and min(seconds.values()) > 0.05


def test_bandits_that_share_their_rewards_try_every_combination():
    random, tried = np.random.default_rng(0), set()
    sizes, kinds = Bandit("abc", random), Bandit("xyz", random)
    for _ in range(200):
        size, kind = sizes.choose(), kinds.choose()
        sizes.record(size, 0.001, 0.0)
        kinds.record(kind, 0.001, 0.0)
        tried.add(size + kind)
    assert len(tried) == 9


def test_a_model_of_24000_variables_is_solved_to_within_two_percent():
    problem, plan = trades.lot_sizing(400, 20)
    result = primheur.solve(problem, time_limit=120, threads=2, backend="open", target=1.02 * plan)
    assert problem.variables == 24_000
    assert evaluate(problem, result.x).feasible
    assert result.objective == pytest.approx(plan, rel=0.0201)


@seeds
def test_local_branching_reaches_the_plan_of_the_dynamic_programme(seed):
    problem, plan = trades.lot_sizing(2, 5, seed)
    pool = drive("local_branching", problem, lot_for_lot(problem), 20, 1.002 * plan)
    assert pool.cutoff == pytest.approx(plan, rel=0.002)


@seeds
def test_rens_finds_the_best_rounding(seed):
    random = np.random.default_rng(seed)
    problem = dense_problem(-random.uniform(1, 9, 8), [(-INF, random.uniform(1, 3, 8), 9)])
    context, _ = worker_context(problem)
    context.share_relaxation(np.array([1, 0, 0, 0, 0.5, 0.2, 0.9, 0.4]))
    HEURISTICS["rens"](context, context.settings("rens")).step(0.0)
    roundings = [np.array([1, 0, 0, 0, *rest], dtype=float) for rest in itertools.product([0, 1], repeat=4)]
    assert context.pool.cutoff == pytest.approx(
        min(problem.objective(x) for x in roundings if evaluate(problem, x).feasible)
    )
