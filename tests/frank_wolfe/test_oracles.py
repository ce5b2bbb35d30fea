"""Each oracle, and the reformulation of complementarities, against enumeration."""

import itertools

import numpy as np
import pytest

from solver.backends.selection import Solvers
from solver.frank_wolfe.kernels import two_sides
from solver.frank_wolfe.linear_part import linear_part
from solver.frank_wolfe.milp_oracle import SHORT_TRIES, MilpOracle
from solver.frank_wolfe.oracles import WorkingBox, closed_form
from solver.model.feasibility import evaluate
from tests.models import dense_problem, feasible_points, random_problem

INF = np.inf


def milp_oracle(problem):
    return MilpOracle(problem, Solvers("open"), lambda patience: 60.0, np.random.default_rng(0))


def test_one_long_solve_follows_short_ones_that_find_no_vertex():
    problem, asked = dense_problem(np.zeros(3), [(3, [2, 2, 1], 3)]), []
    oracle = MilpOracle(problem, Solvers("open"), lambda patience: 0.0, np.random.default_rng(0))
    oracle.long_limit = lambda: asked.append(True) or 60.0
    vertices = [oracle.minimise(np.ones(3), problem.lower, problem.upper).vertex for _ in range(SHORT_TRIES + 2)]
    assert [vertex is not None for vertex in vertices] == [False] * SHORT_TRIES + [True, False]
    assert evaluate(problem, vertices[SHORT_TRIES]).feasible and len(asked) == 1


def assignment():
    lines = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    shuffled = np.random.default_rng(0).permutation(np.pad(lines, ((0, 0), (0, 1))))[:, [3, 9, 0, 8, 1, 7, 2, 6, 5]]
    return dense_problem(np.zeros(9), [(-2, -2 * line, -2) for line in shuffled])


def assert_matches_enumeration(oracle, problem, rounds=40):
    random, points = np.random.default_rng(0), np.array(feasible_points(problem))
    start = None
    for _ in range(rounds):
        cost, fixed = random.integers(-4, 5, problem.variables).astype(float), random.random(problem.variables) < 0.25
        values = random.integers(problem.lower, problem.upper + 1)
        lower, upper = np.where(fixed, values, problem.lower), np.where(fixed, values, problem.upper)
        inside = points[((points >= lower) & (points <= upper)).all(axis=1)]
        reply = oracle.minimise(cost, lower, upper, start)
        assert reply.proven
        assert (reply.vertex is None) == (not len(inside))
        if len(inside):
            assert evaluate(problem.changed(lower=lower, upper=upper), reply.vertex).feasible
            assert cost @ reply.vertex == pytest.approx((inside @ cost).min(), abs=1e-5)
            start = reply.vertex


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("box", dense_problem(np.zeros(4), lower=-1, upper=2)),
        ("simplex", dense_problem(np.zeros(5), [(6, [2] * 5, 6)], upper=2)),
        ("simplex", dense_problem(np.zeros(5), [(-INF, [2, 2, 2, 2, 0], 5)], lower=-1, upper=2)),
        ("simplex", dense_problem(np.zeros(5), [(-INF, [-1] * 5, -3)])),
        ("simplex", dense_problem(np.zeros(4), [(3, [1] * 4, 3)], upper=2, integer=False)),
        ("groups", dense_problem(np.zeros(7), [(1, [1, 0, 1, 0, 1, 0, 0], 1), (1, [0, 1, 0, 1, 0, 1, 0], 2)])),
        ("assignment", assignment()),
    ],
)
def test_closed_forms(name, problem):
    oracle = closed_form(problem)
    assert oracle.name == name
    assert_matches_enumeration(oracle, problem)


@pytest.mark.parametrize(
    "rows",
    [
        [(1, [1, 2, 1], 2)],
        [(1, [1, 1, 0], 1), (1, [0, 1, 1], 1), (1, [1, 0, 1], 1)],
        [(1, [1, 1, 1], 1), (1, [1, 1, 1], 1)],
    ],
)
def test_other_rows_have_no_closed_form(rows):
    assert closed_form(dense_problem(np.zeros(3), rows)) is None


@pytest.mark.parametrize("seed", range(3))
def test_milp_oracle(seed):
    problem = random_problem(seed, binary=4, integer=2)
    assert_matches_enumeration(milp_oracle(linear_part(problem, True).problem), problem, rounds=10)


CHOICES = {
    "x y = 0": ((0, [0, 0, 0, 0], 0), [(0, 2, 3, -2.0)]),
    "x y + x z <= 0": ((-INF, [0, 0, 0, 0], 0), [(0, 1, 2, 1.0), (0, 1, 3, 3.0)]),
    "p - b p = 0": ((0, [0, 1, 0, 0], 0), [(0, 0, 1, -1.0)]),
    "b (x - y + 1) + z >= 1": ((1, [1, 0, 0, 1], INF), [(0, 0, 1, 1.0), (0, 0, 2, -1.0)]),
}


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("form", CHOICES)
def test_complementarities_move_into_the_oracle(form, bounded):
    row, terms = CHOICES[form]
    problem = dense_problem(np.zeros(4), [row, (2, [1, 1, 1, 1], 5)], upper=[1, 2, 3, 2], row_terms=terms)
    part = linear_part(problem if bounded else problem.changed(upper=[1, INF, INF, INF]), True)
    assert not part.dropped.any()
    assert bool(part.problem.logic) != bounded
    assert_matches_enumeration(milp_oracle(part.problem), problem, rounds=10)
    assert linear_part(problem, False).dropped.tolist() == [True, False]


def test_a_product_that_may_be_negative_is_no_complementarity():
    problem = dense_problem([0, 0], [(-INF, [0, 0], 0)], lower=[-2, 0], upper=2, row_terms=[(0, 0, 1, 1.0)])
    assert linear_part(problem, True).dropped.all()


def test_the_working_box_grows_to_reach_the_rows_and_proves_nothing():
    problem = dense_problem([0, 0], [(500, [1, 2], INF)], upper=INF)
    oracle = WorkingBox(milp_oracle(problem), 10)
    for _ in range(2):
        reply = oracle.minimise(-np.ones(2), problem.lower, problem.upper)
        assert evaluate(problem, reply.vertex).feasible
        assert not reply.proven


def test_two_sides_against_all_colourings():
    random = np.random.default_rng(0)
    for _ in range(60):
        left, right = random.integers(6, size=(2, 6), dtype=np.int32)

        def proper(side, left=left, right=right):
            return ((side[left] != side[right]) | (left == right)).all()

        side = two_sides(6, left, right)
        exists = any(proper(np.array(colours)) for colours in itertools.product([0, 1], repeat=6))
        assert proper(side) if exists else side is None
