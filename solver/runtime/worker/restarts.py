"""What a worker does once its search has stalled. Neighbourhood searches rarely leave a basin, so it searches anew.

Searches of a part follow POPMUSIC (Taillard and Voß, 2002), with the worker's whole portfolio for each part.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np

from solver.heuristics.base import Context, Point
from solver.heuristics.common.bandit import Bandit
from solver.heuristics.common.neighbourhoods import Neighbourhoods, ball, near_difference, scattered
from solver.heuristics.registry import HEURISTICS
from solver.model.sparse import Array
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT
from solver.params.plan import ThreadPlan
from solver.runtime.messages import PART_PRESOLVE, PRESOLVE
from solver.runtime.worker.context import WorkerContext

PROMISING_GAP = 0.1  # a local optimum so near the incumbent is worth a search by another portfolio
HALVING_GAP = 0.03  # a solo that ends so far from the incumbent earns half the reward
CREDITED_SHARE = 0.5  # of the solos go to the heuristics that have made the latest improvements
FIRST_SHARE, LARGEST_SHARE = 0.3, 0.8  # of the integers, in a part
FIRST_SIZE = 500  # the most integers in the first part
INCUMBENT_SHARE = 0.7  # of the parts lie around the incumbent, and the others around other local optima

# Runs a heuristic alone, or with None the worker's portfolio, in a fresh context until it stalls.
Search = Callable[[WorkerContext, str | None], None]


class Restarts:
    """Three kinds of restart share the time. Without integers there are neither parts nor basins to tell apart."""

    def __init__(self, context: WorkerContext, plan: ThreadPlan, search: Search) -> None:
        self._context, self._search = context, search
        self._soloists = [name for name in plan.soloists if HEURISTICS[name].supports(context.problem)]
        self._bandit = Bandit(self._soloists, context.random)
        self._searched: set[float] = set()  # the objectives of the local optima that this portfolio has had
        self._shares: dict[Callable[[], None], float] = {}
        if context.problem.integer.any():
            if plan.scheduler.solo_share:
                self._shares[self._solo] = plan.scheduler.solo_share
            if plan.scheduler.part_share:
                self._shares[self._part] = plan.scheduler.part_share
        self._shares[self._whole] = 1.0
        self._seconds = dict.fromkeys(self._shares, 0.0)

    def run(self, retired: Collection[str] = ()) -> None:
        """One restart, of the kind that is furthest behind its share."""
        context, began = self._context, time.monotonic()
        if context.pool.incumbent is None:
            return
        self._leave_out(retired)
        context.population.add(context.pool.incumbent)
        self._searched.add(context.pool.cutoff)
        kind = min(self._shares, key=lambda kind: self._seconds[kind] / self._shares[kind])
        kind()
        self._seconds[kind] += time.monotonic() - began

    def _leave_out(self, retired: Collection[str]) -> None:
        if any(name in retired for name in self._soloists):
            self._soloists = [name for name in self._soloists if name not in retired]
            self._bandit = Bandit(self._soloists, self._context.random)
        if not self._soloists:
            self._shares.pop(self._solo, None)
        if PRESOLVE in retired or PART_PRESOLVE in retired:
            self._shares.pop(self._part, None)

    def _whole(self) -> None:
        """From nothing, or on from where a solo or another worker has ended."""
        context, fresh = self._context, self._context.restarted()
        new = [point for point in context.population.members if point.objective not in self._searched]
        if promising := [point for point in new if self._gap(point.objective) < PROMISING_GAP]:
            start = promising[context.random.integers(len(promising))]
            self._searched.add(start.objective)
            fresh.adopt(context.as_solution(start))
        self._restart(fresh)
        self._searched.add(fresh.pool.cutoff)

    def _solo(self) -> None:
        """In the portfolio the quickest heuristic picks the basin. Alone, each one finds basins of its own kind."""
        context, fresh, began = self._context, self._context.restarted(), time.monotonic()
        credits = np.array([context.credits.get(name, 0.0) for name in self._soloists])
        if credits.any() and context.random.random() < CREDITED_SHARE:
            name = self._soloists[context.random.choice(len(credits), p=credits / credits.sum())]
        else:
            name = self._bandit.choose()
        fresh.pool.relaxation = context.pool.relaxation
        self._restart(fresh, name)
        self._bandit.record(name, time.monotonic() - began, 1 / (1 + self._gap(fresh.pool.cutoff) / HALVING_GAP))

    def _part(self) -> None:
        """Keep some integers of a solution, presolve what is left, and search that from nothing."""
        context, problem, incumbent = self._context, self._context.problem, self._context.pool.incumbent
        assert incumbent is not None
        centre = incumbent if context.random.random() < INCUMBENT_SHARE else context.population.draw(context.random)
        with self._neighbourhoods.around(centre.x) as trial:
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[trial.kept] = upper[trial.kept] = centre.x[trial.kept]
            part = context.restricted(lower, upper)
            if part is None:
                del self._shares[self._part]
                return
            is_open = part.is_worth_searching()
            self._restart(part, centre=centre)
            # A part in which the search does not even match its centre is too large.
            matched = part.pool.cutoff <= centre.objective + SIGNIFICANT_IMPROVEMENT * abs(centre.objective)
            trial.finished = matched or not is_open

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        first = min(FIRST_SHARE * np.count_nonzero(self._context.problem.integer), FIRST_SIZE)
        return Neighbourhoods(self._context, LARGEST_SHARE, first, (ball, scattered, self._recombination))

    def _recombination(self, context: Context, centre: Array, size: int) -> Array:
        other = self._context.population.draw(context.random)
        return near_difference(context, centre, size, np.abs(other.x - centre))

    def _gap(self, objective: float) -> float:
        cutoff = self._context.pool.cutoff
        return max(objective - cutoff, 0.0) / (abs(cutoff) or 1.0)

    def _restart(self, fresh: WorkerContext, soloist: str | None = None, centre: Point | None = None) -> None:
        if fresh.is_worth_searching():
            self._search(fresh, soloist)
        if fresh.best:
            self._context.adopt_local_optimum(fresh.best, centre)
