"""The interior-point solver and Ipopt against SCIP, with duals judged by the optimality conditions."""

from functools import cache

import numpy as np
import pytest

from solver.backends.conic import solve_conic
from solver.backends.nlp import solve_locally
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.nlp import COLD, WARM, NlpPoint, NlpSolver
from solver.heuristics.common.relaxations import Relaxations
from solver.interior.first_order import FirstOrderSolve
from solver.interior.row_generation import solve_interior
from solver.interior.scaling import variable_scaling
from solver.interior.solve import InteriorSolve
from solver.model.feasibility import evaluate
from solver.model.problem import Problem
from solver.model.relaxations.cones import Cones
from solver.model.sparse import Terms
from tests.models import dense_problem, random_problem
from tests.references import Dense, scip_optimum
from tests.structures import disguised
from tests.workers import worker_context

INF = np.inf
SECONDS = 60
KINDS = ("LP", "QP", "QCQP")


def interior(problem, start, options=COLD, cutoff=INF):
    scaling = variable_scaling(problem, problem.lower, problem.upper)
    with np.errstate(all="ignore"):
        return solve_interior(problem, start, scaling, options, SECONDS, cutoff)


def ipopt(problem, start):
    pytest.importorskip("ipyopt")
    return solve_locally(problem, start, SECONDS)


SOLVERS = {
    "cold": interior,
    "warm": lambda problem, start: interior(problem, start, WARM),
    "ipopt": ipopt,
}
every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def convex(kind, seed):
    """A problem with equations, ranges and scaled rows, and its optimum. Quadratic ones may lack bounds."""
    problem = random_problem(seed, 0, 0, 7, linear_rows=4, quadratic_rows=2 * (kind == "QCQP"), convex=True)
    ranged = (np.arange(problem.rows) == 0) & (problem.row_lower == -INF)
    problem = problem.changed(
        row_lower=np.where(ranged, problem.row_upper - 3, problem.row_lower),
        row_upper=problem.row_upper + problem.quadratic_row,
    )
    if kind == "LP":
        problem = problem.changed(objective_terms=Terms.empty())
    elif seed % 2:
        problem = problem.changed(lower=np.array([-INF] * 2 + [-1] * 5), upper=np.array([INF, 2, INF] + [2] * 4))
    return disguised(problem, np.random.default_rng(seed))[0], scip_optimum(problem)


@every_solver
@every_kind
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_and_its_duals(solver, kind, seed):
    problem, optimum = convex(kind, seed)
    result, dense = SOLVERS[solver](problem, np.zeros(7)), Dense(problem)
    assert result.converged
    assert evaluate(problem, result.x).feasible
    assert problem.objective(result.x) == pytest.approx(optimum, rel=1e-5, abs=1e-4)
    reduced = dense.gradient(result.x) - result.duals @ dense.jacobian(result.x)
    for prices, values, lower, upper in (
        (reduced, result.x, problem.lower, problem.upper),
        (result.duals, dense.activities(result.x), problem.row_lower, problem.row_upper),
    ):
        room = np.minimum(np.where(prices > 0, values - lower, upper - values), 1.0)
        assert np.abs(prices * room).max() < 1e-3


@every_solver
@pytest.mark.parametrize(
    ("rows", "row_terms", "least"),
    [
        ([(3, [1, 1], INF), (-INF, [1, 1], 1)], [], 2),
        ([(9, [1, 1], 9)], [], 1),
        ([(-INF, [0, 0], -1)], [(0, 0, 0, 1.0), (0, 1, 1, 1.0)], 1),
    ],
)
def test_an_infeasible_problem_ends_at_its_least_violation(solver, rows, row_terms, least):
    problem = dense_problem([1, -1], rows, -4, 4, False, row_terms=row_terms)
    result = SOLVERS[solver](problem, np.ones(2))
    assert Dense(problem).violations(result.x).sum() == pytest.approx(least, abs=1e-2)


@every_solver
def test_a_nonconvex_problem_ends_at_a_minimum_and_not_at_the_saddle(solver):
    circle = [(0, 0, 0, 1.0), (0, 1, 1, 1.0)]
    problem = dense_problem([0, 0], [(2, [0, 0], 2)], -3, 3, False, [[0, 1], [0, 0]], circle)
    result = SOLVERS[solver](problem, np.array([1.0, 0.8]))
    assert evaluate(problem, result.x).feasible
    assert problem.objective(result.x) == pytest.approx(-1, abs=1e-5)


@every_solver
def test_an_unbounded_problem_does_not_converge(solver):
    problem = dense_problem([-1, 0], [(0, [1, -1], 0)], upper=INF, integer=False)
    assert not SOLVERS[solver](problem, np.ones(2)).converged


@every_kind
@pytest.mark.parametrize("seed", range(6))
def test_a_cutoff_ends_only_hopeless_solves(kind, seed):
    problem, optimum = convex(kind, seed)
    hopeful, hopeless = (interior(problem, np.zeros(7), cutoff=optimum + margin) for margin in (0.01, -1))
    assert problem.objective(hopeful.x) == pytest.approx(optimum, rel=1e-5, abs=1e-4)
    assert problem.objective(hopeless.x) > optimum - 1


