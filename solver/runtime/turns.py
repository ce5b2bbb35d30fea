"""Running a workspace's heuristics in turns."""

from __future__ import annotations

import time
import traceback

from solver.heuristics.protocol import Heuristic, Outcome
from solver.heuristics.registry import HEURISTICS
from solver.runtime.messages import WAITING, Failed, Link, Retire, SharedPoint, Worked, Working
from solver.runtime.plan import ThreadPlan
from solver.runtime.scheduler import Scheduler
from solver.runtime.workspace import Workspace

IDLE_SECONDS = 0.02
HEAD_START = 1.5e-6  # seconds for each nonzero of the rows


def one_line(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename.rpartition('/')[2]}, line {place.lineno})"


class Turns:
    """Runs the heuristics of one workspace in slices, and keeps the supervisor informed."""

    def __init__(
        self, workspace: Workspace, shares: dict[str, float], plan: ThreadPlan, link: Link, points: list[SharedPoint]
    ) -> None:
        self.workspace, self._shares, self._plan, self._link = workspace, shares, plan, link
        self._home: Turns | None = None  # on an excursion, where the other workers' points go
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
        while self._run_until_stalled():
            self._make_excursion()

    def _run_until_stalled(self) -> bool:
        """False if it ends for another reason. Integer problems never stall: their searches restart by themselves."""
        workspace = self.workspace
        workspace.last_gain = time.monotonic()
        while self._scheduler and workspace.is_worth_searching():
            self._obey(0.0)
            if name := self._scheduler.choose():
                self._take_turn(name)
            else:
                self._link.send(Working(WAITING))
                self._obey(IDLE_SECONDS)
                self._scheduler.wake()
            stalled = time.monotonic() - workspace.last_gain > self._plan.scheduler.stall_seconds
            if stalled and (workspace.best or self._home) and not workspace.problem.integer.all():
                return True
        return False

    def _make_excursion(self) -> None:
        """Neighbourhood searches rarely leave the incumbent's basin, so search from nothing until that stalls too."""
        shares = {name: share for name, share in self._shares.items() if name not in self.retired}
        away = Turns(self.workspace.afresh(), shares, self._plan, self._link, [])
        away._home = self
        away._run_until_stalled()
        for name in away.retired:
            self._retire(name)
        if away.workspace.best:
            self.workspace.adopt(away.workspace.best)

    def _retire(self, name: str) -> None:
        self._scheduler.remove(name)
        self.retired.add(name)
        self._start_afresh()

    def _obey(self, seconds: float) -> None:
        for order in self._link.receive(seconds):
            if isinstance(order, Retire):
                self._retire(order.heuristic)
            else:
                (self._home or self).workspace.adopt(order)

    def _take_turn(self, name: str) -> None:
        workspace = self.workspace
        workspace.running, gain, began = name, workspace.gain, time.monotonic()
        self._link.send(Working(name))
        try:
            outcome = self._step(name)
        except Exception as error:
            self._start_afresh()
            self._link.send(Failed(name, one_line(error)))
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
