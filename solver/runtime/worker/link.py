"""A worker's end of its connection to the supervisor."""

from __future__ import annotations

import contextlib
import os
import time
from typing import Any

from solver.runtime.channel import Channel, encode
from solver.runtime.heartbeat import Heartbeat
from solver.runtime.messages import WAITING, Idle, Order, Report, Stop, Worked, Working
from solver.runtime.worker.task import Task

_REST_OF_MESSAGE = 0.005  # seconds to wait for the rest of a point that is larger than the socket's buffer
_LONGEST_WAIT = 0.5  # seconds without a sign of life


class _Stopped(BaseException):
    """Ends a task. It is no Exception, so that nothing takes it for a heuristic's failure."""


class WorkerLink:
    def __init__(self, channel: Channel, heartbeat: Heartbeat) -> None:
        self._channel, self._heartbeat = channel, heartbeat
        self._unread: list[Any] = []

    def perform(self, task: Task) -> None:
        self._unread = [*task.orders, *self._unread]
        with contextlib.suppress(_Stopped):
            task.perform(self)

    def report_idle(self) -> None:
        self._unread = []
        self._heartbeat.beat(WAITING)
        self.send(Idle())

    def next_task(self) -> Task:
        """Wait for it. What comes before it was meant for the last one."""
        while True:
            self._channel.wait(None)
            messages = self._read()
            for position, message in enumerate(messages):
                if isinstance(message, Task):
                    self._unread = messages[position + 1 :]
                    return message

    def send(self, report: Report) -> None:
        if isinstance(report, Working):
            self._heartbeat.beat(report.activity, report.silence)
            return
        if isinstance(report, Worked):
            self._heartbeat.beat(WAITING)
        self._channel.post(encode(report))
        self._channel.drain()

    def receive(self, seconds: float = 0.0) -> list[Order]:
        until = time.monotonic() + seconds
        orders, self._unread = self._unread, []
        while True:
            orders += self._read()
            if any(isinstance(order, Stop) for order in orders):
                raise _Stopped
            if self._channel.mid_message and self._channel.wait(_REST_OF_MESSAGE):
                continue
            left = until - time.monotonic()
            if orders or left <= 0:
                return orders
            self._heartbeat.beat(WAITING)
            self._channel.wait(min(left, _LONGEST_WAIT))

    def _read(self) -> list[Any]:
        messages = self._channel.read()
        if self._channel.ended:
            os._exit(1)  # the supervisor has gone
        return messages
