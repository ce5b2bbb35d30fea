"""Everything that leaves a run: solution files, run.json, the log's incumbents and the caller's callback."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any

import solver
from solver.formats.results import FORMAT_VERSION, Record, ResultFolder
from solver.formats.solution import solution_text
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.params.aliases import spellings
from solver.runtime import machine
from solver.runtime.messages import SharedPoint
from solver.runtime.options import Options
from solver.runtime.supervisor import pacing
from solver.runtime.supervisor.log import Log
from solver.runtime.supervisor.run_state import RunState, WorkerStats, relative_gap

RETRY_AFTER = 1.0  # seconds after a failed write
WRITE_SECONDS_PER_VARIABLE = 2.5e-7  # assumed until a write has been timed
WRITES_REMEMBERED = 5
MAX_EXIT_SHARE = 0.1  # of the time limit, the most that the last writes leave for the exit
BOUND_INTERVAL = 1.0  # seconds after a line of the log before a better bound gets a line of its own
_LIBRARIES = ("numpy", "scipy", "highspy", "pyscipopt", "gurobipy", "ipyopt", "clarabel")

Incumbent = dict[str, Any]
OnSolution = Callable[[Incumbent, Array, tuple[str, ...]], None]
OnKept = Callable[[list[Array]], None]  # the points of the record's `kept`


@dataclass
class Recorder:
    options: Options
    began: float  # on the clock of time.monotonic; all reported times count from it
    instance: dict[str, str | None]
    params: dict[str, Any]
    folder: ResultFolder | None
    log: Log
    on_solution: OnSolution | None = None
    on_kept: OnKept | None = None
    state: RunState = field(default_factory=RunState)
    problem: Problem | None = None  # None while it is being read
    walltime_start: float = 0.0
    incumbents: list[Incumbent] = field(default_factory=list)
    _kept: list[Incumbent] = field(default_factory=list)
    _reported: SharedPoint | None = None
    _reported_at: float = 0.0
    _retry_at: float = 0.0
    _shown_bound: float | None = None
    _shown_at: float = 0.0
    _writes: deque[float] = field(default_factory=lambda: deque(maxlen=WRITES_REMEMBERED))

    def __post_init__(self) -> None:
        self._versions = _versions()
        self._spellings = spellings(self.options.only)

    @property
    def write_seconds(self) -> float:
        """What a solution takes to write: a median, since any one write may have had to wait for a core."""
        if self._writes:
            return sorted(self._writes)[(len(self._writes) - 1) // 2]
        return WRITE_SECONDS_PER_VARIABLE * self.problem.variables if self.problem else 0.0

    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def reading_ended(self, problem: Problem | None) -> None:
        self.problem = problem
        self.walltime_start = round(self.elapsed(), 3)

    def begin(self) -> None:
        earlier = self.folder.begin(self.walltime_start) if self.folder else None
        if earlier:
            self.log.say(f"moved an earlier run to {earlier}")

    def next_report(self) -> float:
        """When the best solution is to be reported; infinity if it has been."""
        best, last = self.state.best, self._reported
        if best is None or best is last:
            return math.inf
        if last is None:
            return self._retry_at
        improvement = (last.objective - best.objective) / max(abs(last.objective), abs(best.objective))
        searched = self._reported_at - self.began - self.walltime_start
        pause = pacing.pause(len(self.incumbents), searched, self.options.time_limit, improvement, self.write_seconds)
        return max(self._reported_at + pause, self._retry_at)

    def report_best(self) -> None:
        best, problem = self.state.best, self.problem
        if best is None or best is self._reported or problem is None:
            return
        started, objective = time.monotonic(), problem.sign * best.objective + 0.0
        finder = self._spellings.get(best.finder, best.finder)

        def incumbent(seconds: float) -> Incumbent:
            return {"time": seconds, "objective": objective, "finder": finder}

        def record(seconds: float) -> Record:
            return self.record(None, [*self.incumbents, incumbent(seconds)])

        seconds = round(self.elapsed(), 3)
        if self.folder:
            text = solution_text(problem, best.x)
            other = solution_text(problem, best.x, "gurobi") if self.options.sol_format == "gurobi" else None
            try:
                seconds = self.folder.add(text, objective, self.elapsed, other, record)
            except OSError as error:
                self._write_failed(error)
                return
        self._reported, self._reported_at = best, time.monotonic()
        self._writes.append(self._reported_at - started)
        self.incumbents.append(incumbent(seconds))
        self._show(seconds, finder)
        if self.on_solution:
            self.on_solution(self.incumbents[-1], best.x, problem.names)

    def report_bound(self) -> None:
        """Log a bound that has moved since the last line, unless that line is recent."""
        due = self.incumbents and self.elapsed() >= self._shown_at + BOUND_INTERVAL
        if due and self._dual_bound() != self._shown_bound:
            self._show(self.elapsed(), "(new bound)")

    def write_record(self, ended: str | None = None) -> Record:
        record = self.record(ended, self.incumbents)
        if self.folder:
            try:
                self.folder.write_record(record)
            except OSError as error:
                self._write_failed(error)
        return record

    def finish(self, ended: str) -> Record:
        self.report_best()
        self._report_kept()
        record = self.write_record(ended)
        self.log.summary(record)
        self._sync()
        return record

    def record(self, ended: str | None, incumbents: list[Incumbent]) -> Record:
        """The content of run.json. It speaks only of solutions that are on disk."""
        state, problem, bound = self.state, self.problem, self._dual_bound()
        objective = incumbents[-1]["objective"] if incumbents else None
        gap = math.inf if objective is None or bound is None else relative_gap(objective, bound)
        sign = problem.sign if problem else 1
        settled = ended is not None and state.best is self._reported
        hidden = ("results", "params", "assignments")  # `params` holds their effect
        return {
            "format_version": FORMAT_VERSION,
            "instance": self.instance,
            "class": problem.problem_class if problem else None,
            "sense": ("min" if sign > 0 else "max") if problem else None,
            "status": state.status if settled else "feasible" if incumbents else "no_solution",
            "ended": ended,
            "objective": objective,
            "dual_bound": bound,
            "gap": gap if gap < math.inf else None,
            "walltime_start": self.walltime_start,
            "elapsed": round(self.elapsed(), 3),
            "options": {key: value for key, value in asdict(self.options).items() if key not in hidden},
            "versions": self._versions,
            "backends": sorted(state.backends),
            "faults": dict(state.faults),
            "heuristics": {
                self._spellings.get(name, name): vars(stats)
                | {"seconds": round(stats.seconds, 6), "events": dict(stats.events)}
                for name, stats in state.heuristics.items()
            },
            "workers": [self._worker_record(stats) for stats in state.workers],
            "incumbents": incumbents,
            "kept": self._kept,
            "params": self.params,
        }

    def _worker_record(self, stats: WorkerStats) -> dict[str, Any]:
        return {
            "seconds": {self._spellings.get(name, name): round(seconds, 3) for name, seconds in stats.seconds.items()},
            "improvements": {self._spellings.get(name, name): count for name, count in stats.improvements.items()},
            "gain": stats.gain,
        }

    def _report_kept(self) -> None:
        points, problem = self.state.solutions, self.problem
        if not points or problem is None or self.state.best is not self._reported:
            return
        until = self._last_moment()
        for point in points:
            if self.folder and self._kept and time.monotonic() >= until:
                self.log.warn(f"the time limit left room to write only {len(self._kept)} of the kept solutions")
                break
            try:
                if self.folder:
                    self.folder.add_kept(solution_text(problem, point.x, self.options.sol_format))
            except OSError as error:
                self._write_failed(error)
                break
            finder = self._spellings.get(point.finder, point.finder)
            self._kept.append({"objective": problem.sign * point.objective + 0.0, "finder": finder})
        if self._kept:
            first, last = self._kept[0]["objective"], self._kept[-1]["objective"]
            self.log.say(f"kept {len(self._kept)} of {self.options.keep} solutions, from {first:.12g} to {last:.12g}")
        if self.on_kept:
            self.on_kept([point.x for point in points[: len(self._kept)]])

    def _dual_bound(self) -> float | None:
        """In the model's own sense."""
        bound = self.state.dual_bound
        return None if bound is None or self.problem is None else self.problem.sign * bound + 0.0

    def _show(self, seconds: float, finder: str) -> None:
        self._shown_bound, self._shown_at = self._dual_bound(), seconds
        self.log.progress(seconds, self.incumbents[-1]["objective"], self._shown_bound, finder)

    def _last_moment(self) -> float:
        """For any work that can be left out."""
        limit = self.options.time_limit
        return self.began + limit - min(machine.exit_seconds(), MAX_EXIT_SHARE * limit)

    def _sync(self) -> None:
        if not self.folder:
            return
        try:
            self.folder.sync(until=self._last_moment())
        except OSError as error:
            self._write_failed(error)

    def _write_failed(self, error: OSError) -> None:
        self.state.faults["write_failed"] += 1
        self._retry_at = time.monotonic() + RETRY_AFTER
        cause = f"the disk is full ({error.strerror})" if error.errno == errno.ENOSPC else error.strerror
        self.log.warn(f"cannot write to {self.options.results}: {cause}; the files written so far stay valid")


@cache
def _versions() -> dict[str, str]:
    """From the names of the installed distributions' folders: importlib.metadata would add 30 ms to every run."""
    versions = {"primheur": solver.__version__, "python": sys.version.split()[0]}
    for folder in sys.path:
        with contextlib.suppress(OSError):  # an entry that is no folder
            for entry in os.listdir(folder or "."):
                name, _, version = entry.removesuffix(".dist-info").partition("-")
                if entry.endswith(".dist-info") and name.lower() in _LIBRARIES:
                    versions.setdefault(name.lower(), version)
    return versions
