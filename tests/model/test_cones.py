"""Cones are found in each disguise, and their cuts keep every feasible point and cut off the others."""

import numpy as np
import pytest

from solver.model.feasibility import evaluate
from solver.model.relaxations.cones import Cones, _has_two_saddles
from tests.models import dense_problem
from tests.references import Dense

INF = np.inf
# One row on three variables in [0, 4]: its sides, its linear part and its terms.
CONES = {
    "ball": ((-INF, [-2, -2, -2], 1), [(0, 0, 1), (1, 1, 1), (2, 2, 1)]),
    "standard": ((-INF, [0, 0, 0], 0), [(0, 0, 1), (1, 1, 1), (2, 2, -1)]),
    "rotated and turned round": ((0, [0, 0, 0], INF), [(0, 0, -1), (1, 2, 1)]),
    "area": ((3, [0, 0, 0], INF), [(0, 1, 1)]),
    "congestion": ((-INF, [4, -4, 0], 0), [(0, 1, 1)]),
}
NOT_CONES = {
    "outside a ball": ((4, [0, 0, 0], INF), [(0, 0, 1), (1, 1, 1)]),
    "capped product": ((-INF, [0, 0, -1], 0), [(0, 1, 1)]),
    "equality": ((0, [0, 0, -1], 0), [(0, 0, 1)]),
}


def cones_of(row, terms):
    problem = dense_problem([0, 0, 0], [row], 0, 4, False, row_terms=[(0, *term) for term in terms])
    return problem, Cones(problem, problem.lower, problem.upper)


@pytest.mark.parametrize("name", CONES)
def test_cuts_separate(name):
    problem, cones = cones_of(*CONES[name])
    points = np.random.default_rng(0).uniform(0, 4, (80, 3))
    inside = [x for x in points if evaluate(problem, x).feasible]
    outside = [x for x in points if evaluate(problem, x).violation > 0.5]
    assert len(cones) == 1 and inside and outside
    for x in outside:
        cones.cut_off(x)
        linear = cones.approximated()
        assert linear.is_linear and not evaluate(linear, x).feasible
        assert all(evaluate(linear, kept).feasible for kept in inside)


@pytest.mark.parametrize("name", NOT_CONES)
def test_other_rows_are_left_alone(name):
    assert len(cones_of(*NOT_CONES[name])[1]) == 0


def test_the_count_of_products_rules_out_only_rows_with_two_negative_eigenvalues():
    random, count = np.random.default_rng(0), 300
    terms = [(i, *random.integers(6, size=2), random.normal()) for i in range(count) for _ in range(1 + i % 4)]
    problem = dense_problem(np.zeros(6), [(-INF, np.zeros(6), 1)] * count, row_terms=terms)
    negative = (np.linalg.eigvalsh(Dense(problem).row_squares) < -1e-9).sum(axis=1)
    ruled_out = _has_two_saddles(problem)
    assert ruled_out.any() and (negative[ruled_out] >= 2).all()
