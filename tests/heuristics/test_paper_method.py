"""The seven heuristics of the paper, in a worker's context without presolve."""

import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from solver.heuristics.base import Outcome
from solver.heuristics.common.submip import SubMipSolver
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from solver.params.loading import load_params
from solver.presolve.pipeline import unreduced
from solver.runtime.messages import Bound, Unbounded
from solver.runtime.worker.context import WorkerContext
from tests.models import brute_force, dense_problem, random_problem

INF = np.inf


class Worker:
    def __init__(self, problem, **settings):
        assignments = [f"frank_wolfe.{key}={value}" for key, value in {"oracle_seconds": 30, **settings}.items()]
        plan = load_params(assignments=assignments).plan(problem.problem_class, 0, 0, "open")
        self.sent = []
        link = SimpleNamespace(send=self.sent.append)
        self.context = WorkerContext(problem, unreduced(problem), plan, link, time.monotonic() + 600)
        self.pool, self.events = self.context.pool, self.context.events

    def heuristic(self, name):
        return HEURISTICS[name](self.context, self.context.settings(name))

    def run(self, name, steps):
        """Slices of no time are one iteration each, whatever the load."""
        heuristic = self.heuristic(name)
        return any(heuristic.step(0.0) is Outcome.EXHAUSTED for _ in range(steps))

    @property
    def bound(self):
        if self.context.is_infeasible:
            return INF
        return max((report.value for report in self.sent if isinstance(report, Bound)), default=-INF)

    @property
    def unbounded(self):
        return any(isinstance(report, Unbounded) for report in self.sent)


def assert_proves(problem, optimum, **settings):
    worker = Worker(problem, **settings)
    worker.run("frank_wolfe", 4000)
    assert worker.pool.cutoff == pytest.approx(optimum, abs=1e-5)
    assert worker.bound == pytest.approx(optimum, abs=1e-5)
    assert not worker.unbounded
    return worker


@pytest.mark.parametrize("seed", range(12))
def test_convex_trees_match_enumeration(seed):
    problem = random_problem(seed, binary=3, integer=3, linear_rows=seed % 3, convex=True)
    assert_proves(problem, brute_force(problem), iterations=[1, 10][seed % 2], restart_nodes=3)


@pytest.mark.parametrize("seed", range(6))
def test_full_convexification_proves_a_binary_optimum(seed):
    problem = random_problem(seed, binary=8, linear_rows=seed % 2)
    assert_proves(problem, brute_force(problem))


@pytest.mark.parametrize("seed", range(8))
def test_convex_problems_with_continuous_and_free_variables(seed):
    problem = random_problem(seed, binary=seed % 4, integer=seed % 2, continuous=3, convex=True)
    if seed >= 4:
        problem = problem.changed(upper=np.where(problem.integer, problem.upper, INF))
    ranges = [np.arange(problem.lower[j], problem.upper[j] + 1) for j in np.flatnonzero(problem.integer)]
    assert_proves(problem, min(optimum_by_slsqp(problem, values) for values in itertools.product(*ranges)))


def optimum_by_slsqp(problem, integers):
    """With the leading variables fixed to `integers`."""
    fixed = len(integers)
    matrix = np.array([problem.matrix.times(unit) for unit in np.eye(problem.variables)]).T
    known = matrix[:, :fixed] @ np.array(integers)
    sides = zip(matrix[:, fixed:], problem.row_lower - known, problem.row_upper - known, strict=True)
    result = optimize.minimize(
        lambda y: problem.objective(np.append(integers, y)),
        np.zeros(problem.variables - fixed),
        jac=lambda y: problem.gradient(np.append(integers, y))[fixed:],
        bounds=optimize.Bounds(problem.lower[fixed:], problem.upper[fixed:]),
        constraints=[optimize.LinearConstraint(*row) for row in sides],
        method="SLSQP",
        tol=1e-12,
    )
    return result.fun if evaluate(problem, np.append(integers, result.x)).feasible else INF


def test_an_optimum_outside_the_working_box_is_reached():
    problem = dense_problem([-2001.2, 0], [(0, [1, -1], 0)], lower=-INF, upper=INF, quadratic=[[1, 0], [0, 0]])
    assert_proves(problem, 1001**2 - 2001.2 * 1001, working_box=10)


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize("square", [0, 1])
def test_optimal_infeasible_and_unbounded(integer, square):
    def problem(cost, rows):
        return dense_problem(cost, rows, upper=INF, integer=integer, quadratic=np.diag([0, 0, square]))

    assert_proves(problem([-1, 2, 0], [(-INF, [1, -1, 0], 3e5)]), -3e5)
    assert_proves(problem([1, 1, 0], [(1, [1, -1, 0], INF), (-INF, [1, -2, 0], -1), (5, [1, 1, 0], INF)]), 5)
    infeasible = Worker(problem([-1, 0, 0], [(1, [1, -1, 0], INF), (1, [-1, 1, -1], INF)]))
    assert infeasible.run("frank_wolfe", 50)
    assert infeasible.bound == INF
    unbounded = Worker(problem([-2, 1, 0], [(-INF, [2, -3, 0], 1), (4, [1, 1, 1], INF)]))
    unbounded.run("frank_wolfe", 10)
    assert unbounded.unbounded
    assert unbounded.pool.incumbent
    assert unbounded.bound == -INF


