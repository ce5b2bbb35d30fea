"""Running the heuristics of a context in turns."""

from __future__ import annotations

import math
import time
from functools import cached_property

from solver.heuristics.base import BEHIND_PRIORITY, Heuristic, Outcome
from solver.heuristics.registry import HEURISTICS
from solver.model.problem import Problem
from solver.params.plan import SchedulerSettings, ThreadPlan
from solver.runtime.messages import WAITING, Failed, Link, Retire, SharedPoint, Worked, Working
from solver.runtime.worker.context import WorkerContext
from solver.runtime.worker.restarts import Restarts
from solver.runtime.worker.scheduler import Scheduler
from solver.search.epigraphs import epigraph_directions

IDLE_SECONDS = 0.02
LATE_PRIORITY = 6.0  # the highest after the opening, and only while there is no solution
LONG_OPENING = 1.8  # the factor on the opening where a first relaxation is likely to end
GUEST_CREDIT = 0.3  # more than a single improvement gives
COMPANION_SHARE = 0.7  # relative to a soloist's
SMALL_SIZE = 1000  # variables and rows
STALL_EXPONENT = 0.75  # of a problem's size, in multiples of that
CONTINUOUS_SIZE = 10  # a factor on that size without integers, where a start is one long walk that pays at its end
PRODUCTS_PER_UNIT = 4  # in rows; so many slow a subproblem as much as a variable or a row does
RESTARTING_STALLS = 3.0  # the time for restarts in a row, in multiples of the stall that led to them
HEAD_START = 1.5e-6  # seconds for each nonzero of the rows


def _scheduler(
    problem: Problem, shares: dict[str, float], settings: SchedulerSettings, overruns: dict[str, float]
) -> Scheduler:
    """The shares follow what the presolved problem is.

    On a large one, the heuristics that scale go first. Only there do streaks count: elsewhere no step is long, and a
    local search from a bad start would hold up a rounding that does better at once.
    """
    delay = settings.large_delay * (_oversize(problem, settings) - 1)
    fees = {
        name: settings.entry_fee * _oversize(problem, settings) for name in shares if HEURISTICS[name].starts_slowly
    }
    return Scheduler(
        {name: share * HEURISTICS[name].aptitude(problem) for name, share in shares.items()},
        settings if _oversize(problem, settings) > 1 else settings.changed(streak_gain=math.inf),
        slow=[name for name in shares if HEURISTICS[name].calls_solver],
        delays={name: delay for name in shares if not HEURISTICS[name].scales},
        overruns=fees | overruns,
    )


def _oversize(problem: Problem, settings: SchedulerSettings) -> float:
    size = max(problem.variables + problem.rows, len(problem.row_terms) / PRODUCTS_PER_UNIT)
    return max(size / settings.large_size, 1.0)


