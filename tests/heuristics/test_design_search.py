"""Designs whose state follows from equations, against the enumeration of all designs."""

import itertools

import numpy as np
import pytest
from scipy.optimize import fsolve

from solver.heuristics.common.fixed_integer import FixedIntegerSolver
from solver.heuristics.common.relaxed_design import BoxedDesign, ConstrainedDesign
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from solver.model.state_equations import StateEquations
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.references import Dense
from tests.structures import disguised
from tests.workers import worker_context

SIZE = 5
CELLS = SIZE * SIZE


def heated_boards(seed):
    """Chips go to the slots of a ring, one each. A chip's power grows with its temperature, and radiation cools it.

    The weighted sum of the temperatures is least with the hot chips together, which a limit on each forbids.
    """
    random, unit = np.random.default_rng(seed), np.eye(CELLS + SIZE)
    placed, heat, power = unit[:CELLS].reshape(SIZE, SIZE, -1), unit[CELLS:], np.linspace(0.5, 3, SIZE)
    flows = (2 + random.uniform(0.3, 1.5, (SIZE, 1))) * heat - np.roll(heat, 1, 0) - np.roll(heat, -1, 0)
    rows = [(0, line, 0) for line in flows - power @ placed]
    rows += [(1, line, 1) for line in np.vstack([placed.sum(axis=0), placed.sum(axis=1)])]
    terms = [(i, CELLS + i, CELLS + i, 0.2) for i in range(SIZE)]
    terms += [(i, SIZE * i + k, CELLS + i, -0.1 * power[k]) for i in range(SIZE) for k in range(SIZE)]
    binary = ~heat.any(axis=0)
    return dense_problem(random.uniform(1, 3, SIZE) @ heat, rows, 0, np.where(binary, 1, 50), binary, row_terms=terms)


def all_designs(problem):
    dense = Dense(problem)
    for lines in itertools.permutations(np.eye(SIZE)):
        design = np.ravel(lines)
        state = fsolve(lambda heat, design=design: dense.activities(np.append(design, heat))[:SIZE], np.full(SIZE, 2.0))
        yield np.append(design, state)


@pytest.mark.parametrize("seed", range(3))
def test_newton_and_chord_steps_reach_the_state(seed):
    problem = heated_boards(seed)
    equations, points = StateEquations(problem, np.ones(problem.variables)), np.array([*all_designs(problem)]).T
    assert equations.solve(np.append(points[:CELLS, 0], np.full(SIZE, 9.0))) == pytest.approx(points[:, 0], abs=1e-5)
    guesses = np.vstack([points[:CELLS], np.tile(points[CELLS:, :1], points.shape[1])])
    equations.approach(guesses, 25)
    assert guesses == pytest.approx(points, abs=1e-5)
    assert equations.objectives(points) == pytest.approx([problem.objective(x) for x in points.T])


@pytest.mark.parametrize("seed", range(3))
def test_the_best_design_within_a_limit_is_reached(seed):
    plain = heated_boards(seed)
    points = sorted(all_designs(plain), key=plain.objective)
    limit = np.quantile([x[CELLS:].max() for x in points], 0.1) + 1e-3
    optimum = min(plain.objective(x) for x in points if x[CELLS:].max() <= limit)
    problem, columns = disguised(plain.changed(upper=plain.upper.clip(max=limit)), np.random.default_rng(seed))
    start = next(x for x in reversed(points) if x[CELLS:].max() <= limit)[columns]
    assert problem.objective(start) > optimum + 1e-3
    pool = drive("design_search", problem, start, 500, optimum + 1e-5)
    assert pool.cutoff == pytest.approx(optimum, abs=1e-5)
    assert evaluate(problem, pool.incumbent.x).feasible


