"""What every back end must do. Gurobi's models are small enough for the licence that comes with gurobipy."""

import itertools
import time
from importlib import import_module

import numpy as np
import pytest

from solver.backends.interface import Request, Status
from solver.errors import InputError
from solver.model.feasibility import evaluate
from solver.model.logic import Indicator, Logic, OrderedSet
from solver.model.problem import Problem
from solver.model.sparse import Matrix, Terms

INF = np.inf
AMPLE = 60.0


def module_of(name):
    if name == "gurobi":
        pytest.importorskip("gurobipy")
    return import_module(f"solver.backends.{name}")


@pytest.fixture(params=["highs", "scip", "gurobi"])
def session(request):
    return getattr(module_of(request.param), f"{request.param.title()}Session")


def model(cost, rows=(), sides=(), lower=0.0, upper=1.0, integer=True, **rest):
    size = len(cost)
    dense, sides = np.array(rows, dtype=float).reshape(len(rows), size), np.array(sides, dtype=float).reshape(-1, 2)
    return Problem(
        cost=cost,
        lower=np.broadcast_to(lower, size),
        upper=np.broadcast_to(upper, size),
        integer=np.broadcast_to(integer, size),
        matrix=Matrix.from_entries(*np.nonzero(dense), dense[dense != 0], dense.shape),
        row_lower=sides[:, 0],
        row_upper=sides[:, 1],
        **rest,
    )