@pytest.mark.parametrize("seed", range(6))
def test_a_penalty_or_a_nonconvex_objective_claims_no_false_bound(seed):
    problem = random_problem(seed, binary=2, integer=4, linear_rows=1, quadratic_rows=seed % 2)
    worker = Worker(problem, restart_nodes=5)
    worker.run("frank_wolfe", 150)
    assert worker.bound <= brute_force(problem) + 1e-9 <= worker.pool.cutoff + 1e-9 < INF


def test_complementarity_is_solved_exactly():
    rows = [(0, [0, 0, 0], 0), (-INF, [1, 1, 1], 7)]
    problem = dense_problem([-2, -3, -1], rows, upper=[INF, 3, INF], integer=False, row_terms=[(0, 0, 1, 1.0)])
    assert_proves(problem, -14)


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("rounding", {"nearest", "probabilistic", "by oracle", "sum-keeping", "continuous descents"}),
        ("follow_gradient", {"walks", "steps"}),
        ("asens", {"subproblems"}),
        ("undercover", {"covers", "subproblems"}),
        ("rins", {"subproblems"}),
    ],
)
def test_each_heuristic_works_alone(name, events):
    random = np.random.default_rng(0)
    quadratic = random.normal(size=(14, 14)) * (random.random((14, 14)) < 0.2) + np.diag([3] * 4 + [0] * 10)
    rows = [(4, [1] * 12 + [0, 0], 4)]
    problem = dense_problem(random.normal(size=14) - 3, rows, integer=np.arange(14) < 12, quadratic=quadratic)
    worker = Worker(problem, prove_up_to=0)
    worker.run(name, 150)
    assert events <= set(worker.events)
    assert evaluate(problem, worker.pool.incumbent.x).feasible


def test_heuristics_wait_for_a_new_iterate_while_the_tree_runs():
    worker = Worker(random_problem(0, binary=12, linear_rows=0), prove_up_to=0)
    worker.run("frank_wolfe", 30)
    rins = worker.heuristic("rins")
    assert [rins.step(0.0), rins.step(0.0)] == [Outcome.WORKED, Outcome.WAITING]


def test_restarts_use_points_from_elsewhere():
    worker = Worker(random_problem(0, binary=12, linear_rows=0), prove_up_to=0, restart_nodes=1)
    worker.context.share_relaxation(np.full(12, 0.3))
    worker.run("frank_wolfe", 100)
    assert worker.events["starts from a relaxation"] == 1
    assert worker.events["starts from the incumbent"] > 1


@pytest.mark.parametrize("seed", range(4))
def test_undercover_finds_a_smallest_cover(seed):
    quadratic = np.random.default_rng(seed).random((9, 9)) < 0.18
    left, right = np.nonzero(quadratic)
    worker = Worker(dense_problem(np.zeros(9), quadratic=quadratic))
    cover = worker.heuristic("undercover").cover(np.ones(9))
    masks = map(np.array, itertools.product([False, True], repeat=9))
    assert (cover[left] | cover[right]).all()
    assert cover.sum() == min(mask.sum() for mask in masks if (mask[left] | mask[right]).all())


def test_bipartite_leaves_each_side_optimal():
    random = np.random.default_rng(0)
    quadratic = np.diag(random.normal(size=8))
    quadratic[::2, 1::2] = random.normal(size=(4, 4))
    problem = dense_problem(random.normal(size=8), quadratic=quadratic)
    worker = Worker(problem)
    x = worker.heuristic("bipartite").alternate(np.ones(8))
    for side in (np.arange(8) % 2 == 0, np.arange(8) % 2 == 1):
        rest_fixed = problem.changed(lower=np.where(side, 0, x), upper=np.where(side, 1, x))
        assert problem.objective(x) == pytest.approx(brute_force(rest_fixed))
    assert HEURISTICS["bipartite"].supports(problem)
    assert not HEURISTICS["bipartite"].supports(dense_problem(np.zeros(3), quadratic=np.ones((3, 3))))


@pytest.mark.parametrize("seed", range(4))
def test_a_subproblem_yields_the_best_point_of_its_neighbourhood(seed):
    problem = random_problem(seed, binary=5, integer=1, linear_rows=1, quadratic_rows=1)
    worker = Worker(problem)
    submip, best = worker.context.shared(SubMipSolver), INF
    for values in itertools.product([0.0, 1.0], repeat=2):
        lower, upper = submip.fixed(np.arange(2), np.array([*values, 0, 0, 0, 0]))
        submip.solve(lower, upper, 60)
        best = min(best, brute_force(problem.changed(lower=lower, upper=upper)))
        assert worker.pool.cutoff == best
    assert worker.bound == -INF
    assert submip.limit(1000) <= 60


def planted_colouring(seed, nodes=200, colours=4, edges=1000):
    """The objective counts the edges within one colour, and the colouring `node % colours` has none."""
    pairs = [(i, j) for i, j in itertools.combinations(range(nodes), 2) if (i - j) % colours]
    graph = np.zeros((nodes, nodes))
    graph[tuple(np.random.default_rng(seed).permutation(pairs)[:edges].T)] = 1
    rows = [(1, row, 1) for row in np.kron(np.eye(nodes), np.ones(colours))]
    return dense_problem(np.zeros(nodes * colours), rows, quadratic=np.kron(graph, np.eye(colours)))


def test_a_falling_shift_colours_better_than_a_fixed_one():
    conflicts = {0: 0.0, 1000: 0.0}
    for steps, seed in itertools.product(conflicts, range(4)):
        worker = Worker(planted_colouring(seed), path_steps=steps, restart_nodes=2)
        worker.run("frank_wolfe", 1150)
        conflicts[steps] += worker.pool.cutoff
    assert conflicts[1000] < conflicts[0] / 2
