"""The context that a worker gives its heuristics: it maps their points back, judges them and passes them on."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from solver.backends.selection import Solvers
from solver.heuristics.base import Context, Point
from solver.heuristics.common.refinement import refinements
from solver.model.feasibility import evaluate, row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import MIN_IMPROVEMENT, OPTIMALITY_GAP, ROW_TOLERANCE, SIGNIFICANT_IMPROVEMENT
from solver.params.plan import ThreadPlan
from solver.presolve.pipeline import Presolved, presolve_within
from solver.runtime.messages import (
    PART_PRESOLVE,
    PRESOLVE,
    BackendUsed,
    Bound,
    Failed,
    Kind,
    Link,
    Notice,
    SharedPoint,
    Unbounded,
    Working,
)
from solver.runtime.solution_set import SolutionSet
from solver.runtime.worker.pool import SolutionPool
from solver.runtime.worker.population import Population

T = TypeVar("T")
# An infeasible point is sent on only if its violation is at most this share of the last one's.
NEARER = 0.7
REFINEMENT_SECONDS = 2.0
CREDIT_MEMORY = 0.75  # from one improvement to the next
# Beyond this a float cannot tell neighbouring integers apart; only an unbounded direction leads there.
LARGEST_VALUE = 1e15
# Of the run, for a presolved problem that may lack the optimum: without a solution, and with one.
RESTRICTION_SHARE, RESTRICTION_SHARE_WITH_SOLUTION = 0.1, 0.8


class WorkerContext:
    def __init__(self, original: Problem, presolved: Presolved, plan: ThreadPlan, link: Link, deadline: float) -> None:
        self.problem, self.crowding = presolved.problem, plan.crowding
        self.random = np.random.default_rng(plan.seed)
        self.solvers = Solvers(
            plan.backend,
            lambda name: link.send(BackendUsed(name)),
            lambda text: link.send(Notice(text)),
            lambda: self.count("solver errors"),
        )
        self.pool = SolutionPool(self.problem, plan.pool)
        self.population = Population(self.problem)
        self.kept = SolutionSet(original, plan.keep) if plan.keep > 1 else None
        self.running, self.is_restart, self.is_part = PRESOLVE, False, False
        self.events: Counter[str] = Counter()
        self.improvement = 0.0  # the sum of the relative improvements that this worker has made
        self.credits: dict[str, float] = {}  # each finder's part in the latest improvements of all workers
        self.overruns: dict[str, float] = {}  # the most seconds by which each heuristic has exceeded a slice
        self.best: SharedPoint | None = None  # the incumbent, as a point of the original
        self._began = self.last_improvement = time.monotonic()
        self._last_objective = np.inf  # at that time; small improvements add up from there
        self.known_elsewhere = np.inf  # an objective that is not worth reporting
        self._original, self._presolved = original, presolved
        self._plan, self._link, self._deadline = plan, link, deadline
        self._shared: dict[Callable[[Context], Any], Any] = {}
        self._bound = -np.inf
        self.is_infeasible = False  # as stated; points may still pass the check, by its tolerances
        self._sent_violation = np.inf

    def remaining(self) -> float:
        # Every solve asks for its limit here, so a step of several solves is not taken for a hang.
        self._link.send(Working(self.running))
        return self._deadline - time.monotonic()

    def reserve(self, share: float) -> float:
        seconds = share * max(self.remaining(), 0.0)
        self._link.send(Working(self.running, seconds))
        return seconds

    def is_worth_searching(self) -> bool:
        """Until the deadline; but a restriction only until it is solved, or has had its share of the time."""
        now = time.monotonic()
        if self.is_infeasible or self._presolved.infeasible or not self.problem.variables:
            return False
        if self._presolved.exact:
            return now < self._deadline
        share = RESTRICTION_SHARE_WITH_SOLUTION if self.best or self.is_part else RESTRICTION_SHARE
        solved = self._bound >= self.pool.cutoff - OPTIMALITY_GAP * (abs(self.best.objective) if self.best else 0.0)
        return not solved and now - self._began < share * (self._deadline - self._began)

    def restarted(self) -> WorkerContext:
        """A context on the same problem that knows no point, and draws other random numbers."""
        fresh = self._fresh(self._presolved)
        fresh.overruns, fresh.is_restart = self.overruns, True
        return fresh

    def restricted(self, lower: Array, upper: Array) -> WorkerContext | None:
        """The same for the problem within narrower bounds, which is presolved anew. None if that fails."""
        self._link.send(Working(PART_PRESOLVE))
        settings = self._plan.presolve
        try:
            part = presolve_within(self._presolved, lower, upper, settings.keep_cones, settings.probing)
        except Exception as error:
            self._link.send(Failed.by(PART_PRESOLVE, error))
            return None
        fresh = self._fresh(part)
        fresh.is_part = True
        if not (part.infeasible or part.problem.variables):
            fresh.submit(part.problem.lower, finder=PRESOLVE)
        return fresh

    def submit(self, x: Array, *, polished: bool = False, finder: str | None = None) -> bool:
        if not np.abs(x).max(initial=0.0) < LARGEST_VALUE:
            self.count("points too large")
            return False
        finder = finder or self.running
        x = self.problem.rounded(x)
        restored = self._presolved.restore(x)
        verdict = evaluate(self._original, restored, also_rounded=True)
        if self._original.tolerances.row < verdict.violation <= ROW_TOLERANCE and verdict.objective < self._of_interest:
            # The heuristics aim at the usual tolerance, and the user has asked for a tighter one.
            x = self._refined(x)
            restored = self._presolved.restore(x)
            verdict = evaluate(self._original, restored, also_rounded=True)
        if not verdict.feasible:
            worst = max(verdict.violation, verdict.fractionality)
            self._keep_infeasible(x, restored, verdict.objective, worst, finder, polished)
            return False
        improves = verdict.objective < self.pool.cutoff - MIN_IMPROVEMENT * abs(verdict.objective)
        if improves:
            previous = min(self.pool.cutoff, self.known_elsewhere)
            self.best = SharedPoint(Kind.SOLUTION, restored, verdict.objective, finder, previous)
            if verdict.objective < self.known_elsewhere:
                self._link.send(self.best)
            self._note_progress(verdict.objective, finder)
            self.improvement += min((self.pool.cutoff - verdict.objective) / (abs(verdict.objective) or 1.0), 1.0)
        if self.kept is not None:
            alternative = SharedPoint(Kind.ALTERNATIVE, restored, verdict.objective, finder)
            if self.kept.add(alternative):
                self._link.send(alternative)
        objective = verdict.objective if improves else max(verdict.objective, self.pool.cutoff)
        self.pool.add(Point(x, objective, 0.0, finder), polished)
        return improves

    def adopt(self, shared: SharedPoint, polished: bool = True) -> None:
        """Take in a point of the original that another worker, or the user, came up with."""
        x = self._presolved.project(shared.x)
        if shared.kind is Kind.RELAXATION:
            self.pool.relaxation = x
        elif shared.kind is Kind.LOCAL_OPTIMUM:
            self.population.add(self._as_point(shared))
        elif shared.kind is Kind.SOLUTION:
            self.best = shared if shared.objective < self.pool.cutoff else self.best
            self._note_progress(shared.objective, shared.finder)
            self.pool.add(self._as_point(shared), polished)
        else:
            if shared.finder not in self._plan.settings:
                self.pool.add_hint(x)
            x = self.problem.rounded(np.nan_to_num(x))
            point = Point(x, self.problem.objective(x), self._total_violation(x, np.finfo(float).tiny), shared.finder)
            self.pool.add(point, polished=True)

    def adopt_local_optimum(self, best: SharedPoint, centre: Point | None) -> None:
        """Take in the result of a restart, which the other workers get too if it is new to the population."""
        # A solo does not polish, and a part may have held continuous variables fixed.
        self.adopt(best, polished=best.objective >= self.pool.cutoff)
        if self.population.add(self._as_point(best), centre):
            self._link.send(replace(best, kind=Kind.LOCAL_OPTIMUM))

    def as_solution(self, point: Point) -> SharedPoint:
        return SharedPoint(Kind.SOLUTION, self._presolved.restore(point.x), point.objective, point.finder)

    def share_relaxation(self, x: Array) -> None:
        self.pool.relaxation = x.copy()
        if not self.is_part:
            self._link.send(SharedPoint(Kind.RELAXATION, self._presolved.restore(x), np.nan, self.running))

    def prove_bound(self, bound: float) -> None:
        if bound == np.inf and self._presolved.exact and not self._presolved.loosened:
            self.is_infeasible = self.known_elsewhere == np.inf
        elif bound > self._bound:
            self._bound = bound
            if self._presolved.exact:
                self._link.send(Bound(bound))

    def prove_unbounded(self) -> None:
        if self._presolved.exact or self.pool.incumbent:
            self._link.send(Unbounded())

    def count(self, event: str, amount: int = 1) -> None:
        self.events[event] += amount

    def shared(self, build: Callable[[Context], T]) -> T:
        if build not in self._shared:
            self._shared[build] = build(self)
        return self._shared[build]

    def forget_shared(self) -> None:
        self._shared.clear()

    def settings(self, name: str) -> Any:
        return self._plan.settings[name]

    @property
    def _of_interest(self) -> float:
        """Solutions are wanted below this objective."""
        return self.pool.cutoff if self.kept is None else self.kept.cutoff

    def _as_point(self, solution: SharedPoint) -> Point:
        x = self.problem.rounded(self._presolved.project(solution.x))
        return Point(x, solution.objective, 0.0, solution.finder)

    def _fresh(self, presolved: Presolved) -> WorkerContext:
        plan = replace(self._plan, seed=(*self._plan.seed, int(self.random.integers(2**31))))
        fresh = WorkerContext(self._original, presolved, plan, self._link, self._deadline)
        fresh.solvers, fresh.known_elsewhere = self.solvers, self.pool.cutoff
        fresh.kept, fresh.credits = self.kept, self.credits
        return fresh

    def _refined(self, x: Array) -> Array:
        """The first correction of x that passes the check, or else x."""
        problem = self.problem.changed(tolerances=self._original.tolerances)
        for refined in refinements(problem, x, self.solvers, self.random, min(REFINEMENT_SECONDS, self.remaining())):
            self.count("refinements")
            if evaluate(self._original, self._presolved.restore(refined), also_rounded=True).feasible:
                return refined
        return x

    def _note_progress(self, objective: float, finder: str) -> None:
        gain = SIGNIFICANT_IMPROVEMENT if self.is_part else self._plan.scheduler.stall_gain
        if objective + gain * abs(objective) < self._last_objective:
            self.last_improvement, self._last_objective = time.monotonic(), objective
        if objective + SIGNIFICANT_IMPROVEMENT * abs(objective) < min(self.pool.cutoff, self.known_elsewhere) < np.inf:
            for name in self.credits:
                self.credits[name] *= CREDIT_MEMORY
            self.credits[finder] = self.credits.get(finder, 0.0) + 1 - CREDIT_MEMORY

    def _total_violation(self, x: Array, at_least: float) -> float:
        return max(float(row_violations(self.problem, x).sum()), at_least)

    def _keep_infeasible(
        self, x: Array, restored: Array, objective: float, worst: float, finder: str, polished: bool
    ) -> None:
        violation = self._total_violation(x, worst)
        if not np.isfinite(violation + objective):
            self.count("points not finite")
            return
        self.pool.add(Point(x, objective, violation, finder), polished)
        if self.pool.incumbent is None and self.known_elsewhere == np.inf and violation < NEARER * self._sent_violation:
            self._sent_violation = violation
            self._link.send(SharedPoint(Kind.NEAR, restored, objective, finder))
