"""Stride scheduling (Waldspurger and Weihl, 1995) of a worker's heuristics, with weights that follow success.

The heuristic that has been charged least runs next, and is charged its seconds divided by its weight

    priority · share · (1 + improvement_weight · rate / (Σ rate + √SMALL_IMPROVEMENT / elapsed)),
    rate = Σ √(relative improvement) / (its seconds + one slice).

The improvements and seconds in a rate decay with the time constant improvement_memory · elapsed.

A heuristic is on a streak while no other has had a better pace, and at its own it would gain `streak_gain` in as much
time again as has passed. It is then charged only in part, and those with a delay wait. So a step that cannot be cut
short waits until the quick gains are made, while a quicker search can still show itself.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from solver.params.plan import SchedulerSettings

SMALL_IMPROVEMENT = 1e-4
STREAK_CHARGE = 0.25
LONGER_DELAY = 2.0  # a factor
URGENT = 10.0  # a priority


@dataclass
class _Account:
    share: float
    charged: float  # seconds used, each divided by the heuristic's weight at the time
    delay: float
    improvements: float = 0.0
    gain: float = 0.0  # relative, without first solutions
    seconds: float = 0.0
    priority: float = 1.0
    waiting: bool = False
    has_run: bool = False

    @property
    def pace(self) -> float:
        return self.gain / self.seconds if self.seconds else 0.0


class Scheduler:
    """A heuristic's weight is its share, raised by its part in the recent improvements per second."""

    def __init__(
        self,
        shares: dict[str, float],
        settings: SchedulerSettings,
        slow: Collection[str] = (),
        delays: Mapping[str, float] | None = None,
        overruns: Mapping[str, float] | None = None,
    ) -> None:
        """A heuristic with a delay starts after so many seconds, or once no other can run.

        `overruns` has the most seconds by which a step has exceeded its slice before. They are charged in advance.
        """
        self._settings = settings
        # The entry fee keeps heuristics with small shares or `slow` steps out of the first moments.
        fees = {name: settings.solver_entry_fee if name in slow else settings.entry_fee for name in shares}
        fees = {name: max(fee, (overruns or {}).get(name, 0.0)) for name, fee in fees.items()}
        charges = {name: fees[name] / share for name, share in shares.items() if share}
        # The first heuristic, and the one with the least to pay, start at once.
        least = min(charges.values(), default=0.0)
        self._accounts = {
            name: _Account(shares[name], charge - least if place else 0.0, (delays or {}).get(name, 0.0))
            for place, (name, charge) in enumerate(charges.items())
        }
        self._elapsed, self._has_streak = 0.0, False
        self.holds_newcomers = False  # whether those that have not run yet wait while another is urgent

    def __bool__(self) -> bool:
        return bool(self._accounts)

    @property
    def slice_seconds(self) -> float:
        settings = self._settings
        return min(max(settings.first_slice, settings.slice_share * self._elapsed), settings.longest_slice)

    def choose(self) -> str | None:
        """The heuristic whose turn it is; None if all are waiting."""
        ready = [name for name, account in self._accounts.items() if not account.waiting]
        due = [name for name in ready if self._is_due(self._accounts[name], self._elapsed)]
        return min(due or ready, key=lambda name: self._accounts[name].charged, default=None)

    def charge(self, name: str, seconds: float, improvement: float, priority: float = 1.0) -> None:
        """`improvement` is the incumbent's relative improvement in these seconds, and 1 for a first solution."""
        self._elapsed += seconds
        kept = math.exp(-seconds / max(self._settings.improvement_memory * self._elapsed, self._settings.first_slice))
        running = self._accounts[name]
        for account in self._accounts.values():
            account.improvements *= kept
            account.gain *= kept
            account.seconds *= kept
            if account.waiting or not self._is_due(account, self._elapsed - seconds):
                # Waiting earns no credit, or the heuristic would crowd out all others once it can run.
                account.charged = max(account.charged, running.charged)
        running.improvements += math.sqrt(improvement)
        running.seconds += seconds
        running.gain += improvement if improvement < 1 else 0.0
        running.priority, running.has_run = priority, True
        leader = max(self._accounts.values(), key=lambda account: 0.0 if account.waiting else account.pace)
        self._has_streak = self._is_on_streak(leader)
        share = STREAK_CHARGE if self._has_streak and leader is running else 1.0
        running.charged += share * seconds / (priority * self._weight(running))
        self.wake()

    def wait(self, name: str) -> None:
        self._accounts[name].waiting = True

    def wake(self) -> None:
        for account in self._accounts.values():
            account.waiting = False

    def add(self, name: str, share: float) -> None:
        """Its turn comes next."""
        least = min((account.charged for account in self._accounts.values()), default=0.0)
        self._accounts[name] = _Account(share, least, 0.0)

    def remove(self, name: str) -> None:
        self._accounts.pop(name, None)

    def _is_due(self, account: _Account, elapsed: float) -> bool:
        if self.holds_newcomers and not account.has_run:
            if any(other.priority >= URGENT for other in self._accounts.values()):
                return False
        if not account.delay:
            return True
        # Its first step cannot be cut short, and would hold up work that pays only at its end.
        is_awaited = not account.has_run and any(other.priority > 1 for other in self._accounts.values())
        return account.delay * (LONGER_DELAY if is_awaited else 1.0) <= elapsed and not self._has_streak

    def _is_on_streak(self, account: _Account) -> bool:
        """Not while another has raised its priority: that work pays only at its end, and may pay far more."""
        if any(other.priority > 1 for other in self._accounts.values() if other is not account):
            return False
        return account.pace * self._elapsed > self._settings.streak_gain

    def _weight(self, account: _Account) -> float:
        def rate(of: _Account) -> float:
            return of.improvements / (of.seconds + self.slice_seconds)

        # The last summand lets the bonus fade when nobody has improved for long.
        elapsed = max(self._elapsed, self._settings.first_slice)
        total = sum(map(rate, self._accounts.values())) + SMALL_IMPROVEMENT**0.5 / elapsed
        return account.share * (1 + self._settings.improvement_weight * rate(account) / total)
