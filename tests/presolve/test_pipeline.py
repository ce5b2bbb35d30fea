import itertools
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from solver.formats.instance import read
from solver.model.feasibility import evaluate
from solver.model.logic import Indicator, Logic, OrderedSet
from solver.presolve.pipeline import presolve, unreduced
from tests.presolve import planted
from tests.presolve.building import BINARY, FREE, INF, POSITIVE, UNIT, build, integer_problem, seeded
from tests.presolve.grids import check

ROOT = Path(__file__).parents[2]
INSTANCES = ROOT.parent / "shared" / "instances"
KINDS = [integer_problem, planted.mixed, *(kind for name, kind in vars(planted).items() if name.startswith("with_"))]


@pytest.mark.parametrize("generate", KINDS)
@seeded(40)
def test_presolve_keeps_the_optimum(generate, random):
    presolved = presolve(generate(random))
    assert presolved.exact
    check(presolved, random)


def test_a_problem_that_cannot_be_reduced_stays_itself():
    problem = build([BINARY] * 3, {(0, 1): 1, (1, 2): -1}, [(1, {0: 1, 1: 1, 2: 1}, 1)])
    assert presolve(problem).problem is problem
    assert unreduced(problem).problem is problem


def test_infeasibility_is_proven_through_several_rows():
    rows = [(3, {0: 1, 1: 1}, INF), (-INF, {(0, 0): 1, (1, 1): 1}, 1)]
    assert presolve(build([FREE, FREE], {}, rows)).infeasible


def test_an_unbounded_variable_is_left_alone():
    assert presolve(build([POSITIVE], {0: -1}, [])).problem.variables == 1


def test_open_values_stay_open_when_projected():
    logic = Logic(ordered_sets=(OrderedSet("set", 1, (0, 1)),), semicontinuous=(2,))
    presolved = unreduced(build([UNIT, UNIT, (1, 2, False), (1, 2, False)], {}, [], logic=logic))
    projected = presolved.project(np.array([np.nan, 1, np.nan, 2]))
    assert np.array_equal(projected, [np.nan, 1, np.nan, 2, np.nan, np.nan, np.nan], equal_nan=True)


@pytest.mark.parametrize(("limit", "linear"), [(10, True), (INF, False)])
def test_a_big_m_needs_a_proven_bound(limit, linear):
    rows = [(-INF, {1: 1}, 2), (-INF, {1: 1, 2: 1}, limit)]
    problem = build([BINARY, POSITIVE, POSITIVE], {}, rows, logic=Logic(indicators=(Indicator(0, 0, 1),)))
    assert unreduced(problem).problem.is_linear == linear


def cone(weight):
    """Minimise z + w with weight·x² <= z·w written as a cone, x <= 500 z, and a second variable to share a demand."""
    rows = [(0, {1: 0.5, 0: -0.5, 3: -1}, 0), (0, {1: 0.5, 0: 0.5, 4: -1}, 0), (-INF, {2: 1, 0: -500}, 0)]
    rows += [(-INF, {(2, 2): weight, (3, 3): 1, (4, 4): -1}, 0), (500, {2: 1, 5: 1}, 500)]
    return build([BINARY, POSITIVE, POSITIVE, FREE, FREE, POSITIVE], {0: 1, 1: 1, (5, 5): 1}, rows)


def test_a_cone_becomes_a_square_in_the_objective():
    problem = presolve(cone(3.0)).problem
    assert (problem.variables, len(problem.row_terms), problem.objective_terms.value.tolist()) == (2, 0, [4.0])


