"""The dive over continuous variables, on schedules that are small enough to try every order."""

import itertools

import numpy as np
import pytest

from solver.heuristics.base import Outcome
from solver.heuristics.registry import HEURISTICS
from solver.model.feasibility import evaluate
from tests import trades
from tests.heuristics.test_fixed_charges import relaxed
from tests.models import dense_problem
from tests.workers import worker_context

INF = np.inf
JOBS = 6


def one_machine(seed):
    """Starts, tardiness and the order of each pair. Also the least sum of squared tardiness."""
    random, pairs = np.random.default_rng(seed), list(itertools.combinations(range(JOBS), 2))
    length, due = random.integers(2, 12, JOBS), random.uniform(12, 30, JOBS)
    horizon = float(length.sum())
    start, late, before = np.vsplit(np.eye(2 * JOBS + len(pairs)), [JOBS, 2 * JOBS])
    rows = [(length[j] - due[j], late[j] - start[j], INF) for j in range(JOBS)]
    for (i, j), first in zip(pairs, before, strict=True):
        rows.append((-INF, start[i] - start[j] + horizon * first, horizon - length[i]))
        rows.append((-INF, start[j] - start[i] - horizon * first, -length[j]))
    is_order = before.any(axis=0)
    squares = np.diag(late.sum(axis=0))
    problem = dense_problem(0 * start[0], rows, 0, np.where(is_order, 1, horizon), is_order, squares)
    orders = np.array(list(itertools.permutations(range(JOBS))))
    return problem, (np.maximum(length[orders].cumsum(axis=1) - due[orders], 0) ** 2).sum(axis=1).min()


def started(problem):
    context, _ = worker_context(problem)
    context.share_relaxation(relaxed(context))
    return context, HEURISTICS["dispatching"](context, context.settings("dispatching"))


@pytest.mark.parametrize("seed", range(3))
def test_dispatching_finds_the_best_order(seed):
    problem, optimum = one_machine(seed)
    context, heuristic = started(problem)
    while context.events["dives"] < 1000 and context.pool.cutoff > optimum + 1e-3:
        assert heuristic.step(0.0) is Outcome.WORKED
    assert context.pool.cutoff == pytest.approx(optimum, abs=1e-3)
    assert evaluate(problem, context.pool.incumbent.x).feasible


def test_it_gives_up_where_the_lowest_values_do_not_fit():
    context, heuristic = started(trades.tour(8)[0])
    assert heuristic.step(60.0) is Outcome.EXHAUSTED
    assert context.events["dives"] == 2
