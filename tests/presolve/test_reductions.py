import numpy as np
import pytest

from solver.heuristics.local.wedelin import Wedelin
from solver.model.convexity import is_convex
from solver.presolve.pipeline import presolve
from solver.presolve.reductions.bounds import bound_factors, propagate, remove_fixed
from solver.presolve.reductions.coefficient_tightening import tighten_coefficients
from solver.presolve.reductions.dual_fixing import fix_dominated, fix_idle_factors
from solver.presolve.reductions.dual_substitution import tighten_pushed_rows
from solver.presolve.reductions.gates import switch_gated_variables
from solver.presolve.reductions.hulls import aggregate_hulls
from solver.presolve.reductions.integrality import declare_binaries, declare_implied_integers
from solver.presolve.reductions.ladders import merge_ladders
from solver.presolve.reductions.loose_binaries import eliminate_loose_binaries
from solver.presolve.reductions.lowering.logic import lower_logic
from solver.presolve.reductions.parallel_rows import merge_parallel_rows
from solver.presolve.reductions.perspective import split_bounded_perspectives, split_perspectives
from solver.presolve.reductions.probing import probe
from solver.presolve.reductions.singletons import remove_singletons
from solver.presolve.reductions.squares import linearise_squares
from solver.presolve.reductions.substitution import substitute
from solver.presolve.reductions.switches import simplify_switched_products
from tests.models import dense_problem
from tests.presolve import planted
from tests.presolve.building import integer_problem, seeded
from tests.presolve.grids import applied, check

CASES = [
    (lower_logic, planted.with_logic),
    (remove_fixed, planted.mixed),
    (propagate, integer_problem),
    (bound_factors, planted.mixed),
    (fix_dominated, planted.mixed),
    (fix_idle_factors, planted.with_complementarities),
    (remove_singletons, planted.with_singletons),
    (substitute, planted.with_equalities),
    (substitute, planted.with_cone),
    (split_perspectives, planted.with_perspective),
    (split_bounded_perspectives, planted.with_perspective),
    (linearise_squares, integer_problem),
    (simplify_switched_products, planted.with_switches),
    (switch_gated_variables, planted.with_gates),
    (merge_parallel_rows, planted.with_parallel_rows),
    (declare_implied_integers, planted.with_whole_combinations),
    (tighten_coefficients, planted.with_big_m),
    (tighten_pushed_rows, planted.with_demand_curve),
    (probe, planted.with_conflicting_switches),
    (declare_binaries, planted.with_unit_variables),
    (eliminate_loose_binaries, planted.with_sparse_binaries),
    (aggregate_hulls, planted.with_hull),
    (merge_ladders, planted.with_ladder),
]


@pytest.mark.parametrize(("reduction", "generate"), CASES)
@seeded(60)
def test_a_reduction_keeps_the_optimum(reduction, generate, random):
    presolved = applied(reduction, generate(random))
    assert presolved.exact
    check(presolved, random)


@pytest.mark.parametrize(("reduction", "generate"), CASES)
def test_the_random_problems_give_the_reduction_work(reduction, generate):
    assert sum(reduction(generate(np.random.default_rng(seed))) is not None for seed in range(60)) >= 3


@seeded(30)
def test_least_squares_over_binaries_stay_convex_under_a_row(random):
    """The last binary is in no product, so its square goes."""
    factor = random.integers(1, 4, (2, 4))
    quadratic = np.diag([0, 0, 0, 0, 3.0])
    quadratic[:4, :4] = factor.T @ factor
    problem = dense_problem(random.integers(-9, 0, 5), [(1, np.ones(5), 3)], quadratic=quadratic)
    presolved = applied(linearise_squares, problem)
    terms = presolved.problem.objective_terms
    assert is_convex(terms)
    assert terms.left[terms.left == terms.right].tolist() == [0, 1, 2, 3]
    check(presolved, random)


@pytest.mark.parametrize(("field", "left"), [(0, 3), (0.5, 4)])
def test_a_star_becomes_a_triangle_only_without_a_field(field, left):
    """A cut of three edges around variable 0. A row holds the other three."""
    quadratic = np.zeros((4, 4))
    quadratic[0, 1:] = [2, 4, 4]
    problem = dense_problem([field - 5, -1, -2, -2], [(0, [0, 1, 1, 1], 2)], quadratic=quadratic)
    presolved = applied(eliminate_loose_binaries, problem)
    assert presolved.problem.variables == left
    check(presolved, np.random.default_rng(0))


def test_a_set_partitioning_with_a_pair_stays_one():
    sets = np.random.default_rng(0).random((8, 40)) < 0.3
    sets[:, :4] = np.eye(4)[np.arange(8) % 4]
    rows = [(1, members, 1) for members in [*sets, np.isin(np.arange(40), (0, 4))]]
    problem = dense_problem(np.linspace(1, 2, 40), rows)
    assert Wedelin.supports(problem)
    assert Wedelin.supports(presolve(problem).problem)