def knapsack(seed, size=8, **rest):
    random = np.random.default_rng(seed)
    weights = random.integers(1, 20, (2, size))
    return model(-random.integers(1, 30, size), weights, [(1, row.sum() // 2) for row in weights], constant=7.5, **rest)


def market_split():
    """Far too hard to finish; returned with a solution."""
    random = np.random.default_rng(0)
    weights, x = random.integers(0, 100, (6, 50)), random.integers(0, 2, 50).astype(float)
    return model(random.normal(size=50), weights, [(side, side) for side in weights @ x]), x


def enumerated(problem):
    ranges = [range(int(min(low, 0)), int(high) + 1) for low, high in zip(problem.lower, problem.upper, strict=True)]
    checks = (evaluate(problem, np.array(x, dtype=float)) for x in itertools.product(*ranges))
    return min((check.objective for check in checks if check.feasible), default=INF)


def assert_solves(result, problem):
    best = enumerated(problem)
    if best == INF:
        assert result.status is Status.INFEASIBLE
        return
    assert result.status is Status.OPTIMAL
    assert evaluate(problem, result.x).feasible
    assert problem.objective(result.x) == pytest.approx(best, abs=1e-5)
    assert result.bound == pytest.approx(best, abs=1e-5)


def test_repeated_solves_match_enumeration_in_silence(session, capfd):
    problem, random = knapsack(1), np.random.default_rng(1)
    solver = session(problem)
    for _ in range(5):
        cost, lower = random.normal(size=8), (random.random(8) < 0.2).astype(float)
        upper = np.maximum(lower, random.random(8) < 0.8)
        result = solver.solve(Request(AMPLE, cost, lower, upper))
        assert_solves(result, problem.changed(cost=cost, lower=lower, upper=upper))
        assert_solves(solver.solve(Request(AMPLE)), problem)
    assert capfd.readouterr() == ("", "")


def test_cutoff(session):
    problem = knapsack(2)
    solver, best = session(problem), enumerated(problem)
    for cutoff in (best - 0.5, best + 0.5, best - 1e-4, INF):
        result = solver.solve(Request(AMPLE, cutoff=cutoff))
        if cutoff > best:
            assert_solves(result, problem)
        else:
            assert (result.status, result.x, result.bound) == (Status.INFEASIBLE, None, cutoff)


def test_time_limit_and_warm_start(session):
    problem, x = market_split()
    solver = session(problem)
    assert solver.solve(Request(0.05)).status in (Status.UNKNOWN, Status.FEASIBLE)
    result = solver.solve(Request(0.3, start=x))
    assert result.status is Status.FEASIBLE
    assert result.bound <= problem.objective(result.x) <= problem.objective(x) + 1e-6


@pytest.mark.parametrize("integer", [False, True])
def test_time_limit_is_for_each_solve(session, integer):
    random = np.random.default_rng(3)
    problem = knapsack(3, size=12, integer=integer)
    solver, spent, solved = session(problem), 0.0, []
    while spent < 0.8:
        started = time.monotonic()
        solved.append(solver.solve(Request(0.1, random.normal(size=12))).status is Status.OPTIMAL)
        spent += time.monotonic() - started
    solved += [solver.solve(Request(0.1, random.normal(size=12))).status is Status.OPTIMAL for _ in range(8)]
    assert sum(solved[-8:]) >= 4


def test_gap_and_solution_limit_end_a_solve_without_a_proof(session):
    random = np.random.default_rng(4)
    weights = random.integers(1, 1000, (20, 150))
    problem = model(-weights.mean(axis=0), weights, [(-INF, row.sum() / 2) for row in weights])
    for request in (Request(AMPLE, gap=0.2), Request(AMPLE, solution_limit=1)):
        result = session(problem).solve(request)
        assert result.status is Status.FEASIBLE
        assert evaluate(problem, result.x).feasible


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded(session, integer):
    rows = [[1, 1, 0], [1, -1, 0]]
    infeasible = model([0, 0, -1], rows, [(3, INF), (1, INF)], upper=[1, 5, INF], integer=integer)
    result = session(infeasible).solve(Request(AMPLE))
    assert (result.status, result.bound) == (Status.INFEASIBLE, INF)
    unbounded = model([-1, 0, 0], rows, [(3, INF), (-INF, 1)], upper=INF, integer=integer)
    assert session(unbounded).solve(Request(AMPLE)).status is Status.UNBOUNDED


def test_no_variables(session):
    result = session(model([], constant=3.0)).solve(Request(AMPLE))
    assert (result.status, len(result.x), result.bound) == (Status.OPTIMAL, 0, 3.0)
    assert session(model([], [[]], [(1, 2)])).solve(Request(AMPLE)).status is Status.INFEASIBLE


def test_convex_quadratic_objective(session):
    terms = Terms.from_entries(None, [0, 0, 1], [0, 1, 1], [1.0, 1.0, 2.0])
    problem = model([0, 0], [[1, 1]], [(4, INF)], lower=-INF, upper=INF, integer=False, objective_terms=terms)
    result = session(problem).solve(Request(AMPLE))
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx([3, 1], abs=1e-2)
    assert result.bound == pytest.approx(14, abs=1e-4)


def test_unbounded_quadratic_objective_is_never_optimal(session):
    terms = Terms.from_entries(None, [0], [0], [1.0])
    problem = model([0, -1], [[1, 1]], [(4, INF)], upper=INF, integer=False, objective_terms=terms)
    result = session(problem).solve(Request(AMPLE))
    assert result.status is not Status.OPTIMAL
    assert result.bound == -INF


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_duals_give_the_reduced_costs(name):
    problem = model([2, 3, 9], [[1, 1, 1], [1, -1, 0]], [(4, 9), (-5, 1)], upper=INF, integer=False)
    result = getattr(module_of(name), f"{name.title()}Session")(problem).solve(Request(AMPLE))
    assert problem.cost - problem.rows_gradient(result.x, result.duals) == pytest.approx([0, 0, 6.5])


def test_an_lp_starts_from_the_basis_of_another():
    def solved(shift, basis=None):
        random = np.random.default_rng(0)
        rows = random.random((30, 40)) + shift
        session = module_of("highs").HighsSession(model(-random.random(40), rows, [(-INF, 5)] * 30, integer=False))
        return session.solve(Request(AMPLE, basis=basis)), session._highs.getInfo().simplex_iteration_count

    (cold, cold_steps), (warm, warm_steps) = solved(1e-3), solved(1e-3, solved(0.0)[0].basis)
    assert warm.x == pytest.approx(cold.x)
    assert warm_steps < cold_steps / 2


def with_logic(seed):
    problem = knapsack(seed, size=6, upper=[1, 1, 2, 2, 3, 3], lower=[0, 0, 0, 0, 0, 2])
    logic = Logic((Indicator(0, 0, seed % 2),), (OrderedSet("s", 1 + seed % 2, (1, 2, 3)),), (5,))
    return problem.changed(logic=logic)


@pytest.mark.parametrize("seed", range(3))
def test_indicator_rows_and_other_logic(session, seed):
    problem = with_logic(seed)
    if session.name == "highs":
        with pytest.raises(ValueError, match="HiGHS takes"):
            session(problem).solve(Request(AMPLE))
    else:
        solver = session(problem)
        assert_solves(solver.solve(Request(AMPLE)), problem)
        assert_solves(solver.solve(Request(AMPLE, start=np.zeros(6))), problem)


@pytest.mark.parametrize("name", ["scip", "gurobi"])
def test_solve_whole_reports_solutions_of_a_nonconvex_problem(name, capfd):
    problem = with_logic(5).changed(
        objective_terms=Terms.from_entries(None, [0, 2, 4], [4, 2, 5], [-3.0, -1.0, 4.0]),
        row_terms=Terms.from_entries([1, 1], [2, 4], [4, 4], [2.0, -1.0]),
    )
    found = []
    assert_solves(module_of(name).solve_plain(problem, AMPLE, 1, 0, None, found.append), problem)
    assert problem.objective(found[-1]) == pytest.approx(enumerated(problem), abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["scip", "gurobi"])
def test_solve_whole_stops_at_the_target(name):
    random = np.random.default_rng(4)
    weights = random.integers(1, 1000, (20, 150))
    problem = model(-weights.mean(axis=0), weights, [(-INF, row.sum() / 2) for row in weights], constant=1e5)
    result = module_of(name).solve_plain(problem, 600, 1, 0, 7e4, lambda x: None)
    assert result.status is Status.FEASIBLE
    assert problem.objective(result.x) <= 7e4


def test_solve_whole_names_a_licence_refusal():
    gurobi = module_of("gurobi")
    if gurobi.has_full_licence():
        pytest.skip("this licence refuses nothing")
    with pytest.raises(InputError, match="licence refuses"):
        gurobi.solve_plain(model(np.ones(3000)), AMPLE, 1, 0, None, lambda x: None)