def test_a_step_resizes_many_parts_at_once():
    """Springs whose stiffness times their stretch is a load. Single moves of any length would need a step for each."""
    springs, stiffest = 200, 20
    unit, loads = np.eye(2 * springs), np.random.default_rng(0).uniform(1, 3, springs)
    rows = [(load, 0 * unit[0], load) for load in loads]
    terms = [(i, i, springs + i, 1.0) for i in range(springs)]
    sizes = np.arange(2 * springs) < springs
    problem = dense_problem(1.0 * sizes, rows, 1.0 * sizes, np.where(sizes, stiffest, 1), sizes, row_terms=terms)
    start = np.append(np.full(springs, stiffest), loads / stiffest)
    pool = drive("design_search", problem, start, springs // 4, np.ceil(loads).sum())
    assert pool.cutoff < problem.objective(start) / 2
    assert evaluate(problem, pool.incumbent.x).feasible


def test_the_adjoint_gradient_matches_differences():
    problem = heated_boards(0)
    problem = problem.changed(upper=problem.upper.clip(max=1.5))
    equations, random = StateEquations(problem, np.ones(problem.variables)), np.random.default_rng(0)
    x, prices = equations.solve(np.append(random.random(CELLS) / 2, np.full(SIZE, 2.0))), random.normal(size=SIZE)
    gradient, dense = equations.design_gradient(x, prices), Dense(problem)

    def priced(design):
        heat = fsolve(lambda heat: dense.activities(np.append(design, heat))[:SIZE], x[CELLS:], xtol=1e-12)
        return (problem.cost[CELLS:] + prices) @ heat

    differences = [(priced(x[:CELLS] + step) - priced(x[:CELLS] - step)) / 2e-4 for step in 1e-4 * np.eye(CELLS)]
    assert gradient == pytest.approx(differences, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxed_design_rounds_to_nearly_the_lightest_chain(seed):
    """Springs in series, under a limit on their total stretch. The relaxation's optimum is known in closed form."""
    springs, limit = 30, 3.0
    unit, loads = np.eye(2 * springs), np.random.default_rng(seed).uniform(1, 3, springs)
    sizes = np.arange(2 * springs) < springs
    rows = [*((load, 0 * unit[0], load) for load in loads), (-np.inf, 1.0 * ~sizes, limit)]
    terms = [(i, i, springs + i, 1.0) for i in range(springs)]
    problem = dense_problem(1.0 * sizes, rows, 1.0 * sizes, np.where(sizes, 100, 3), sizes, row_terms=terms)
    start = np.append(np.full(springs, 50), loads / 50)
    relaxed = BoxedDesign(problem, StateEquations(problem, np.where(sizes, 100, 0.1)), start, 1.0)
    for _ in range(10):
        relaxed.advance()
    bound, rounded = np.sqrt(loads).sum() ** 2 / limit, relaxed.rounded()
    assert problem.objective(relaxed.x) == pytest.approx(bound, rel=1e-2)
    assert evaluate(problem, rounded).feasible
    assert problem.objective(rounded) <= bound + springs


@pytest.mark.parametrize("seed", range(3))
def test_frank_wolfe_steps_lead_from_the_centre_to_one_of_the_best_assignments(seed):
    problem = heated_boards(seed)
    context, equations = worker_context(problem)[0], StateEquations(problem, np.ones(problem.variables))
    rows = context.shared(FixedIntegerSolver).discrete
    oracles = context.solvers.open(rows.changed(integer=np.zeros(CELLS, dtype=bool))), context.solvers.open(rows)
    centre = equations.solve(np.append(np.full(CELLS, 1 / SIZE), np.full(SIZE, 2.0)))
    relaxed = ConstrainedDesign(problem, equations, centre, 1.0, oracles)
    relaxed.advance()
    rounded = relaxed.rounded()
    assert evaluate(problem, rounded).feasible
    assert problem.objective(rounded) <= sorted(map(problem.objective, all_designs(problem)))[2] + 1e-5


def test_a_design_with_rows_needs_no_start():
    problem = heated_boards(0)
    optimum = min(map(problem.objective, all_designs(problem)))
    assert drive("design_search", problem, None, 100, optimum + 1e-5).cutoff == pytest.approx(optimum, abs=1e-5)


def test_a_state_with_freedom_is_refused():
    problem = heated_boards(0)
    loose = problem.changed(row_lower=np.append(-np.inf, problem.row_lower[1:]))
    assert not HEURISTICS["design_search"].supports(loose)
