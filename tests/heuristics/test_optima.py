"""Each heuristic beyond the paper's, nearly alone, reaches the optimum of small problems that suit it."""

import itertools
from functools import cache

import numpy as np
import pytest

from solver.heuristics.base import Outcome
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from solver.model.sparse import Terms
from solver.runtime.messages import Kind, SharedPoint
from tests import trades
from tests.models import dense_problem
from tests.references import Dense, scip_optimum
from tests.structures import STRUCTURES, generate
from tests.workers import worker_context

INF = np.inf
DISCRETE = [name for name in STRUCTURES if name != "mixed"]
seeds = pytest.mark.parametrize("seed", [0, 2])


def small(name, seed):
    return generate(name, seed, size=4 if name in ("assignment", "groups", "flow") else 3)


def facilities(seed):
    """`mixed` with a convex objective and a cost for each switch."""
    problem, start = generate("mixed", seed, size=3)
    random, amounts = np.random.default_rng(seed), np.flatnonzero(~problem.integer)
    squares = Terms.from_entries(None, amounts, amounts, random.uniform(1, 4, len(amounts)))
    return problem.changed(objective_terms=squares, cost=random.uniform(1, 6, problem.variables)), start


def droppable(seed):
    """Half-planes with no common point. Each has a slack, which only its binary allows."""
    random, count = np.random.default_rng(seed), 9
    unit, rows = np.eye(2 + 2 * count), []
    slack, switch = 2 + np.arange(count), 2 + count + np.arange(count)
    rows += [(-INF, unit[j], 0) for j in slack]
    rows += [(-INF, random.normal(size=2) @ unit[:2] - unit[j], random.normal() - 1) for j in slack]
    terms = [(i, slack[i], switch[i], -1.0) for i in range(count)]
    is_switch = unit[switch].any(axis=0)
    bounds = -9 * unit[:2].sum(axis=0), np.where(is_switch, 1, 99)
    return dense_problem(is_switch, rows, *bounds, is_switch, row_terms=terms), None


@cache
def solved(build, *arguments):
    """A problem, one of its solutions and its optimum."""
    problem, start = build(*arguments)
    return problem, start, scip_optimum(problem)


def drive(name, problem, start, steps, goal):
    """Take slices of no time, which are one iteration each whatever the load, until `goal` is reached."""
    context, _ = worker_context(problem)
    if start is not None:
        assert context.submit(start)
    assert HEURISTICS[name].supports(problem)
    settings = context.settings(name)
    heuristic = HEURISTICS[name](context, settings.changed(delay=0) if hasattr(settings, "delay") else settings)
    for _ in range(steps):
        if heuristic.step(0.0) is Outcome.EXHAUSTED or context.pool.cutoff < goal:
            break
    return context.pool


def assert_reaches(name, case, steps, from_scratch=False):
    problem, start, optimum = case
    tolerance = 1e-4 * max(abs(optimum), 1)
    assert start is None or problem.objective(start) > optimum + tolerance
    pool = drive(name, problem, None if from_scratch else start, steps, optimum + tolerance)
    assert pool.cutoff == pytest.approx(optimum, abs=tolerance)
    assert evaluate(problem, pool.incumbent.x).feasible


@seeds
@pytest.mark.parametrize("structure", DISCRETE)
@pytest.mark.parametrize("name", ["feasibility_jump", "annealing"])
def test_moves_on_each_structure(name, structure, seed):
    assert_reaches(name, solved(small, structure, seed), 2000, from_scratch=name == "feasibility_jump")


@seeds
def test_tabu_on_flips(seed):
    problem, start = generate("rowless", seed, size=4)
    corners, dense = np.array(list(itertools.product([0.0, 1.0], repeat=16))), Dense(problem)
    values = problem.constant + ((corners @ dense.square + problem.cost) * corners).sum(axis=1)
    assert_reaches("tabu", (problem, start, values.min()), 100)


@seeds
def test_population_annealing_on_a_hidden_ferromagnet(seed):
    """Each edge of a torus wants its ends as they are in a random point, so that point meets them all."""
    random, cells = np.random.default_rng(seed), np.arange(400).reshape(20, 20)
    left, right = np.tile(cells.ravel(), 2), np.append(np.roll(cells, 1, 0), np.roll(cells, 1, 1))
    planted = random.integers(2, size=400)
    weights = random.uniform(1, 3, 800) * np.where(planted[left] == planted[right], 1, -1)
    problem = dense_problem(np.bincount(left, weights) + np.bincount(right, weights), [])
    problem = problem.changed(objective_terms=Terms.from_entries(None, left, right, -2 * weights))
    assert_reaches("population_annealing", (problem, None, weights[weights < 0].sum()), 5000)


@seeds
def test_tabu_on_swaps(seed):
    problem, start = generate("assignment", seed, size=6)
    optimum = min(problem.objective(np.ravel(lines)) for lines in itertools.permutations(np.eye(6)))
    assert_reaches("tabu", (problem, start, optimum), 100)


@seeds
@pytest.mark.parametrize(
    "name", ["diving", "support_search", "fix_and_optimize", "alns", "sequential_milp", "outer_approximation"]
)
def test_searches_on_a_mixed_problem(name, seed):
    assert_reaches(
        name, solved(facilities, seed), 400, from_scratch=name in ("diving", "sequential_milp", "outer_approximation")
    )


