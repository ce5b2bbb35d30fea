"""The walk on the vertices of an arrangement, against enumeration and SCIP."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.heuristics.registry import HEURISTICS
from solver.search.arrangement import Arrangement
from tests.heuristics.test_optima import assert_reaches, droppable, facilities, solved
from tests.models import dense_problem
from tests.structures import disguised

INF = np.inf


def consensus(seed):
    """Fit a line to within a band of as much weight as it can. Some binaries say "fitted", and the others "not"."""
    random, count = np.random.default_rng(seed), 14
    unit, rows = np.eye(2 + count), []
    turned = np.arange(count) % 2
    for i, (place, height) in enumerate(random.normal(size=(count, 2))):
        for sign in (1, -1):
            line = sign * (place * unit[0] + unit[1]) + (40 if turned[i] else -40) * unit[2 + i]
            rows.append((-INF, line, sign * height + 0.3 + 40 * turned[i]))
    rows.append((-1, unit[0] + unit[1], 1))
    cost = np.append([0.2, -0.1], random.integers(1, 4, count) * (1 - 2 * turned))
    is_binary = np.arange(2 + count) >= 2
    problem = dense_problem(cost, rows, np.where(is_binary, 0, -5), np.where(is_binary, 1, 5), is_binary)
    return disguised(problem, random)[0], None


@settings(derandomize=True, deadline=None, max_examples=25)
@given(seed=st.integers(0, 10**6), dimensions=st.integers(1, 3))
def test_the_best_vertex_is_found_and_its_rows_are_known(seed, dimensions):
    random = np.random.default_rng(seed)
    normals = np.vstack([random.normal(size=(10, dimensions)), np.eye(dimensions), -np.eye(dimensions)])
    sides = np.append(random.normal(size=10) - 0.5, np.full(2 * dimensions, 3.0))
    weights, cost = (
        np.append(random.uniform(1, 2, 10), np.full(2 * dimensions, INF)),
        random.normal(size=dimensions) / 4,
    )
    energies = {}
    for tight in map(list, itertools.combinations(range(len(sides)), dimensions)):
        if abs(np.linalg.det(normals[tight])) > 1e-9:
            x = np.linalg.solve(normals[tight], sides[tight])
            violated = normals @ x > sides + 1e-9
            energies[weights[violated].sum() + cost @ x] = violated
    walk = Arrangement(normals, sides, weights, cost, random)
    walk.restart(np.zeros(dimensions))
    for _ in range(20):
        walk.run(1.5, 200)
    assert walk.best_energy == pytest.approx(min(energies))
    assert np.array_equal(walk.best_violated(), energies[min(energies)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("build", [droppable, consensus])
def test_the_optimum_is_reached_from_nothing(build, seed):
    assert_reaches("vertex_walk", solved(build, seed), 30)


def test_binaries_that_share_a_row_drop_nothing():
    assert not HEURISTICS["vertex_walk"].supports(facilities(0)[0])
    problem, _ = consensus(0)
    assert not HEURISTICS["vertex_walk"].supports(problem.changed(cost=problem.cost * ~problem.integer))
