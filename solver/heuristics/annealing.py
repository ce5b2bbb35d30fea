"""Simulated annealing with moves that keep the rows, in ever longer cycles from elite solutions and their blends."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solver.heuristics.moves import BURST, MoveSearch
from solver.heuristics.protocol import Context, Outcome
from solver.model.problem import Problem
from solver.search.annealer import Annealer
from solver.settings import within

# A hard row's weight in the choice of a repair, in typical changes of the objective.
HARD_WEIGHT = 100.0
SHORTEST_SOFT_ROW = 5
# A stage that climbs less than this share of the objective is frozen.
FROZEN = 1e-7
COLDEST = 1e-7
CALIBRATION_STEPS = 40
FEWEST_PROPOSALS = 200


class Annealing(MoveSearch):
    @dataclass(frozen=True)
    class Settings:
        cooling: float = within(0.1, 0.999)
        hot_acceptance: float = within(1e-4, 0.9)
        first_sweeps: float = within(0.01, 1e6)
        growth: float = within(1, 10)
        relinking: float = within(0, 1)
        crossing: float = within(0, 1)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool((problem.integer & (problem.lower < problem.upper)).any())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._annealer = Annealer(self.state)
        layout = self.layout
        loose = ~layout.structure.unit & ~layout.row_has_continuous
        self._soft = loose & (np.diff(layout.row_start) >= SHORTEST_SOFT_ROW)
        self._bursts = self._cycles()

    def step(self, seconds: float) -> Outcome:
        return super().step(seconds) if self.context.pool.incumbent else Outcome.WAITING

    def advance(self) -> bool:
        return next(self._bursts)

    def _cycles(self) -> Iterator[bool]:
        settings, random = self.settings, self.context.random
        sweeps, born = settings.first_sweeps, time.monotonic()
        typical = self._begin(self.context.pool.elite[0].x, crossing=False)
        yield from self._quench()
        hot = yield from self._find_hot(typical)
        frozen = yield from self._cool(hot, sweeps)
        while True:
            began = time.monotonic()
            self._begin(self.some_elite(), crossing=random.random() < settings.crossing)
            heat = random.uniform(0.5, 1.0)
            if random.random() < settings.relinking:
                self._annealer.relink(self.some_elite(), 0.5)
                heat = random.uniform(0.1, 0.7)
            frozen = (frozen * (yield from self._cool(frozen * (hot / frozen) ** heat, sweeps))) ** 0.5
            # A cycle pays only at its end, so it stays short against the time spent and the time left.
            seconds = time.monotonic() - began
            if seconds > min(began - born, self.context.remaining()) / 4:
                sweeps /= settings.growth
            else:
                sweeps *= settings.growth

    def _begin(self, x: np.ndarray, crossing: bool) -> float:
        self.go_to(x)
        typical = self.layout.typical_change(x)
        self._annealer.restart(self._soft & crossing, typical, HARD_WEIGHT * typical)
        self.context.count("cycles")
        return typical

    def _stage(self, temperature: float, sweeps: float) -> Iterator[bool]:
        annealer = self._annealer
        end = annealer.proposals + max(int(sweeps * annealer.seed_count), FEWEST_PROPOSALS)
        while annealer.proposals < end:
            annealer.run(temperature, min(end - annealer.proposals, BURST), BURST)
            yield True

    def _quench(self) -> Iterator[bool]:
        before = np.inf
        for _ in range(CALIBRATION_STEPS):
            if self.state.objective >= before:
                return
            before = self.state.objective
            yield from self._stage(0.0, 1.0)

    def _find_hot(self, typical: float) -> Generator[bool, None, float]:
        """Warm up until the wanted share of the uphill moves is taken."""
        annealer, temperature = self._annealer, typical / 2**12
        for _ in range(CALIBRATION_STEPS):
            offered, climbs = annealer.offered, annealer.climbs
            yield from self._stage(temperature, self.settings.first_sweeps / 2)
            if annealer.climbs - climbs > self.settings.hot_acceptance * (annealer.offered - offered + 10):
                return temperature
            temperature *= 2
        return typical

    def _cool(self, temperature: float, sweeps: float) -> Generator[bool, None, float]:
        """Cool until nothing moves, and return the temperature at which that happened."""
        annealer, coldest = self._annealer, COLDEST * temperature
        while temperature > coldest:
            climbs, climbed, objective = annealer.climbs, annealer.climbed, self.state.objective
            yield from self._stage(temperature, sweeps)
            still = annealer.climbs - climbs <= sweeps / 20 or annealer.climbed - climbed <= FROZEN * abs(objective)
            if still and self.state.objective >= objective - FROZEN * abs(objective):
                break
            temperature *= self.settings.cooling
        return temperature
