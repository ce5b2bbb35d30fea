"""The worker processes of a run: starting them, hearing from them, and replacing those that fail."""

from __future__ import annotations

import contextlib
import math
import os
import select
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

from solver.runtime import machine
from solver.runtime.channel import encode
from solver.runtime.messages import PRESOLVE, WAITING, Idle, Kind, Order, Report, SharedPoint, Worked
from solver.runtime.supervisor.spawn import OUT_OF_MEMORY_STATUS, Worker, fork_worker, is_reaped
from solver.runtime.supervisor.standby import Standby
from solver.runtime.worker.task import Task

SUSPENSION = 1.0  # a longer gap between inspections is ours, as after Ctrl-Z, and not held against the workers
PRESOLVE_PATIENCE = 3  # times that for a slice
MEMORY_HEADROOM = 0.92  # the share of the limit at which a worker is ended, as memory grows between samples
MEMORY_HOG = 1.5  # times the mean of the other workers
SHARING_INTERVAL = 0.5  # seconds
FIRST_DELAY = 0.02  # seconds before a replacement starts; it doubles with each further one
LONGEST_DELAY = 5.0
STANDBY_INTERVAL = 0.0005  # seconds between looks for a worker that is still ending its last task
FRUITLESS_STARTS = 6  # in a row without a finished slice, after which a thread is given up
SOLUTION_BACKLOG = 4  # solutions kept for a worker that is not listening
_SENT_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM)


class Fault(Enum):
    CRASH = "crash"
    HANG = "hang"
    STOPPED = "stopped"
    OUT_OF_MEMORY = "out_of_memory"


@dataclass(frozen=True)
class Loss:
    """A worker is gone. `culprit` is its activity, if that is to blame."""

    fault: Fault
    cause: str
    culprit: str | None
    replaced: bool


@dataclass
class _Thread:
    """A place in the portfolio, held by one worker after another."""

    worker: Worker | None = None
    due: float = 0.0  # when its next worker starts; infinity for never
    starts: int = 0
    fruitless: int = 0


