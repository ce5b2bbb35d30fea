"""A worker process: how it is forked, and its end of the connection."""

from __future__ import annotations

import mmap
import os
import resource
import signal
import socket
import struct
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NoReturn

from solver.runtime import machine
from solver.runtime.channel import Channel, encode
from solver.runtime.interruption import STOP_SIGNALS
from solver.runtime.messages import WAITING, Failed, Link, Order, Report, Worked, Working

OUT_OF_MEMORY_STATUS = 71
_EXCEPTION_STATUS = 70
_REST_OF_MESSAGE = 0.005  # seconds to wait for the rest of a point that is larger than the socket's buffer
_LONGEST_WAIT = 0.5  # seconds without a sign of life


class Pulse:
    """What a worker is doing and since when, in memory shared with the supervisor, whom a message would wake."""

    _LAYOUT = struct.Struct("d64p")

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, self._LAYOUT.size)
        self.beat(WAITING)

    def beat(self, activity: str) -> None:
        self._memory[:] = self._LAYOUT.pack(time.monotonic(), activity.encode())

    def read(self) -> tuple[float, str]:
        since, activity = self._LAYOUT.unpack(self._memory[:])
        return since, activity.decode(errors="replace")


@dataclass(eq=False)
class Worker:
    """The supervisor's handle on a worker."""

    pid: int
    channel: Channel
    pulse: Pulse
    heard: float = field(default_factory=time.monotonic)


class WorkerLink:
    def __init__(self, channel: Channel, pulse: Pulse, orders: list[Order]) -> None:
        self._channel, self._pulse, self._orders = channel, pulse, orders

    def send(self, report: Report) -> None:
        if isinstance(report, Working):
            self._pulse.beat(report.activity)
            return
        if isinstance(report, Worked):
            self._pulse.beat(WAITING)
        self._channel.post(encode(report))
        self._channel.drain()

    def receive(self, seconds: float = 0.0) -> list[Order]:
        until = time.monotonic() + seconds
        orders, self._orders = self._orders, []
        while True:
            orders += self._channel.read()
            if self._channel.ended:
                os._exit(1)  # the supervisor has gone
            if self._channel.mid_message and self._channel.wait(_REST_OF_MESSAGE):
                continue
            left = until - time.monotonic()
            if orders or left <= 0:
                return orders
            self._pulse.beat(WAITING)
            self._channel.wait(min(left, _LONGEST_WAIT))


def fork_worker(work: Callable[[Link], None], orders: list[Order], memory: int) -> Worker:
    """Run `work` in a child that finds `orders` waiting and may allocate `memory` bytes."""
    ours, theirs = socket.socketpair()
    parent, pulse = os.getpid(), Pulse()
    # Until it has its own handlers, a signal to the child would be taken for one to the supervisor.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        pid = os.fork()
        if pid == 0:
            _live(work, Worker(pid, Channel(theirs), pulse), orders, parent, memory)
    except OSError:
        ours.close()
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        theirs.close()
    return Worker(pid, Channel(ours), pulse)


def _live(work: Callable[[Link], None], itself: Worker, orders: list[Order], parent: int, memory: int) -> NoReturn:
    status = _EXCEPTION_STATUS
    try:
        link = WorkerLink(itself.channel, itself.pulse, orders)
        try:
            _detach(itself.channel.fileno(), parent, memory)
            work(link)
            status = 0
        except MemoryError:
            status = OUT_OF_MEMORY_STATUS
        except BaseException as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
            link.send(Failed(itself.pulse.read()[1], f"{type(error).__name__}: {error} ({place})"))
    finally:
        os._exit(status)


def _detach(kept: int, parent: int, memory: int) -> None:
    machine.die_with_parent(parent)
    machine.offer_to_memory_killer()
    signal.set_wakeup_fd(-1)
    for number in STOP_SIGNALS:
        # The terminal sends its signals to all of us, and the supervisor decides.
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    # Solver libraries print from C, and what they print can include licence details.
    silence = os.open(os.devnull, os.O_RDWR)
    for stream in {0, 1, 2} - {kept}:
        os.dup2(silence, stream)
    os.closerange(3, kept)
    os.closerange(max(kept + 1, 3), kept + 1024)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # The supervisor only samples memory, so this has to stop the single allocation that would burst the limit.
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    allowed = machine.data_size(os.getpid()) + memory
    if allowed > memory and (soft == resource.RLIM_INFINITY or allowed < soft):
        resource.setrlimit(resource.RLIMIT_DATA, (allowed, hard))
