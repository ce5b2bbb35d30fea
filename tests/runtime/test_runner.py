"""A worker that has stalled searches afresh, and one that sees a heuristic succeed takes it on."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from solver.heuristics.base import Heuristic, Outcome
from solver.heuristics.registry import HEURISTICS
from solver.runtime.messages import Kind, SharedPoint
from solver.runtime.worker.runner import HeuristicRunner, _scheduler
from tests import trades
from tests.models import dense_problem
from tests.workers import default_plan, worker_context


def test_an_excursion_starts_from_nothing_and_brings_its_best_home(monkeypatch):
    values, seen = [0.5, 0.9, 0.2], []

    class OncePerStart(Heuristic):
        Settings = HEURISTICS["polish"].Settings

        def step(self, seconds):
            if not values:
                return Outcome.EXHAUSTED
            if self.context.pool.incumbent is None:
                seen.append(home.pool.cutoff)
                self.context.submit(np.array([values.pop(0)]))
            return Outcome.WORKED

    monkeypatch.setitem(HEURISTICS, "polish", OncePerStart)
    problem = dense_problem([1], integer=False)
    home, sent = worker_context(problem)
    plan = default_plan(problem.problem_class)
    plan = replace(plan, scheduler=replace(plan.scheduler, stall_seconds=1e-3, stall_share=0.0))
    HeuristicRunner(home, {"polish": 1}, plan, SimpleNamespace(send=sent.append, receive=lambda seconds: []), []).run()
    assert seen == [np.inf, 0.5, 0.5]
    assert home.pool.cutoff == 0.2


def test_a_solo_ends_when_only_its_companion_is_left_waiting():
    problem = dense_problem([1, 1], [(1, [1, 1], 2)], integer=[True, False])
    (home, sent), waits = worker_context(problem), []
    link = SimpleNamespace(send=sent.append, receive=lambda seconds: waits.append(seconds) or [])
    runner = HeuristicRunner(home, {"fix_and_optimize": 1}, default_plan(problem.problem_class), link, [])
    runner._search(home.restarted(), "multistart")
    assert waits and not any(waits)


@pytest.mark.parametrize(
    ("improvements", "guest_share", "retired", "joins"),
    [(2, 3, set(), True), (1, 3, set(), False), (2, 0, set(), False), (2, 3, {"tabu"}, False)],
)
def test_a_heuristic_that_succeeds_elsewhere_joins(monkeypatch, improvements, guest_share, retired, joins):
    ran = []

    class Once(Heuristic):
        def step(self, seconds):
            ran.append(self.context.running)
            return Outcome.EXHAUSTED

    monkeypatch.setitem(HEURISTICS, "polish", Once)
    monkeypatch.setitem(HEURISTICS, "tabu", Once)
    problem = dense_problem([1], upper=9)
    home, sent = worker_context(problem)
    plan = default_plan(problem.problem_class)
    plan = replace(plan, scheduler=replace(plan.scheduler, guest_share=guest_share))
    points = [SharedPoint(Kind.SOLUTION, np.array([9.0 - k]), 9.0 - k, "tabu") for k in range(1 + improvements)]
    link = SimpleNamespace(send=sent.append, receive=lambda seconds: [])
    runner = HeuristicRunner(home, {"polish": 1}, plan, link, points)
    runner.retired |= retired
    runner.run()
    assert sorted(ran) == ["polish", "tabu"][: 1 + joins]


def test_a_slow_starter_waits_longer_on_a_large_problem():
    def seconds_until_its_turn(items):
        problem, _ = trades.lot_sizing(items, 50)
        shares = {"fix_and_propagate": 1.0, "centre_diving": 1.0}
        scheduler, turns = _scheduler(problem, shares, default_plan(problem.problem_class).scheduler, {}), 0
        while (name := scheduler.choose()) != "centre_diving":
            scheduler.charge(name, 0.01, 0.0)
            turns += 1
        return 0.01 * turns

    assert seconds_until_its_turn(2) <= 0.02 and seconds_until_its_turn(200) > 0.1


@pytest.mark.parametrize(
    ("row", "is_solved", "goes_on"),
    [("linear", True, True), ("inequality", False, True), ("inequality", True, False), ("equality", False, False)],
)
def test_the_opening_lasts_longer_where_its_first_dive_is_likely_to_end(row, is_solved, goes_on):
    squares = [] if row == "linear" else [(0, 0, 0, 1.0)]
    problem = dense_problem([1], [(2 if row == "equality" else -np.inf, [1], 2)], row_terms=squares)
    (home, _), plan = worker_context(problem), default_plan(problem.problem_class)
    runner = HeuristicRunner(home, {"polish": 1}, plan, SimpleNamespace(), [])
    assert not is_solved or home.submit(np.ones(1))
    runner._began -= 1.3 * plan.scheduler.opening_share * home.remaining()
    assert runner._is_opening() is goes_on