@pytest.mark.parametrize("seed", range(8))
def test_completing_an_assignment_optimises_the_rest(seed):
    problem = random_problem(seed, 2, 0, 4, linear_rows=2, quadratic_rows=seed % 2, convex=True)
    context, _ = worker_context(problem)
    for x in np.array([[0.0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0]]):
        lower, upper = (np.where(problem.integer, x, bound) for bound in (problem.lower, problem.upper))
        optimum = scip_optimum(problem.changed(lower=lower, upper=upper))
        local = context.shared(Completion).complete(x, SECONDS, attempts=4)
        assert (INF if local.violation else local.objective) == pytest.approx(optimum, rel=1e-4, abs=1e-4)
        assert context.pool.cutoff <= optimum + 1e-2


@every_kind
@pytest.mark.parametrize("seed", range(4))
def test_the_first_order_method_comes_close(kind, seed):
    problem, optimum = convex(kind, seed)
    solve = FirstOrderSolve(problem, np.zeros(7), variable_scaling(problem, problem.lower, problem.upper), SECONDS)
    assert solve.advance(SECONDS, 1e-6)
    assert problem.objective(solve.result().x) == pytest.approx(optimum, rel=1e-2, abs=1e-2)
    assert evaluate(problem, solve.result().x).violation < 1e-2


@every_kind
def test_a_solve_goes_on_where_it_was_interrupted(kind):
    problem, _ = convex(kind, 0)
    scaling = variable_scaling(problem, problem.lower, problem.upper)
    solve, slices = InteriorSolve(problem, np.zeros(7), scaling, COLD, SECONDS), 1
    while not solve.advance(-1.0):
        slices += 1
    assert slices > 3
    assert np.array_equal(solve.result().x, interior(problem, np.zeros(7)).x)


@pytest.mark.parametrize("periods", [5, 20])
def test_rows_that_pin_variables_to_their_bounds_do_not_hold_up_the_end(periods):
    """Sales from a stock that is filled only in the last period: there is no interior, and no bound on the duals."""
    balances = np.hstack([np.eye(periods), np.eye(periods) - np.eye(periods, k=-1)])
    rows = [(supply, row, supply) for supply, row in zip([0] * (periods - 1) + [1e4], balances, strict=True)]
    problem = dense_problem([-3] * periods + [1] * periods, rows, 0, 1e5, False)
    solve = InteriorSolve(problem, np.zeros(2 * periods), np.full(2 * periods, 1e5), COLD, SECONDS)
    solve.max_iterations = 25
    solve.advance(SECONDS)
    assert solve.result().converged
    assert evaluate(problem, solve.result().x).feasible
    assert problem.objective(solve.result().x) == pytest.approx(-3e4)


def test_a_row_is_violated_where_that_costs_less_than_it_saves():
    problem = dense_problem([-3, -3], [(-INF, [1, 0], 1), (-INF, [0, 1], 1)], 0, 5, False)
    solve = InteriorSolve(problem, np.ones(2), np.ones(2), COLD, SECONDS, penalties=np.array([2.0, 4.0]))
    assert solve.advance(SECONDS)
    assert solve.result().x == pytest.approx([5, 1], abs=1e-5)


