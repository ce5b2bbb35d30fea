"""Sum-up rounding, on tanks whose pumps should run a fraction of the time."""

import numpy as np
import pytest

from solver.heuristics.common.sum_up import SumUpRounding
from tests.heuristics.test_optima import drive
from tests.models import dense_problem
from tests.structures import disguised, generate
from tests.workers import worker_context

TANKS, STEPS = 3, 40


def tanks(seed):
    """Each drains at its own rate, and its level's distance from 0 costs its square. Also the rates, for each pump."""
    count, rates = TANKS * STEPS, np.random.default_rng(seed).uniform(0.2, 0.4, TANKS).repeat(STEPS)
    on, level = np.vsplit(np.eye(2 * count), 2)
    change = level - np.kron(np.eye(TANKS), np.eye(STEPS, k=-1)) @ level
    rows, is_pump = list(zip(-rates, change - on, -rates, strict=True)), on.any(axis=0)
    bounds = np.where(is_pump, 0, -STEPS), np.where(is_pump, 1, STEPS)
    return dense_problem(np.zeros(2 * count), rows, *bounds, is_pump, np.diag(1.0 - is_pump)), rates


@pytest.mark.parametrize("seed", range(4))
def test_no_stretch_of_a_chain_is_off_by_a_whole_unit(seed):
    plain, rates = tanks(seed)
    problem, columns = disguised(plain, np.random.default_rng(seed))
    relaxed, rounded = np.append(rates, 0 * rates), np.zeros(plain.variables)
    rounding = SumUpRounding(worker_context(problem, seed=seed)[0])
    assert rounding.suits(relaxed[columns])
    rounded[columns], order = rounding.choose(relaxed[columns], 1.0)
    assert sorted(order) == np.flatnonzero(problem.integer).tolist()
    assert set(rounded[: len(rates)]) == {0, 1}
    # Both pumps at a chain's ends may lie at the same distance from its start, and change places.
    errors = np.cumsum((rounded - relaxed)[: len(rates)].reshape(TANKS, STEPS), axis=1)[:, 1:-2]
    assert np.ptp(errors, axis=1).max() < 1


def test_integers_that_no_short_rows_link_are_no_chain():
    problem, _ = generate("knapsack", 0)
    assert not SumUpRounding(worker_context(problem)[0]).suits(np.full(problem.variables, 0.5))


@pytest.mark.parametrize("seed", range(2))
def test_the_first_roundings_keep_the_levels_within_one_unit(seed):
    problem, _ = tanks(seed)
    assert drive("fix_and_propagate", problem, None, 12, TANKS * STEPS).cutoff < TANKS * STEPS
