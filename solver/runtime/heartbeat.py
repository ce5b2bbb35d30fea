"""A worker's sign of life."""

from __future__ import annotations

import mmap
import struct
import time

from solver.runtime.messages import WAITING


class Heartbeat:
    """What a worker is doing and since when, in memory shared with the supervisor, whom a message would wake."""

    _LAYOUT = struct.Struct("dd64p")

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, self._LAYOUT.size)
        self.beat(WAITING)

    def beat(self, activity: str, silence: float = 0.0) -> None:
        now = time.monotonic()
        self._memory[:] = self._LAYOUT.pack(now, now + silence, activity.encode())

    def read(self) -> tuple[float, str]:
        since, _, activity = self._LAYOUT.unpack(self._memory[:])
        return since, activity.decode(errors="replace")

    def excused_until(self) -> float:
        """The last beat, or the end of the silence that it announced."""
        return float(self._LAYOUT.unpack(self._memory[:])[1])