@pytest.mark.parametrize("density", [0.01, 0.05, 0.5])
def test_supernodes_of_every_width_solve_a_least_squares_problem(density):
    random, n = np.random.default_rng(0), 300
    data = random.normal(size=(n, n)) * (random.random((n, n)) < density)
    data[:, :3] = random.normal(size=(n, 3))
    hessian, cost = data.T @ data + np.eye(n), random.normal(size=n)
    problem = Problem.from_arrays(cost, hessian / 2, lower=-INF)
    assert interior(problem, np.zeros(n)).x == pytest.approx(np.linalg.solve(hessian, -cost), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_row_generation_ends_where_all_rows_at_once_do(seed):
    random = np.random.default_rng(seed)
    problem = Problem.from_arrays(random.normal(size=8), A=random.normal(size=(900, 8)), row_upper=1, lower=-9, upper=9)
    generated, at_once = interior(problem, np.zeros(8)), InteriorSolve(problem, np.zeros(8), np.ones(8), COLD, SECONDS)
    at_once.advance(SECONDS)
    assert generated.converged and 0 < np.count_nonzero(generated.duals) < 300
    assert generated.x == pytest.approx(at_once.result().x, abs=1e-5)
    assert generated.duals == pytest.approx(at_once.result().duals, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_clarabel_solves_convex_rows_as_cones(seed):
    problem, optimum = convex("QCQP", seed)
    scaling = variable_scaling(problem, problem.lower, problem.upper)
    result = solve_conic(problem, Cones(problem, problem.lower, scaling), scaling, SECONDS)
    assert evaluate(problem, result.x).feasible
    assert problem.objective(result.x) == pytest.approx(optimum, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_clarabel_takes_fixed_variables_out(seed):
    problem, _ = convex("QCQP", seed)
    scaling = variable_scaling(problem, problem.lower, problem.upper)
    cones = Cones(problem, problem.lower, scaling)
    best, fixed = solve_conic(problem, cones, scaling, SECONDS).x, np.arange(problem.variables) % 2 == 0
    part = problem.changed(lower=np.where(fixed, best, problem.lower), upper=np.where(fixed, best, problem.upper))
    x = solve_conic(part, cones, scaling, SECONDS).x
    assert np.array_equal(x[fixed], best[fixed])
    assert problem.objective(x) == pytest.approx(problem.objective(best), rel=1e-4, abs=1e-3)


def test_a_relaxation_with_cones_at_their_apex():
    """Bars share a load of 1. One of area z costs c·z + x²/z for its part x, so the cheapest takes all for 2√c."""
    prices, unit = np.linspace(4, 9, 30), np.eye(90)
    terms = [term for k in range(30) for term in ((k, k, k, 1.0), (k, 30 + k, 60 + k, -1.0))]
    rows = [(-np.inf, np.zeros(90), 0)] * 30 + [(1, unit[:30].sum(axis=0), 1)]
    lower, upper = np.repeat([-np.inf, 0, 0], 30), np.repeat([np.inf, 1, np.inf], 30)
    cost = np.concatenate([np.zeros(30), prices, np.ones(30)])
    problem = dense_problem(cost, rows, lower, upper, np.repeat([False, True, False], 30), row_terms=terms)
    relaxations = worker_context(problem)[0].shared(Relaxations)
    with pytest.raises(StopIteration) as end:
        solving = relaxations.solving(lower, upper, np.zeros(90), 1e-6)
        while True:
            next(solving)
    assert end.value.value.objective == pytest.approx(4, rel=1e-3)
    assert relaxations.conic_point(lower, upper, np.zeros(90)).objective == pytest.approx(4, rel=1e-4)
    no_area = np.where(problem.integer, 0, upper)
    assert relaxations.conic_point(lower, no_area, np.zeros(90)).violation == np.inf


def test_an_unconverged_end_on_a_nonconvex_row_is_projected():
    circle = [(0, 0, 0, 1.0), (0, 1, 1, 1.0)]
    problem = dense_problem([1, 0], [(25, [0, 0], 25)], -9, 9, False, row_terms=circle)
    context, _ = worker_context(problem)
    list(
        context.shared(Completion).rescuing(
            problem.lower, problem.upper, NlpPoint.at(problem, np.array([3.3, 4.4]), False)
        )
    )
    assert context.pool.incumbent.x == pytest.approx([3, 4], abs=1e-3)


@pytest.mark.parametrize(("bound", "is_refined"), [(1, True), (0, False)])
def test_a_near_miss_is_refined_if_its_integers_are_fixed(bound, is_refined):
    circle = [(0, 0, 0, 1.0), (0, 1, 1, 1.0)]
    problem = dense_problem([1, 0, 0], [(24, [0, 0, -1], 24)], [-9, -9, 0], [9, 9, 1], np.arange(3) == 2, None, circle)
    context, _ = worker_context(problem)
    near = NlpPoint.at(problem, np.array([3, 4 + 1e-5, 1]), converged=True)
    list(context.shared(Completion).rescuing(np.array([-9.0, -9, bound]), problem.upper, near))
    assert near.violation
    assert context.pool.cutoff == (pytest.approx(3, abs=1e-4) if is_refined else np.inf)


@pytest.mark.parametrize(("seconds", "is_run"), [(SECONDS, True), (1e-7, False)])
def test_ipopt_gets_no_factorisation_that_outlasts_its_limit(monkeypatch, seconds, is_run):
    problem, calls = random_problem(0, binary=0, continuous=6, convex=True), []
    monkeypatch.setattr("solver.heuristics.common.nlp.solve_locally", lambda *arguments: calls.append(arguments))
    nlp = worker_context(problem)[0].shared(NlpSolver)
    nlp.run_ipopt(problem, problem.lower, nlp.scaling, seconds)
    assert len(calls) == is_run


def test_a_sum_of_a_budgets_shares_is_not_scaled_as_if_each_had_it_all():
    """Weights that add up to one, and a risk factor of them that is squared in a row."""
    assets = 100
    loadings = np.random.default_rng(0).uniform(0.5, 1.5, assets)
    rows = [(1, np.append(np.ones(assets), 0), 1), (0, np.append(loadings, -1), 0), (-INF, np.zeros(assets + 1), 1)]
    upper = np.append(np.ones(assets), loadings.sum())
    problem = dense_problem(np.zeros(assets + 1), rows, 0, upper, False, row_terms=[(2, assets, assets, 1.0)])
    scaling = variable_scaling(problem, problem.lower, problem.upper)
    assert scaling == pytest.approx(np.append(np.ones(assets), loadings.mean()))
