"""Simulated annealing whose move is a ruin and recreate of flows (Schrimpf et al., 2000), by `search.router`.

It opens or clears a whole path at once, of which no single arc would pay. Each new incumbent of another search is
first improved by descent. Then come cycles of many lengths, most of them at the heats that have improved it.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solver.heuristics.base import Context, Outcome
from solver.heuristics.common.bandit import Bandit
from solver.heuristics.common.climbs import typical_climb
from solver.heuristics.common.cycle_lengths import CycleLengths
from solver.heuristics.common.move_search import BURST, MoveSearch, shared_network
from solver.model.problem import Problem
from solver.model.tolerances import ADOPTION_TOLERANCE, SIGNIFICANT_IMPROVEMENT
from solver.search.network import MIN_JUNCTIONS
from solver.search.router import Router
from solver.settings import Group, within

FACILITY_SHARE = 0.45  # of the time
FACILITY_PROBES = 8  # one in so many
CLIMB_QUANTILE = 0.25
HEATS = (0.01, 0.15, 0.6, 2.5)  # the first temperature of a cycle, relative to that climb
COOLING = 0.1  # over a cycle
PATIENCE = 150  # bursts without an improvement, after which a descent ends
BEHIND = 0.01  # of the objective; its own best solution may be, since other rows can defeat all its moves


class Rerouting(MoveSearch):
    class Settings(Group):
        first_bursts: int = within(1, 10**9)
        growth: float = within(1.1, 10)

    tolerance = ADOPTION_TOLERANCE

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and np.count_nonzero(problem.row_lower == problem.row_upper) >= MIN_JUNCTIONS)

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._seconds = self._facility_seconds = 0.0

    @cached_property
    def _bursts(self) -> Iterator[bool] | None:
        """Built late, so that it does not delay the first solution."""
        network = self.context.shared(shared_network)
        return self._cycles(Router(self.state, network)) if len(network.arcs) else None

    def step(self, seconds: float) -> Outcome:
        if self.context.pool.incumbent is None:
            return Outcome.WAITING
        return super().step(seconds) if self._bursts else Outcome.EXHAUSTED

    def advance(self) -> bool:
        assert self._bursts is not None
        return next(self._bursts)

    def _cycles(self, router: Router) -> Iterator[bool]:
        context, pool, settings = self.context, self.context.pool, self.settings
        lengths, heats = CycleLengths(settings.growth), Bandit(HEATS, context.random)
        descended, own, climb = np.inf, np.inf, 0.0
        while True:
            cutoff = pool.cutoff
            if cutoff < descended - SIGNIFICANT_IMPROVEMENT * abs(cutoff) or not climb:
                self.go_to(pool.elite[0].x)
                router.restart()
                yield from self._descend(router)
                climb = yield from typical_climb(
                    lambda number: router.probe(number % FACILITY_PROBES == 0),
                    self.state.objective,
                    CLIMB_QUANTILE,
                    True,
                )
            else:
                level, heat, began = lengths.choose(context.remaining()), heats.choose(), self._seconds
                self.go_to(self.some_elite() if heat == HEATS[-1] else pool.elite[0].x)
                router.restart()
                yield from self._cool(router, heat * climb, settings.first_bursts * settings.growth**level)
                yield from self._descend(router)
                lengths.record(level, self._seconds - began)
                heats.record(heat, self._seconds - began, float(self.state.best_objective < cutoff))
            self.report()
            context.count("cycles")
            descended = min(cutoff, self.state.best_objective)
            if descended < cutoff - SIGNIFICANT_IMPROVEMENT * abs(cutoff):
                own = descended
            leads = climb > 0 and own <= pool.cutoff + BEHIND * abs(pool.cutoff)
            self.note_standing(leads)
            yield False

    def _run(self, router: Router, temperature: float) -> None:
        """One burst, of the kind of move that is furthest behind its share of the time."""
        facilities, began = self._facility_seconds < FACILITY_SHARE * self._seconds, time.monotonic()
        router.run(temperature, BURST, facilities)
        seconds = time.monotonic() - began
        self._seconds += seconds
        self._facility_seconds += seconds * facilities

    def _descend(self, router: Router) -> Iterator[bool]:
        """It gives up once another search has overtaken it."""
        pool, objective, idle = self.context.pool, self.state.objective, 0
        cutoff = pool.cutoff
        while idle < PATIENCE and pool.cutoff >= min(cutoff, objective - BEHIND * abs(objective)):
            self._run(router, 0.0)
            idle += 1
            if self.state.objective < objective - SIGNIFICANT_IMPROVEMENT * abs(objective):
                objective, idle = self.state.objective, 0
            yield True

    def _cool(self, router: Router, temperature: float, bursts: float) -> Iterator[bool]:
        for done in range(int(bursts)):
            self._run(router, temperature * COOLING ** (done / bursts))
            yield True
