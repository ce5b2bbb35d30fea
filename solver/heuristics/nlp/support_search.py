"""Iterated local search (Lourenço, Martin and Stützle, 2003) over the integers, which choose the support.

Each assignment is judged by a warm solve over the continuous variables, whose duals order the next flips and swaps.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from solver.heuristics.base import Context, Outcome, Point, Resumable
from solver.heuristics.common.fixed_integer import Assignment, FixedIntegerSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import MIN_SUBPROBLEM_IMPROVEMENT
from solver.search.ejection_chain import EjectionChain
from solver.search.layout import Layout
from solver.search.proposals import repaired
from solver.search.state import State
from solver.settings import Group, within

HARD_WEIGHT = 1e3  # a row's weight in the choice of a repair, in largest slopes
MIN_RELIEF = 1e-3  # the relative fall of a violation that counts
BLIND_REPAIR_SHARE = 0.3  # of the swaps are chosen without a solve in between
STILL_TRIED = 0.7  # the share of the tried moves that stay at the back of the queue after an improvement
RANK_SPREAD = 1.5  # how far down its ranking a second flip looks, on average


class SupportSearch(Resumable):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        patience: int = within(1, 10**6)
        strongest_kick: int = within(1, 1000)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and not problem.integer.all())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._fixed_integer, self._submip = context.shared(FixedIntegerSolver), context.shared(SubMipSolver)
        self._discrete = self._fixed_integer.discrete
        self._state = State(Layout(self._discrete), int(context.random.integers(2**62)))
        self._chain = EjectionChain(self._state)
        self._seen: dict[int, tuple[float, float]] = {}
        self._followed: Point | None = None

    def step(self, seconds: float) -> Outcome:
        return super().step(seconds) if self.context.pool.incumbent or self.context.pool.nearest else Outcome.WAITING

    def search(self) -> Iterator[None]:
        pool, random, integers = self.context.pool, self.context.random, self._fixed_integer.integers
        while True:
            point = pool.incumbent or pool.nearest
            assert point is not None
            values = point.x[integers]
            if point is self._followed:
                point = pool.elite[int(len(pool.elite) * random.random() ** 3)] if pool.elite else point
                values = self._kicked(point.x[integers])
            else:
                self._followed = point
            current = yield from self._judge(values, point.x)
            self.context.count("walks")
            yield from self._descend(current)

    def _descend(self, current: Assignment) -> Iterator[None]:
        pool, random = self.context.pool, self.context.random
        current = yield from self._flip_many((yield from self._flip_many(current, rising=False)), rising=True)
        times_tried, tries, failures = np.zeros(len(current.values)), 0, 0
        patience = min(self.settings.patience, 2 * len(times_tried))
        while failures < patience and (pool.incumbent is self._followed or pool.incumbent is None):
            # Rises and falls take turns, since their estimates are not equally optimistic.
            tries += 1
            steps = self._steps(current.values, rising=tries % 2 == 0)
            estimates = np.where(steps != 0, steps * current.slopes, np.inf)
            j = np.lexsort((estimates, times_tried, steps == 0))[0]
            times_tried[j] += 1
            better = (yield from self._try(current, j, steps[j])) if steps[j] else None
            failures += 1
            if better is not None:
                current, failures = (yield from self._flip_many(better, rising=False)), 0
                times_tried[random.random(len(times_tried)) >= STILL_TRIED] = 0
        yield

    def _steps(self, values: Array, rising: bool) -> Array:
        if rising:
            return np.where(values < self._discrete.upper, 1.0, 0.0)
        return np.where(values > self._discrete.lower, -1.0, 0.0)

    def _try(self, current: Assignment, j: int, step: float) -> Generator[None, None, Assignment | None]:
        """Move variable j, and if that does not pay, what the duals then suggest. Returns a better assignment."""
        alone = current.values.copy()
        alone[j] += step
        repaired_values = self._repaired(current.values, current.slopes, j, alone[j])
        if repaired_values is None:
            return None
        others = np.count_nonzero(repaired_values != alone)
        if others > 1 or (others == 1 and self.context.random.random() < BLIND_REPAIR_SHARE):
            return (yield from self._if_better(repaired_values, current))
        cutoff = np.inf if others or current.local.violation else current.local.objective
        halfway = yield from self._judge(alone, current.local.x, cutoff)
        if not others and _beats(halfway.local.merit, current.local.merit):
            return halfway
        if not others:
            steps = self._steps(alone, rising=step < 0)
            steps[j] = 0
            estimates = np.where(steps != 0, steps * halfway.slopes, np.inf)
            k = np.argsort(estimates)[min(int(self.context.random.exponential(RANK_SPREAD)), len(estimates) - 1)]
            repaired_values = self._repaired(alone, halfway.slopes, k, alone[k] + steps[k]) if steps[k] else None
        else:
            repaired_values = self._repaired(current.values, halfway.slopes, j, alone[j])
        return None if repaired_values is None else (yield from self._if_better(repaired_values, current))

    def _flip_many(self, current: Assignment, rising: bool) -> Generator[None, None, Assignment]:
        """While the duals call for many changes, make them in batches. The estimates of rises are rarely met."""
        batch = len(current.values)
        while batch >= 4:
            steps = self._steps(current.values, rising)
            estimates = steps * current.slopes
            chosen = np.argsort(estimates)[: min(batch, np.count_nonzero(estimates < 0))]
            values, better = current.values.copy(), None
            values[chosen] += steps[chosen]
            self._state.reset(values)
            if len(chosen) >= 2 and not self._state.violated_count:
                better = yield from self._if_better(values, current)
            if better is not None:
                current = better
            elif rising or len(chosen) < 4:
                return current
            else:
                batch = len(chosen) // 2
        return current

    def _kicked(self, values: Array) -> Array:
        random = self.context.random
        for _ in range(random.integers(1, self.settings.strongest_kick + 1)):
            for rising in (False, True):
                steps = self._steps(values, rising)
                j = int(np.argmax(np.abs(steps) * random.random(len(steps))))
                moved = self._repaired(values, random.random(len(values)), j, values[j] + steps[j])
                values = values if moved is None else moved
        return values

    def _repaired(self, values: Array, slopes: Array, j: int, value: float) -> Array | None:
        size = np.abs(slopes)
        self._state.reset(values)
        # The chain sees only the rows of integers, so it cannot tell which variables are epigraph variables.
        self._chain.set_rows(np.zeros(self._discrete.rows, dtype=bool), 0.0, HARD_WEIGHT * (size.max() or 1.0), False)
        return repaired(self._chain, slopes, j, value, self.context.random.random() ** 3 * size.mean())

    def _if_better(self, values: Array, current: Assignment) -> Generator[None, None, Assignment | None]:
        known = self._seen.get(hash(values.tobytes()))
        if known is not None and not _beats(known, current.local.merit):
            return None
        cutoff = np.inf if current.local.violation else current.local.objective
        judged = yield from self._judge(values, current.local.x, cutoff)
        return judged if _beats(judged.local.merit, current.local.merit) else None

    def _judge(self, values: Array, start: Array, cutoff: float = np.inf) -> Generator[None, None, Assignment]:
        pool = self.context.pool
        judged = self._fixed_integer.judge(values, start, self._submip.limit(self.settings.seconds), cutoff)
        local = judged.local
        self._seen[hash(values.tobytes())] = local.merit
        if local.objective < cutoff and (not local.violation or pool.incumbent is None):
            if self.context.submit(local.x, polished=local.converged and not local.violation):
                self._followed = pool.incumbent
        yield
        return judged


def _beats(merit: tuple[float, float], other: tuple[float, float]) -> bool:
    if merit[0] or other[0]:
        return merit[0] < other[0] * (1 - MIN_RELIEF)
    return merit[1] < other[1] - MIN_SUBPROBLEM_IMPROVEMENT * abs(other[1])
