"""Dividing the time of an annealing stage between the annealer's proposals and reroutings."""

from __future__ import annotations

import time

from solver.heuristics.common.move_search import BURST
from solver.search.network import Network
from solver.search.rerouting import Rerouting
from solver.search.state import State

WORTH = 30.0  # of a rerouting that is taken, in uphill proposals that are
LEAST_SHARE = 0.1
FIRST_SECONDS = 1e-3


class ReroutingTurns:
    """Reroutings get `largest_share` while they are taken, and little where other rows defeat them."""

    def __init__(self, state: State, largest_share: float) -> None:
        network = Network(state.layout)
        self._state, self._largest_share = state, largest_share
        self._kernel = Rerouting(state, network) if len(network.arcs) and largest_share else None
        self._seconds = self._other_seconds = FIRST_SECONDS
        self._owed = 0.0  # seconds

    def deserved(self, climbs: int) -> float:
        """`climbs` counts all uphill proposals that the annealer has taken."""
        if self._kernel is None:
            return 0.0
        own, other = WORTH * (self._kernel.taken + 1) / self._seconds, (climbs + 1) / self._other_seconds
        return min(max(own / (own + other), LEAST_SHARE), self._largest_share)

    def share(self, climbs: int) -> float:
        return 0.0 if self._state.violated_count else self.deserved(climbs)

    def follow(self, seconds: float, climbs: int, temperature: float) -> None:
        """Take the turn that is due after so many seconds of proposals."""
        share, began = self.share(climbs), time.monotonic()
        if self._kernel is None or not share:
            return
        self._other_seconds += seconds
        self._owed += seconds * share / (1 - share)
        while time.monotonic() - began < self._owed:
            self._kernel.run(temperature, BURST)
        spent = time.monotonic() - began
        self._owed, self._seconds = self._owed - spent, self._seconds + spent