@dataclass
class WorkerPool:
    """`task(thread, restart)` is a worker's task. One that is silent for `patience` seconds counts as hung.

    Workers come from `standby`, or are forked. At the end they go back to a lasting one, or are killed.
    """

    size: int
    task: Callable[[int, int], Task]
    patience: float
    memory_limit: int
    standby: Standby | None = None
    _news: list[tuple[int, Report | Loss]] = field(default_factory=list)
    _dying: list[int] = field(default_factory=list)
    _memory_losses: int = 0
    _shared: int = 0
    _shared_until: float = 0.0

    def __post_init__(self) -> None:
        self._threads = [_Thread() for _ in range(self.size)]
        self._inspected = time.monotonic()

    @property
    def workers(self) -> dict[int, Worker]:
        return {number: thread.worker for number, thread in enumerate(self._threads) if thread.worker}

    @property
    def next_start(self) -> float:
        return min((thread.due for thread in self._threads if not thread.worker), default=math.inf)

    @property
    def finished(self) -> bool:
        return not self.workers and not self._news and self.next_start == math.inf

    def start_one(self) -> None:
        """Start a worker that is due. One at a time, so that the first need not wait with its solution for the last."""
        now = time.monotonic()
        for number, thread in enumerate(self._threads):
            if not thread.worker and thread.due <= now:
                if self.standby and self.standby.expects_worker():
                    for waiting in self._threads:
                        waiting.due = max(waiting.due, now + STANDBY_INTERVAL)
                    return
                thread.starts += 1
                thread.fruitless += 1
                task = self.task(number, thread.starts - 1)
                try:
                    thread.worker = self.standby.start(task) if self.standby else fork_worker(task)
                except OSError as error:
                    self._lose(number, Fault.CRASH, f"could not start ({error.strerror})", blame=False)
                return

    def broadcast(self, order: Order, sender: int | None = None) -> None:
        listeners = [worker for number, worker in self.workers.items() if number != sender]
        if not listeners:
            return
        frame, topic = encode(order), order.kind if isinstance(order, SharedPoint) else None
        for worker in listeners:
            worker.channel.post(frame, topic, SOLUTION_BACKLOG if topic is Kind.SOLUTION else 1)
            worker.channel.flush()

    def listen(self, seconds: float, alarm: int | None = None) -> list[tuple[int, Report | Loss]]:
        """What has happened, by thread. Waits up to `seconds` for news, or until the file `alarm` is readable."""
        poller, workers = select.poll(), self.workers
        if alarm is not None:
            poller.register(alarm, select.POLLIN)
        for worker in workers.values():
            if not worker.channel.ended:
                poller.register(worker.channel, select.POLLIN | (select.POLLOUT if worker.channel.has_backlog else 0))
            else:
                seconds = min(seconds, 0.001)  # its exit status is about to arrive
        ready = dict(poller.poll(0 if self._news else 1000 * max(seconds, 0.0)))
        for number, worker in workers.items():
            if worker.channel.fileno() in ready:
                worker.channel.flush()
                self._hear(number, worker)
            if worker.channel.ended:
                self._check_process(number, worker)
            elif worker.idle:
                self._hand_back(number, worker)
        news, self._news = self._news, []
        return news

    def inspect(self) -> None:
        """Look for stopped, hung and oversized workers."""
        now = time.monotonic()
        pause, self._inspected = now - self._inspected, now
        for number, worker in self.workers.items():
            activity = worker.heartbeat.read()[1]
            worker.heard = max(worker.heard, worker.heartbeat.excused_until())
            if pause > SUSPENSION:
                worker.heard = min(worker.heard + pause, now)
            if now - worker.heard > self.patience * (PRESOLVE_PATIENCE if activity == PRESOLVE else 1):
                self._lose(number, Fault.HANG, f"was silent for {now - worker.heard:.0f} s", blame=True)
            else:
                self._check_process(number, worker)
        self._reap()
        self._check_memory()

    def dismiss(self) -> list[tuple[int, Report | Loss]]:
        """End every worker's task, and return their last reports, with the slices that were cut short."""
        workers, lasting = self.workers, self.standby is not None and self.standby.lasting
        if not lasting:
            for worker in workers.values():
                os.kill(worker.pid, signal.SIGKILL)
        for number, worker in workers.items():
            self._hear(number, worker)
            since, activity = worker.heartbeat.read()
            if activity not in (WAITING, PRESOLVE):
                self._news.append((number, Worked(activity, time.monotonic() - since)))
            if lasting:
                self._hand_back(number, worker)
            else:
                self._dying.append(worker.pid)
                self._vacate(number, math.inf)
        news, self._news = self._news, []
        return news

    def bury(self, until: float) -> None:
        """Wait, at most until `until`, for the killed workers to be gone."""
        self._reap()
        while self._dying and time.monotonic() < until:
            time.sleep(0.001)
            self._reap()

    def _hear(self, number: int, worker: Worker) -> None:
        for report in worker.channel.read():
            worker.heard = time.monotonic()
            worker.idle |= isinstance(report, Idle)
            if isinstance(report, Worked):
                self._threads[number].fruitless = 0
            self._news.append((number, report))

    def _check_process(self, number: int, worker: Worker) -> None:
        pid, status = os.waitpid(worker.pid, os.WNOHANG | os.WUNTRACED)
        if not pid:
            return
        if os.WIFSTOPPED(status):
            self._lose(number, Fault.STOPPED, "was stopped", blame=False)
            return
        code = os.waitstatus_to_exitcode(status)
        if code == 0:
            self._hear(number, worker)
            self._vacate(number, math.inf)
        elif code == OUT_OF_MEMORY_STATUS:
            self._lose(number, Fault.OUT_OF_MEMORY, "ran out of memory", blame=True, alive=False)
        else:
            cause = f"exit status {code}" if code > 0 else signal.strsignal(-code)
            self._lose(number, Fault.CRASH, f"crashed ({cause})", blame=-code not in _SENT_FROM_OUTSIDE, alive=False)

    def _check_memory(self) -> None:
        workers, allowed = self.workers, MEMORY_HEADROOM * self.memory_limit
        pids = [os.getpid(), *(worker.pid for worker in workers.values())]
        resident, now = sum(map(machine.resident_memory, pids)), time.monotonic()
        # Finding out how much of it is shared takes milliseconds, so the answer is kept for a while.
        if not workers or resident - (self._shared if now < self._shared_until else 0) <= allowed:
            return
        own, *sizes = map(machine.proportional_memory, pids)
        if own + sum(sizes) <= allowed:
            self._shared, self._shared_until = resident - own - sum(sizes), now + SHARING_INTERVAL
            return
        self._shared = 0
        size, number = max(zip(sizes, workers, strict=True))
        hog = size * (len(sizes) - 1) >= MEMORY_HOG * (sum(sizes) - size)
        self._memory_losses += 1
        # If nobody stands out, there are too many workers, and a replacement would only end another.
        crowded = not hog and self._memory_losses > 1
        cause = f"ran out of memory (it held {size / machine.GIGABYTE:.2f} GB)"
        self._lose(number, Fault.OUT_OF_MEMORY, cause, blame=hog, replace=not crowded)

    def _lose(
        self, number: int, fault: Fault, cause: str, *, blame: bool, alive: bool = True, replace: bool = True
    ) -> None:
        thread = self._threads[number]
        worker = thread.worker
        if worker:
            if alive:
                os.kill(worker.pid, signal.SIGKILL)
                self._dying.append(worker.pid)
            self._hear(number, worker)
        activity = worker.heartbeat.read()[1] if worker else WAITING
        replace = replace and thread.fruitless < FRUITLESS_STARTS
        delay = min(FIRST_DELAY * 2 ** min(thread.starts - 1, 20), LONGEST_DELAY)
        self._vacate(number, time.monotonic() + delay if replace else math.inf)
        if activity == WAITING:
            blame = False
        else:
            cause += f" in {activity}"
        self._news.append((number, Loss(fault, cause, activity if blame else None, replace)))

    def _hand_back(self, number: int, worker: Worker) -> None:
        assert self.standby
        self._threads[number].worker = None
        self._vacate(number, math.inf)
        self.standby.take_back(worker)

    def _vacate(self, number: int, due: float) -> None:
        thread = self._threads[number]
        if thread.worker:
            thread.worker.channel.connection.close()
        thread.worker, thread.due = None, due

    def _reap(self) -> None:
        self._dying = [pid for pid in self._dying if not is_reaped(pid)]
        if os.getpid() == 1:
            # Process 1 inherits the container's orphans. Look before reaping, so as to leave our own alone.
            ours = {*self._dying, *(worker.pid for worker in self.workers.values())}
            with contextlib.suppress(ChildProcessError):
                while (ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)) and (
                    ended.si_pid not in ours
                ):
                    os.waitpid(ended.si_pid, 0)
