"""A worker process: how it is forked, and its end of the connection."""

from __future__ import annotations

import os
import resource
import signal
import socket
import time
import traceback
from collections.abc import Callable
from typing import NoReturn

from solver.runtime import machine
from solver.runtime.channel import Channel, encode
from solver.runtime.interruption import STOP_SIGNALS
from solver.runtime.messages import Alive, Failed, Link, Order, Report, Worked, Working

OUT_OF_MEMORY_STATUS = 71
_EXCEPTION_STATUS = 70
_HEARTBEAT = 0.5  # seconds
_REST_OF_MESSAGE = 0.005  # seconds to wait for the rest of a point that is larger than the socket's buffer


class WorkerLink:
    def __init__(self, channel: Channel, orders: list[Order]) -> None:
        self.activity = "worker"
        self._channel = channel
        self._orders = orders
        self._sent = time.monotonic()

    def send(self, report: Report) -> None:
        self._channel.post(encode(report))
        if isinstance(report, Working):
            self.activity = report.activity
        # The end of a slice travels with the start of the next.
        if not isinstance(report, Worked):
            self.flush()

    def flush(self) -> None:
        self._channel.drain()
        self._sent = time.monotonic()

    def receive(self, seconds: float = 0.0) -> list[Order]:
        until = time.monotonic() + seconds
        orders, self._orders = self._orders, []
        while True:
            orders += self._channel.read()
            if self._channel.ended:
                os._exit(1)  # the supervisor has gone
            if self._channel.mid_message and self._channel.wait(_REST_OF_MESSAGE):
                continue
            now = time.monotonic()
            if now - self._sent > _HEARTBEAT:
                self.send(Alive())
            if orders or now >= until:
                return orders
            self._channel.drain()
            self._channel.wait(min(until - now, _HEARTBEAT))


def fork_worker(work: Callable[[Link], None], orders: list[Order], memory: int) -> tuple[int, Channel]:
    """Run `work` in a child that finds `orders` waiting and may allocate `memory` bytes. Returns its process id."""
    ours, theirs = socket.socketpair()
    parent = os.getpid()
    # Until it has its own handlers, a signal to the child would be taken for one to the supervisor.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        pid = os.fork()
        if pid == 0:
            _live(work, theirs, orders, parent, memory)
    except OSError:
        ours.close()
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        theirs.close()
    return pid, Channel(ours)


def _live(
    work: Callable[[Link], None], connection: socket.socket, orders: list[Order], parent: int, memory: int
) -> NoReturn:
    status = _EXCEPTION_STATUS
    try:
        link = WorkerLink(Channel(connection), orders)
        try:
            _detach(connection.fileno(), parent, memory)
            work(link)
            status = 0
        except MemoryError:
            status = OUT_OF_MEMORY_STATUS
        except BaseException as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
            link.send(Failed(link.activity, f"{type(error).__name__}: {error} ({place})"))
        link.flush()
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
