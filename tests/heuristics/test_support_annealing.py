"""Annealing on supports keeps the continuous variables at their best, and reaches SCIP's optimum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.heuristics.common.fixed_integer import FixedIntegerSolver
from solver.heuristics.registry import HEURISTICS
from solver.model.switched_program import SwitchedProgram
from solver.search.layout import Layout
from solver.search.state import State
from solver.search.supports import SupportAnnealer
from tests import trades
from tests.heuristics.test_optima import assert_reaches, solved
from tests.models import dense_problem
from tests.references import scip_optimum
from tests.structures import disguised
from tests.workers import worker_context

INF = np.inf
COUNT = 7


def _switched(continuous):
    """The unit vectors of the switched variables, of their binaries and of so many further variables."""
    unit = np.eye(2 * COUNT + continuous)
    return unit[:COUNT], unit[COUNT : 2 * COUNT], unit[2 * COUNT :]


def regression(seed):
    """At most three features, with a free residual for each sample."""
    random, (weight, used, residual) = np.random.default_rng(seed), _switched(5)
    sides = 3 * random.normal(size=5)
    rows = list(zip(sides, random.normal(size=(5, COUNT)) @ weight + residual, sides, strict=True))
    rows += [(-INF, line, 0) for line in np.vstack([weight - 2 * used, -weight - 2 * used])]
    rows.append((-INF, used.sum(axis=0), 3))
    binary = used.any(axis=0)
    return dense_problem(
        0.1 * binary, rows, np.where(binary, 0, -INF), np.where(binary, 1, INF), binary, residual.T @ residual
    )


def portfolio(seed):
    """Weights with a buy-in add up to one, and a sector is capped."""
    random, (weight, held, _) = np.random.default_rng(seed), _switched(0)
    rows = [(1, weight.sum(axis=0), 1), (-INF, weight[:3].sum(axis=0), 0.4), (-INF, held.sum(axis=0), 4)]
    rows += [(-INF, line, 0) for line in np.vstack([weight - 0.6 * held, 0.15 * held - weight])]
    risk = random.normal(size=(COUNT + 2, COUNT)) @ weight
    return dense_problem(-random.random(COUNT) @ weight, rows, 0, 1, held.any(axis=0), risk.T @ risk)


def truss(seed):
    """Bars carry a load on one joint. A complementarity, with no big M, keeps the force of an absent bar at zero."""
    random, (force, built, _) = np.random.default_rng(seed), _switched(0)
    angles, binary = random.uniform(0, np.pi, COUNT), built.any(axis=0)
    rows = [(0, line, 0) for line in force]
    rows += [
        (1, np.cos(angles) @ force, 1),
        (2, np.sin(angles) @ force, 2),
        (-INF, random.uniform(1, 2, COUNT) @ built, 5),
    ]
    terms, squares = [(j, j, COUNT + j, -1.0) for j in range(COUNT)], np.diag(random.uniform(1, 3, COUNT) @ force)
    return dense_problem(0 * binary, rows, np.where(binary, 0, -20), np.where(binary, 1, 20), binary, squares, terms)


def case(build, seed):
    return disguised(build(seed), np.random.default_rng(seed))[0], None


every_model = pytest.mark.parametrize("build", [regression, portfolio, truss])


@every_model
@settings(derandomize=True, deadline=None, max_examples=6)
@given(seed=st.integers(0, 10**6), temperature=st.sampled_from([0.0, 0.3, 3.0]))
def test_the_energy_is_that_of_the_best_continuous_values(build, seed, temperature):
    problem, _ = case(build, seed)
    program = SwitchedProgram(problem, np.ones(problem.variables))
    state = State(Layout(worker_context(problem)[0].shared(FixedIntegerSolver).priced), seed)
    walk = SupportAnnealer(state, program)
    assert walk.restart(np.zeros(COUNT), program.project(np.zeros(problem.variables)))
    assert walk.run(0.0, 100_000) and walk.run(temperature, 100_000)
    energy, integers = walk.energy, state.point()
    assert walk.probe() != 0 and walk.energy == energy and np.array_equal(state.point(), integers)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[problem.integer] = upper[problem.integer] = integers
    assert energy == pytest.approx(scip_optimum(problem.changed(lower=lower, upper=upper)), rel=2e-3, abs=1e-4)
    best = program.restore(walk.best_integers, walk.best_values)
    assert problem.objective(best) == pytest.approx(walk.best_energy, rel=2e-3, abs=1e-4)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_reached_from_nothing(build, seed):
    assert_reaches("support_annealing", solved(case, build, seed), 600)


def test_binaries_in_other_rows_than_bounds_are_refused():
    problem, _ = trades.outliers(6, 1)
    terms = problem.objective_terms.from_entries(None, [0], [0], [1.0])
    assert not HEURISTICS["support_annealing"].supports(problem.changed(objective_terms=terms))