@seeded(50)
def test_a_restored_cone_holds_in_exact_and_in_rounded_arithmetic(random):
    weight, x = random.uniform(1e3, 1e4), random.uniform(100, 500)
    presolved = presolve(cone(weight))
    y = presolved.project(np.array([1, 0, x, 0, 0, 500 - x]))
    restored = presolved.restore(y)
    verdict = evaluate(presolved.original, restored)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(presolved.problem.objective(y), rel=2e-6)
    _, _, x, u, v, _ = restored
    assert Fraction(weight) * Fraction(x) ** 2 + Fraction(u) ** 2 - Fraction(v) ** 2 <= 0
    assert max(sum(order) for order in itertools.permutations([weight * x * x, u * u, -v * v])) <= 0


@seeded(30)
def test_a_large_epigraph_holds_in_any_order_of_summation(random):
    terms = {(i, j): random.normal() * 1e7 for i in range(8) for j in range(i)}
    problem = build([(-50, 50, False)] * 8 + [FREE], {8: 1}, [(-INF, {**terms, 8: -1}, 0)])
    presolved = presolve(problem)
    assert (presolved.problem.variables, presolved.problem.rows) == (8, 0)
    x = presolved.restore(random.uniform(-50, 50, size=8))
    parts = np.array([-x[8], *(value * x[i] * x[j] for (i, j), value in terms.items())])
    assert max(sum(random.permutation(parts).tolist()) for _ in range(20)) <= 1e-6


def ordering(random, items, relaxed):
    """A linear ordering problem in which some variables are continuous."""
    pair = {pair: j for j, pair in enumerate(itertools.combinations(range(items), 2))}
    rows = [
        (0, {pair[a, b]: 1, pair[b, c]: 1, pair[a, c]: -1}, 1) for a, b, c in itertools.combinations(range(items), 3)
    ]
    objective = {(j, j + 1): random.normal() for j in range(len(pair) - 1)}
    return build([UNIT] * relaxed + [BINARY] * (len(pair) - relaxed), objective, rows), pair


@seeded(5)
def test_a_restriction_to_binaries_keeps_feasibility_and_says_that_it_is_one(random):
    problem, pair = ordering(random, 13, relaxed=20)
    presolved = presolve(problem)
    assert presolved.problem.binary.all() and not presolved.exact
    rank = random.permutation(13)
    y = presolved.project(np.array([rank[a] < rank[b] for a, b in pair], dtype=float))
    assert evaluate(presolved.problem, y).feasible and evaluate(problem, presolved.restore(y)).feasible
    assert presolve(problem, exact=True).exact


def test_no_restriction_is_made_that_leaves_no_solution():
    odd_cycle = [(1, {i: 1, j: 1, 3: 1}, 1) for i, j in [(0, 1), (1, 2), (0, 2)]] + [
        (1, {0: 1, 1: 1, 2: 1, 3: -1}, INF)
    ]
    objective = {(j, j + 1): (-1) ** j for j in range(70)} | {j: -((-1) ** j) / 4 for j in range(71)}
    objective |= {(j, j + 2): (-1) ** (j // 2) for j in range(69)}
    presolved = presolve(build([UNIT] * 3 + [BINARY] * 68, objective, odd_cycle))
    assert presolved.exact and not presolved.infeasible


def test_presolve_does_not_import_scipy():
    script = "import sys, solver.presolve.pipeline; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def presolved_instance(number):
    path = INSTANCES / f"QPLIB_{number}.mps.gz"
    if not path.exists():
        pytest.skip("needs the shared instances")
    return presolve(read(path)).problem


@pytest.mark.parametrize("number", [3592, 2353, 3523, 2702, 3525])
def test_instances_that_are_integer_in_disguise(number):
    assert presolved_instance(number).integer.all()


@pytest.mark.parametrize("number", [3677, 4455, 4805, 5442, 4095])
def test_instances_whose_quadratic_rows_are_perspectives(number):
    assert presolved_instance(number).problem_class == "MIQP-mixed"


@pytest.mark.parametrize("number", [3645, 3678])
def test_dense_definitions_stay_out_of_cones(number):
    terms = presolved_instance(number).row_terms
    assert np.array_equal(terms.left, terms.right)