@seeds
@pytest.mark.parametrize("structure", ["knapsack", "general_integer", "quadratic_rows"])
def test_neighbourhood_search_on_integers(structure, seed):
    assert_reaches("alns", solved(small, structure, seed), 200)


@seeds
@pytest.mark.parametrize("structure", ["knapsack", "assignment", "flow"])
def test_regions_on_binaries_with_a_nonconvex_objective(structure, seed):
    assert_reaches("fix_and_optimize", solved(small, structure, seed), 200)


@seeds
def test_dropping(seed):
    assert_reaches("max_feasible_subsystem", solved(droppable, seed), 1000)


@seeds
@pytest.mark.parametrize("structure", ["mixed", "assignment", "general_integer"])
def test_the_pump_finds_a_solution(structure, seed):
    problem, _ = small(structure, seed)
    assert evaluate(problem, drive("feasibility_pump", problem, None, 60, INF).incumbent.x).feasible


@seeds
def test_neighbourhood_search_mends_an_infeasible_point(seed):
    problem, _ = facilities(seed)
    context, _ = worker_context(problem)
    assert not context.submit(np.zeros(problem.variables))
    search = HEURISTICS["alns"](context, context.settings("alns"))
    assert any(search.step(0.0) and context.pool.incumbent for _ in range(60))


@seeds
@pytest.mark.parametrize("offer", ["solution", "infeasible point", "hint"])
def test_polish_finds_the_best_values_for_given_integers(offer, seed):
    problem, start = facilities(seed)
    lower, upper = (np.where(problem.integer, start, bound) for bound in (problem.lower, problem.upper))
    context, _ = worker_context(problem)
    polish = HEURISTICS["polish"](context, context.settings("polish"))
    if offer == "hint":
        context.adopt(SharedPoint(Kind.NEAR, np.where(problem.integer, start, np.nan), np.nan, "start"))
    else:
        context.submit(start if offer == "solution" else lower)
    assert Outcome.WAITING in (polish.step(0.0) for _ in range(9))
    assert context.pool.cutoff == pytest.approx(scip_optimum(problem.changed(lower=lower, upper=upper)), rel=1e-4)


def partitioning(seed):
    """Random subsets of twelve items, among them one partition; the last two items may stay uncovered."""
    random = np.random.default_rng(seed)
    planted = np.eye(4)[random.permutation(12) % 4]
    sets = np.hstack([planted, random.random((12, 40)) < 0.25])
    rows = [(1 if item < 10 else -INF, members, 1) for item, members in enumerate(sets)]
    cost = sets.sum(axis=0) * random.uniform(1, 2, 44) + 3 * (np.arange(44) < 4) + 0.1
    return dense_problem(cost, rows), (np.arange(44) < 4) * 1.0


@seeds
def test_wedelin_finds_a_partition_from_nothing(seed):
    problem, start, optimum = solved(partitioning, seed)
    pool = drive("wedelin", problem, None, 20_000, optimum + 1e-6)
    assert evaluate(problem, pool.incumbent.x).feasible
    assert optimum - 1e-6 <= pool.cutoff <= min(problem.objective(start), 1.1 * optimum)


@seeds
@pytest.mark.parametrize("structure", ["assignment", "flow"])
def test_mending_meets_the_linear_rows(structure, seed):
    problem, _, _ = solved(small, structure, seed)
    pool = drive("feasibility_lns", problem, None, 60, INF)
    assert evaluate(problem, pool.incumbent.x).feasible


@seeds
@pytest.mark.parametrize("build", [partitioning, lambda seed: trades.lot_sizing(2, 6, seed)], ids=["sets", "lots"])
def test_the_simplex_pump_ends_at_an_integral_vertex(build, seed):
    problem, _ = build(seed)
    context, _ = worker_context(problem)
    pump = HEURISTICS["simplex_pump"](context, context.settings("simplex_pump").changed(delay=0))
    assert Outcome.EXHAUSTED in (pump.step(0.0) for _ in range(100))
    assert evaluate(problem, context.pool.incumbent.x).feasible


def test_the_simplex_pump_goes_first_while_its_walk_is_long():
    # No integral point has 2·Σx = 5, and no vertex shows that.
    context, _ = worker_context(dense_problem(np.ones(6), [(5, np.full(6, 2.0), 5)]))
    pump, priorities = HEURISTICS["simplex_pump"](context, context.settings("simplex_pump").changed(delay=0)), []
    for _ in range(130):
        pump.step(0.0)
        priorities.append(pump.priority)
    assert priorities[0] == 1 < priorities[10]
    assert priorities[-1] < 1


@pytest.mark.parametrize("flipped", [False, True])
def test_tabu_finds_a_planted_independent_set(flipped):
    # One vertex of each of 20 cliques is in the set, and other edges lie between the cliques.
    random, clique = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    planted = np.arange(200) % 10 == 0
    edges = (clique[:, None] == clique) | ((random.random((200, 200)) < 0.2) & ~np.outer(planted, planted))
    conflicts, sign = 2.0 * np.triu(edges, 1), -1 if flipped else 1
    cost = -sign - flipped * (conflicts + conflicts.T).sum(axis=0)
    problem = dense_problem(cost, quadratic=conflicts, constant=flipped * (conflicts.sum() - 200))
    assert drive("tabu", problem, np.full(200, float(flipped)), 2000, -19.5).cutoff == -20
