"""Slope scaling and dropping dives, which choose switches by what the continuous variables need of them."""

import itertools

import numpy as np
import pytest

from solver.heuristics.base import Outcome
from solver.heuristics.common.alternation import Alternation
from solver.heuristics.common.dives import Diver
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.heuristics.nlp.fix_and_propagate import DROPPING, FixAndPropagate
from solver.heuristics.registry import HEURISTICS
from solver.model.charges import Charges
from tests import trades
from tests.models import dense_problem
from tests.workers import worker_context

INF = np.inf
seeds = pytest.mark.parametrize("seed", range(3))


def finished(generator):
    while True:
        try:
            next(generator)
        except StopIteration as end:
            return end.value


def relaxed(context):
    nlp = context.shared(NlpSolver)
    return finished(nlp.solving(nlp.lower, nlp.upper, nlp.point_at(0.0))).x


def plants(count, complemented):
    """Outputs of up to 10, and switches that cost 7 and take 2 of a budget. A complemented switch is on at 0."""
    outputs, switches = np.vsplit(np.eye(2 * count), 2)
    on, always = (-switches, 1.0) if complemented else (switches, 0.0)
    rows = [(-INF, row, 10 * always) for row in outputs - 10 * on]
    rows.append((-INF, 2 * on.sum(axis=0), 9 - 2 * count * always))
    upper, integer = np.repeat([10, 1], count), switches.any(axis=0)
    return dense_problem(7 * on.sum(axis=0), rows, upper=upper, integer=integer, constant=7 * count * always)


@pytest.mark.parametrize("complemented", [False, True])
def test_a_scaled_sliver_pays_the_whole_charge_and_takes_its_whole_budget(complemented):
    problem, outputs = plants(10, complemented), np.linspace(0.5, 5, 10)
    charges = Charges(problem)
    wide_open = charges.with_values(np.append(outputs, np.zeros(10)), np.ones(10))
    needs = charges.needs(wide_open)
    assert needs == pytest.approx(outputs / 10)
    scaled, slivers = charges.scaled(1 / needs), charges.with_values(wide_open, needs)
    assert scaled.objective(slivers) == pytest.approx(70)
    assert (scaled.activities(slivers) - scaled.row_upper) == pytest.approx([0] * 10 + [20 - 9])
    lower, upper = charges.switched_off(np.arange(10) < 3, problem.lower, problem.upper)
    assert np.flatnonzero(lower == upper).tolist() == [10, 11, 12]
    assert problem.objective(np.where(lower == upper, lower, wide_open)) == pytest.approx(49)


@seeds
def test_slope_scaling_nears_the_plan_of_the_dynamic_programme(seed):
    problem, optimum = trades.lot_sizing(4, 12, seed)
    context, _ = worker_context(problem, seed=seed)
    heuristic = HEURISTICS["slope_scaling"](context, context.settings("slope_scaling"))
    assert heuristic.step(0.0) is Outcome.WAITING
    context.share_relaxation(root := relaxed(context))
    assert problem.objective(np.where(problem.integer, root > 1e-6, root)) > 1.3 * optimum
    while context.events["walks"] < 40:
        heuristic.step(0.0)
    assert context.pool.cutoff == pytest.approx(optimum, rel=0.04)


def test_slope_scaling_leaves_binaries_that_make_no_room():
    context, _ = worker_context(dense_problem([1, 1], [(-INF, [1, 1], 1)], integer=[True, False]))
    assert HEURISTICS["slope_scaling"](context, context.settings("slope_scaling")).step(0.0) is Outcome.EXHAUSTED


@seeds
def test_dropping_keeps_the_best_few_of_parallel_lines(seed):
    """A current divides among lines by their conductances, and only three may stay closed."""
    count, resistance = 9, np.random.default_rng(seed).uniform(1, 5, 9)
    currents, switches = np.vsplit(np.eye(2 * count), 2)
    rows = [(1, currents.sum(axis=0), 1), (3, switches.sum(axis=0), 3)]
    rows += [(-INF, row, 0) for row in currents - 5 * switches]
    losses = np.diag(np.append(resistance, np.zeros(count)))
    problem = dense_problem(np.zeros(2 * count), rows, 0, np.repeat([5, 1], count), switches.any(axis=0), losses)
    context, _ = worker_context(problem)
    diver, root = context.shared(Diver), relaxed(context)
    assert diver.can_drop(root, DROPPING)
    point = finished(context.shared(Alternation).fit(finished(diver.rounded(root, DROPPING, 1e-6))))
    least = min(1 / sum(1 / r for r in kept) for kept in itertools.combinations(resistance, 3))
    assert point.merit == pytest.approx((0, least))


@pytest.mark.parametrize("converged", [False, True])
def test_a_dropping_dive_goes_before_the_repair_of_a_rounding_whose_fit_gets_nowhere(monkeypatch, converged):
    """One of two lines carries a current, and the first rounding is made to end infeasible."""
    rows = [(1, [1, 1, 0, 0], 1), (1, [0, 0, 1, 1], 1), (-INF, [1, 0, -5, 0], 0), (-INF, [0, 1, 0, -5], 0)]
    rows.append((-INF, [0, 0, 0, 0], 4))
    losses, switches = np.diag([1.0, 2, 0, 0]), [False, False, True, True]
    problem = dense_problem(np.zeros(4), rows, 0, [2, 2, 1, 1], switches, losses, [(4, 0, 0, 1.0)])

    def infeasible_rounding(*_):
        yield
        return NlpPoint(np.array([0.5, 0.5, 1, 0]), 0.75, 0.5, converged), DROPPING.rule

    monkeypatch.setattr(FixAndPropagate, "_first_roundings", infeasible_rounding)
    context, _ = worker_context(problem)
    heuristic = FixAndPropagate(context, context.settings("fix_and_propagate"))
    while not context.events["dives"]:
        heuristic.step(0.0)
    assert bool(context.events["penalty rounds"]) == converged
    assert context.pool.cutoff == pytest.approx(1)


def test_nothing_is_dropped_where_every_switch_may_be_on():
    context, _ = worker_context(trades.lot_sizing(2, 6)[0])
    assert not context.shared(Diver).can_drop(relaxed(context), DROPPING)