class HeuristicRunner:
    """Runs the heuristics of one context in slices, and keeps the supervisor informed."""

    def __init__(
        self, context: WorkerContext, shares: dict[str, float], plan: ThreadPlan, link: Link, points: list[SharedPoint]
    ) -> None:
        self.context, self._shares, self._plan, self._link = context, dict(shares), plan, link
        self._parent: HeuristicRunner | None = None  # during a restart, where the other workers' points go
        self._is_solo = False
        settings = plan.scheduler.changed(longest_slice=plan.scheduler.longest_slice * plan.crowding)
        self._scheduler = _scheduler(context.problem, shares, settings, context.overruns)
        self._began = time.monotonic()
        self._opening_seconds = plan.scheduler.opening_share * context.remaining()
        self._started: dict[str, Heuristic] = {}
        self._adopted = list(points)
        self.retired: set[str] = set()
        for point in points:
            context.adopt(point)

    def head_start(self) -> None:
        """Let the first heuristic look for a first solution, for about as long as presolve would take."""
        name, problem = self._scheduler.choose(), self.context.problem
        until = time.monotonic() + min(HEAD_START * len(problem.matrix.value), self.context.remaining() / 2)
        while name and HEURISTICS[name].starts_at_once and name not in self.retired:
            self._run_slice(name)
            self._obey(0.0)
            if self.context.best or time.monotonic() >= until or name not in self._started:
                return

    def known_points(self) -> list[SharedPoint]:
        """What this runner hands over to one on another form of the problem."""
        return self._adopted + ([self.context.best] if self.context.best else [])

    def run(self) -> None:
        restarts = None
        while self._run_until_stalled():
            restarts = restarts or Restarts(self.context, self._plan, self._search)
            self._restart(restarts)

    def _restart(self, restarts: Restarts) -> None:
        """Again and again, for a while or until the incumbent improves."""
        context, began = self.context, time.monotonic()
        until = began + RESTARTING_STALLS * self._patience()
        while context.is_worth_searching():
            restarts.run(self.retired)
            self._obey(0.0)
            if context.last_improvement > began or time.monotonic() > until:
                return

    def _run_until_stalled(self) -> bool:
        """False if it ends for another reason."""
        context = self.context
        context.last_improvement, is_large = time.monotonic(), _oversize(context.problem, self._plan.scheduler) > 1
        while self._scheduler and context.is_worth_searching():
            self._obey(0.0)
            self._invite_guests()
            # On a large problem each first step is long, and together they would hold up the first rounding.
            self._scheduler.holds_newcomers = is_large and context.best is not None
            if name := self._scheduler.choose():
                self._run_slice(name)
            elif self._is_solo:
                return True  # nothing that they wait for can come
            else:
                self._link.send(Working(WAITING))
                self._obey(IDLE_SECONDS)
                self._scheduler.wake()
            stalled = time.monotonic() - context.last_improvement > self._patience()
            if stalled and (self._parent or (context.best and self._has_basins)):
                return True
        return False

    @cached_property
    def _has_basins(self) -> bool:
        """Where the integers decide all other variables, the compiled searches restart by themselves."""
        problem = self.context.problem
        return not (problem.integer.all() or (problem.integer | (epigraph_directions(problem) != 0)).all())

    def _invite_guests(self) -> None:
        """Take on a heuristic that has been making the improvements in other workers."""
        share = 0.0 if self._is_solo else self._plan.scheduler.guest_share
        for name, credit in self.context.credits.items():
            if share and credit > GUEST_CREDIT and name in HEURISTICS and name not in {*self._shares, *self.retired}:
                self._shares[name] = share
                self._scheduler.add(name, share * HEURISTICS[name].aptitude(self.context.problem))

    def _patience(self) -> float:
        """The seconds without an improvement that count as a stall: more on a large problem, and late in a long run."""
        problem, settings = self.context.problem, self._plan.scheduler
        size = max((problem.variables + problem.rows) / SMALL_SIZE, 1.0)
        elapsed = time.monotonic() - (self._parent or self)._began
        if self.context.is_part:
            return settings.part_seconds * size**0.5 * self._plan.crowding
        if not problem.integer.any():
            size *= CONTINUOUS_SIZE
        seconds = settings.stall_seconds * size**STALL_EXPONENT * self._plan.crowding
        return settings.patience * (seconds + settings.stall_share * elapsed)

    def _search(self, fresh: WorkerContext, soloist: str | None) -> None:
        shares = {name: share * self._standing(name) for name, share in self._shares.items()}
        if soloist:
            shares = {soloist: 1.0} | {name: COMPANION_SHARE for name in shares if HEURISTICS[name].accompanies}
        shares = {name: share for name, share in shares.items() if name not in self.retired}
        child = HeuristicRunner(fresh, shares, self._plan, self._link, [])
        child._parent, child._is_solo, child.retired = self, bool(soloist), set(self.retired)
        child._run_until_stalled()
        for name in child.retired - self.retired:
            self._retire(name)

    def _standing(self, name: str) -> float:
        """A restart need not learn again that a heuristic with a large share lags on this problem."""
        lags = name in self._started and self._started[name].priority <= BEHIND_PRIORITY
        return BEHIND_PRIORITY if lags else 1.0

    def _retire(self, name: str) -> None:
        self._scheduler.remove(name)
        self.retired.add(name)
        self._forget_state()

    def _obey(self, seconds: float) -> None:
        for order in self._link.receive(seconds):
            if isinstance(order, Retire):
                self._retire(order.heuristic)
            else:
                (self._parent or self).context.adopt(order)

    def _run_slice(self, name: str) -> None:
        context = self.context
        context.running, improvement, began = name, context.improvement, time.monotonic()
        self._link.send(Working(name))
        try:
            outcome = self._step(name)
        except Exception as error:
            self._forget_state()
            self._link.send(Failed.by(name, error))
            outcome = Outcome.WORKED
        seconds = time.monotonic() - began
        context.overruns[name] = max(context.overruns.get(name, 0.0), seconds - self._scheduler.slice_seconds)
        if outcome is Outcome.WORKED or context.events:
            self._link.send(Worked(name, seconds, dict(context.events)))
            context.events.clear()
        if outcome is Outcome.WORKED:
            self._scheduler.charge(name, seconds, min(context.improvement - improvement, 1.0), self._priority(name))
        elif outcome is Outcome.WAITING:
            self._scheduler.wait(name)
        else:
            self._scheduler.remove(name)

    def _priority(self, name: str) -> float:
        priority = self._started[name].priority if name in self._started else 1.0
        if not self._is_opening():
            priority = min(priority, 1.0 if self._has_solution else LATE_PRIORITY)
        if self.context.best and not HEURISTICS[name].scales:
            return priority / _oversize(self.context.problem, self._plan.scheduler)
        return priority

    @property
    def _has_solution(self) -> bool:
        """A restart counts as having one."""
        return bool(self.context.best or self._parent)

    def _is_opening(self) -> bool:
        """It lasts longer on linear rows, and on quadratic inequalities while there is no solution."""
        problem = self.context.problem
        is_long = not len(problem.row_terms) or not (self._has_solution or problem.has_quadratic_equality)
        return time.monotonic() - self._began <= self._opening_seconds * (LONG_OPENING if is_long else 1.0)

    def _forget_state(self) -> None:
        """A failure may leave shared state half updated, and a proof must never rest on that."""
        self._started.clear()
        self.context.forget_shared()

    def _step(self, name: str) -> Outcome:
        context = self.context
        if name not in self._started:
            if not HEURISTICS[name].supports(context.problem):
                return Outcome.EXHAUSTED
            self._started[name] = HEURISTICS[name](context, context.settings(name))
        return self._started[name].step(max(0.0, min(self._scheduler.slice_seconds, context.remaining())))
