"""The three kinds of restart, and the population of local optima that they share."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from solver.heuristics.base import Point
from solver.model.feasibility import evaluate
from solver.params.loading import load_params
from solver.runtime.messages import PART_PRESOLVE, Bound, Failed, Kind, SharedPoint
from solver.runtime.supervisor.run_state import RunState, WorkerStats
from solver.runtime.worker import context as context_module
from solver.runtime.worker.population import SIZE, Population
from solver.runtime.worker.restarts import Restarts
from tests.models import dense_problem
from tests.workers import default_plan, worker_context

BITS = 20
# Binaries that cost 1 each, and a continuous variable that makes the problem a mixed one.
ONES = dense_problem([1] * (BITS + 1), integer=[True] * BITS + [False])


def point(used, objective):
    return Point(np.isin(np.arange(BITS + 1), used).astype(float), objective)


def restarts_of(home, search, **settings):
    plan = default_plan(home.problem.problem_class)
    return Restarts(home, replace(plan, scheduler=plan.scheduler.changed(**settings)), search)


def test_the_population_keeps_the_best_point_of_each_basin():
    population = Population(ONES)
    assert population.add(point(range(10), 5)) and population.add(point(range(10, 20), 7))
    assert not population.add(point(range(11), 6))
    assert population.add(point(range(11), 4))
    assert population.add(point(range(3), 6), parent=population.members[1])
    assert [member.objective for member in population.members] == [4, 6]


def test_the_population_drops_its_worst_member():
    population = Population(ONES)
    taken = [population.add(point([k], k)) for k in (*range(1, SIZE + 2), 0)]
    assert taken == [True] * SIZE + [False, True]
    assert [member.objective for member in population.members] == list(range(SIZE))


def test_parts_that_are_solved_exactly_lead_to_the_optimum_and_prove_nothing():
    random = np.random.default_rng(0)
    weights = random.integers(2, 9, 12)
    problem = dense_problem(-random.integers(1, 20, 12), [(-np.inf, weights, weights.sum() // 2)])
    (home, sent), sizes = worker_context(problem), []

    def enumerate_part(fresh, soloist):
        if fresh.is_part:
            sizes.append(fresh.problem.variables)
            for x in itertools.product((0.0, 1.0), repeat=fresh.problem.variables):
                fresh.submit(np.array(x))
            fresh.share_relaxation(fresh.problem.lower)
            fresh.prove_bound(fresh.pool.cutoff)

    home.submit(np.zeros(12))
    restarts = restarts_of(home, enumerate_part, solo_share=0, part_share=1e3)
    verdicts = [evaluate(problem, np.array(x)) for x in itertools.product((0.0, 1.0), repeat=12)]
    optimum = min(verdict.objective for verdict in verdicts if verdict.feasible)
    for _ in range(2000):
        if home.pool.cutoff > optimum:
            restarts.run()
    assert home.pool.cutoff == optimum and evaluate(problem, home.best.x).feasible
    assert max(sizes) < 12
    assert not any(isinstance(report, Bound) or getattr(report, "kind", None) is Kind.RELAXATION for report in sent)


def test_the_portfolio_goes_on_once_from_another_workers_local_optimum():
    (home, _), starts = worker_context(ONES), []
    home.submit(point(range(12), 12).x)
    for used in (range(7, 20), range(2, 20)):  # the second is too far behind
        home.adopt(SharedPoint(Kind.LOCAL_OPTIMUM, point(used, 0).x, len(used), "polish"))
    restarts = restarts_of(home, lambda fresh, _: starts.append(fresh.pool.cutoff), solo_share=0, part_share=0)
    for _ in range(3):
        restarts.run()
    assert starts == [13, np.inf, np.inf] and home.pool.cutoff == 12


def test_a_solo_passes_its_new_basin_on_to_the_other_workers():
    (home, sent), soloists = worker_context(ONES), []

    def search(fresh, soloist):
        soloists.append(soloist)
        fresh.submit(point(range(10, 20), 10).x)

    home.submit(point(range(5), 5).x)
    restarts = restarts_of(home, search, part_share=0)
    for _ in range(3):
        restarts.run()
    assert soloists[0] in default_plan(ONES.problem_class).soloists
    points = [(report.kind, report.objective) for report in sent if isinstance(report, SharedPoint)]
    assert points == [(Kind.SOLUTION, 5), (Kind.LOCAL_OPTIMUM, 10)]


def test_a_failing_presolve_is_reported_once_and_ends_the_parts(monkeypatch):
    monkeypatch.setattr(context_module, "presolve_within", lambda *arguments: 1 / 0)
    home, sent = worker_context(ONES)
    home.submit(point(range(5), 5).x)
    restarts = restarts_of(home, lambda fresh, soloist: None, solo_share=0, part_share=1e3)
    for _ in range(5):
        restarts.run()
    assert [report.activity for report in sent if isinstance(report, Failed)] == [PART_PRESOLVE]


def test_a_part_that_presolve_solves_still_improves_the_incumbent():
    home, _ = worker_context(ONES)
    home.submit(point(range(BITS), BITS).x)
    restarts_of(home, lambda fresh, soloist: pytest.fail("nothing is left to search"), solo_share=0).run()
    assert home.pool.cutoff < BITS and home.pool.take_unpolished() is home.pool.incumbent


def test_what_is_retired_gets_no_restart():
    (home, _), searches = worker_context(ONES), []
    home.submit(point(range(5), 5).x)
    restarts = restarts_of(home, lambda fresh, soloist: searches.append(soloist))
    for _ in range(5):
        restarts.run({PART_PRESOLVE, *default_plan(ONES.problem_class).soloists})
    assert searches == [None] * 5


@pytest.mark.parametrize(
    ("choice", "expected"),
    [({"only": ["alternating", "polish"]}, True), ({"without": ["alternating"]}, False), ({}, True)],
)
def test_soloists_come_from_all_threads_but_only_from_the_chosen_heuristics(choice, expected):
    assert ("alternating" in load_params(**choice).plan("MIQP-mixed", 0, 0, "open", 2).soloists) == expected


@pytest.mark.parametrize(("stall_gain", "ends_stall"), [(0.01, True), (0.1, False)])
def test_only_a_large_enough_gain_ends_a_stall(stall_gain, ends_stall):
    plan = default_plan(ONES.problem_class)
    context, _ = worker_context(ONES, plan=replace(plan, scheduler=plan.scheduler.changed(stall_gain=stall_gain)))
    assert context.submit(point(range(BITS), 0).x)
    context.last_improvement = 0.0
    assert context.submit(point(range(BITS - 1), 0).x)
    assert (context.last_improvement > 0) == ends_stall


def test_small_gains_add_up_to_end_a_stall():
    plan = default_plan(ONES.problem_class)
    context, _ = worker_context(ONES, plan=replace(plan, scheduler=plan.scheduler.changed(stall_gain=0.1)))
    assert context.submit(point(range(BITS), 0).x)
    context.last_improvement = 0.0
    assert context.submit(point(range(BITS - 1), 0).x) and context.submit(point(range(BITS - 2), 0).x)
    assert context.last_improvement > 0


def test_each_gain_is_credited_to_its_thread():
    state = RunState(workers=[WorkerStats(), WorkerStats()])
    for thread, objective in ((None, 10.0), (1, 8.0), (0, 6.0), (1, -30.0)):
        state.take(SharedPoint(Kind.SOLUTION, np.zeros(0), objective, "walk"), thread)
    assert [(stats.improvements["walk"], stats.gain) for stats in state.workers] == [(1, 0.25), (2, 1.2)]
    assert state.heuristics["walk"].improvements == 4
