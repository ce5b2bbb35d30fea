"""All that a worker does: a head start, presolve, and then its heuristics in turns."""

from __future__ import annotations

import math
import time
import traceback

import numpy as np

from solver.heuristics.protocol import Heuristic, Outcome
from solver.heuristics.registry import HEURISTICS
from solver.model.problem import Problem
from solver.presolve.pipeline import Presolved, presolve, unreduced
from solver.runtime.messages import PRESOLVE, WAITING, Failed, Link, Retire, SharedPoint, Worked, Working
from solver.runtime.plan import ThreadPlan
from solver.runtime.scheduler import Scheduler
from solver.runtime.workspace import Workspace

IDLE_SECONDS = 0.02
HEAD_START = 1e-6  # seconds for each nonzero of the rows


def run_portfolio(original: Problem, plan: ThreadPlan, link: Link, deadline: float) -> None:
    """Search until `deadline`, a time of `time.monotonic`, or until every heuristic is exhausted."""
    orders = link.receive()
    retired = {order.heuristic for order in orders if isinstance(order, Retire)}
    points = [order for order in orders if isinstance(order, SharedPoint)]
    shares = {name: share for name, share in plan.shares.items() if name not in retired}
    turns = None
    if _is_plainly_integer(original):
        turns = Turns(Workspace(original, unreduced(original), plan, link, deadline), shares, plan, link, points)
        turns.head_start()
        points, retired = turns.known_points(), retired | turns.retired
        shares = {name: shares[name] for name in shares if name not in retired}
    for exact in (False, True):
        presolved = _presolve(original, link, exact, skip=PRESOLVE in retired)
        if turns is None or presolved.problem is not original:
            turns = Turns(Workspace(original, presolved, plan, link, deadline), shares, plan, link, points)
        if presolved.infeasible:
            turns.workspace.prove_bound(math.inf)
        elif presolved.problem.variables:
            turns.run()
        elif turns.workspace.submit(presolved.problem.lower, finder=PRESOLVE) or turns.workspace.pool.incumbent:
            turns.workspace.prove_bound(presolved.problem.constant)
        if presolved.exact or time.monotonic() >= deadline:
            return
        points, shares = turns.known_points(), {name: shares[name] for name in shares if name not in turns.retired}
        turns = None


def _is_plainly_integer(problem: Problem) -> bool:
    """Whether a search can take the problem as it is."""
    whole = (np.ceil(problem.lower) == problem.lower) & (np.floor(problem.upper) == problem.upper)
    plain = problem.integer & whole & (problem.lower <= problem.upper)
    return bool(problem.variables and plain.all() and not problem.logic)


def _presolve(original: Problem, link: Link, exact: bool, skip: bool) -> Presolved:
    link.send(Working(PRESOLVE))
    # Binaries without rows leave so little to reduce that the search gains more from the time.
    if not skip and (original.rows or not (original.binary.all() and _is_plainly_integer(original))):
        try:
            return presolve(original, exact=exact)
        except Exception as error:
            link.send(Failed(PRESOLVE, _one_line(error)))
    return unreduced(original)


def _one_line(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename.rpartition('/')[2]}, line {place.lineno})"


class Turns:
    """Runs the heuristics of one workspace in slices, and keeps the supervisor informed."""

    def __init__(
        self, workspace: Workspace, shares: dict[str, float], plan: ThreadPlan, link: Link, points: list[SharedPoint]
    ) -> None:
        self.workspace, self._link = workspace, link
        self._scheduler = Scheduler(shares, plan.scheduler, [name for name in shares if HEURISTICS[name].calls_solver])
        self._started: dict[str, Heuristic] = {}
        self._adopted = list(points)
        self.retired: set[str] = set()
        for point in points:
            workspace.adopt(point)

    def head_start(self) -> None:
        """Let the first heuristic look for a first solution, for about as long as presolve would take."""
        name, problem = self._scheduler.choose(), self.workspace.problem
        until = time.monotonic() + min(HEAD_START * len(problem.matrix.value), self.workspace.remaining() / 2)
        while name and HEURISTICS[name].starts_at_once and name not in self.retired:
            self._take_turn(name)
            self._obey(0.0)
            if self.workspace.best or time.monotonic() >= until or name not in self._started:
                return

    def known_points(self) -> list[SharedPoint]:
        """What this workspace hands over to one on another form of the problem."""
        return self._adopted + ([self.workspace.best] if self.workspace.best else [])

    def run(self) -> None:
        while self._scheduler and self.workspace.is_worth_searching():
            self._obey(0.0)
            if name := self._scheduler.choose():
                self._take_turn(name)
            else:
                self._link.send(Working(WAITING))
                self._obey(IDLE_SECONDS)
                self._scheduler.wake()

    def _obey(self, seconds: float) -> None:
        for order in self._link.receive(seconds):
            if isinstance(order, Retire):
                self._scheduler.remove(order.heuristic)
                self.retired.add(order.heuristic)
                self._start_afresh()
            else:
                self.workspace.adopt(order)

    def _take_turn(self, name: str) -> None:
        workspace = self.workspace
        workspace.running, gain, began = name, workspace.gain, time.monotonic()
        self._link.send(Working(name))
        try:
            outcome = self._step(name)
        except Exception as error:
            self._start_afresh()
            self._link.send(Failed(name, _one_line(error)))
            outcome = Outcome.WORKED
        seconds = time.monotonic() - began
        if outcome is Outcome.WORKED or workspace.events:
            self._link.send(Worked(name, seconds, dict(workspace.events)))
            workspace.events.clear()
        if outcome is Outcome.WORKED:
            self._scheduler.charge(name, seconds, min(workspace.gain - gain, 1.0))
        elif outcome is Outcome.WAITING:
            self._scheduler.wait(name)
        else:
            self._scheduler.remove(name)

    def _start_afresh(self) -> None:
        """A failure may leave shared state half updated, and a proof must never rest on that."""
        self._started.clear()
        self.workspace.forget_shared()

    def _step(self, name: str) -> Outcome:
        workspace = self.workspace
        if name not in self._started:
            if not HEURISTICS[name].supports(workspace.problem):
                return Outcome.EXHAUSTED
            self._started[name] = HEURISTICS[name](workspace, workspace.settings(name))
        return self._started[name].step(max(0.0, min(self._scheduler.slice_seconds, workspace.remaining())))
