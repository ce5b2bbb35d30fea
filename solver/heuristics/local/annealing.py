"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) with moves that keep the rows.

A move that worsens the objective by d is taken with the probability exp(-d / T), and T falls by the factor `cooling`
from stage to stage. Cycles of ever greater length start at an elite solution, or by path relinking half way between
two. On sparse problems without rows, each ends with a partition crossover.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator

import numpy as np

from solver.heuristics.base import Context, Outcome, Point
from solver.heuristics.common.cycle_lengths import CycleLengths
from solver.heuristics.common.move_search import BURST, MoveSearch
from solver.model.problem import Problem
from solver.search.annealer import Annealer
from solver.search.clusters import Clusters
from solver.search.epigraphs import epigraph_directions
from solver.settings import Group, within

# A hard row's weight in the choice of a repair, in typical changes of the objective.
HARD_WEIGHT = 100.0
MIXED_APTITUDE = 0.25  # continuous variables follow a chain only one at a time
FOLLOWED_APTITUDE = 4.0  # where that is exact
# Moves a second. Far fewer mean that the rows let hardly any chain through, and other searches get the time.
BRISK_PACE, STUCK_PRIORITY = 1e4, 0.1
SHORTEST_SOFT_ROW = 5
# A stage that climbs less than this share of the objective is frozen.
FROZEN = 1e-6
COLDEST = 1e-6
GRACE_STAGES = 8
# Where a cycle starts on the logarithmic scale from frozen (0) to hot (1).
HEATS, RELINKED_HEATS = (0.5, 1.1), (0.2, 0.8)
GENTLE_HEATS = (0.1, 0.55)
# The share of gentle cycles moves toward the second of these when one improves the incumbent, else toward the first.
GENTLE_SHARES, GENTLE_LEARNING = (0.1, 0.8), 0.3
MOVE_SEARCHES = ("annealing", "tabu", "feasibility_jump")
MERGED = 4  # elite solutions, after each cycle
CALIBRATION_STEPS = 40
MIN_PROPOSALS = 200
GLIMPSE = 1000  # proposals at each temperature of the calibration, while no uphill move is taken
# Where so many stages would take more than this share of the time left, "hot" is this share of `hot_acceptance`.
CYCLE_STAGES, CYCLE_SHARE, HURRIED_ACCEPTANCE = 30, 0.2, 0.1
# Entries that clusters may look at for each single move proposed.
CLUSTER_WORK = 30


class Annealing(MoveSearch):
    class Settings(Group):
        cooling: float = within(0.1, 0.999)
        hot_acceptance: float = within(1e-4, 0.9)
        first_sweeps: float = within(0.01, 1e6)
        growth: float = within(1.1, 10)
        relinking: float = within(0, 1)
        crossing: float = within(0, 1)
        clustering: float = within(0, 1)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool((problem.integer & (problem.lower < problem.upper)).any())

    @staticmethod
    def aptitude(problem: Problem) -> float:
        if problem.integer.all():
            return 1.0
        return FOLLOWED_APTITUDE if _only_defines_continuous(problem) else MIXED_APTITUDE

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._annealer = Annealer(self.state)
        self._clusters = Clusters(self.state, self._annealer.kinds, self._annealer.holders)
        self._clustering, self._sweep_seconds = False, 0.0
        layout = self.layout
        has_follower = (layout.follower_entry >= 0) | (layout.epigraph_entry >= 0)
        loose = ~layout.structure.unit & ~layout.row_has_continuous & ~has_follower
        self._soft = loose & (np.diff(layout.row_start) >= SHORTEST_SOFT_ROW)
        self._moves_continuous = bool((layout.is_followed & ~self.problem.integer).any())
        self._followed: Point | None = None
        self._gentle_share = GENTLE_SHARES[0]
        self._bursts = self._cycles()

    def step(self, seconds: float) -> Outcome:
        if self.context.pool.incumbent is None:
            return Outcome.WAITING
        began, moves, cutoff = time.monotonic(), self.state.moves, self.context.pool.cutoff
        outcome = super().step(seconds)
        pace = (self.state.moves - moves) / (BRISK_PACE * (time.monotonic() - began))
        self.priority = 1.0 if self.context.pool.cutoff < cutoff else min(max(pace, STUCK_PRIORITY), 1.0)
        return outcome

    def advance(self) -> bool:
        return next(self._bursts)

    def _cycles(self) -> Iterator[bool]:
        settings, random = self.settings, self.context.random
        typical = self._begin(self.context.pool.elite[0].x, crossing=False)
        yield from self._quench()
        hot = yield from self._find_hot(typical)
        frozen = yield from self._cool(hot, settings.first_sweeps)
        plain, clustered = CycleLengths(settings.growth), CycleLengths(settings.growth)
        while True:
            # Cycles with clusters are far slower, so the two kinds share the time, not the cycles.
            allowed = settings.clustering * (plain.seconds + clustered.seconds)
            self._clustering = self._clusters.seed_count > 0 and clustered.seconds < allowed
            lengths = clustered if self._clustering else plain
            level = lengths.choose(self.context.remaining())
            pool, crossing = self.context.pool, random.random() < settings.crossing
            self._begin(pool.elite[0].x if self._is_overtaken() else self.some_elite(), crossing)
            heat, cutoff = random.uniform(*HEATS), pool.cutoff
            gentle = self._is_overtaken() or random.random() < self._gentle_share
            self._followed = pool.incumbent
            if gentle:
                heat = random.uniform(*GENTLE_HEATS)
            elif random.random() < settings.relinking:
                self._annealer.relink(self.some_elite(), 0.5)
                heat = random.uniform(*RELINKED_HEATS)
            began = time.monotonic()
            end = yield from self._cool(frozen * (hot / frozen) ** heat, settings.first_sweeps * settings.growth**level)
            if self._moves_continuous:
                yield from self._quench()  # they still tremble when the integers have frozen
            frozen = frozen**0.75 * min(end, hot) ** 0.25
            self._merge_with_elite()
            if min(self.state.best_objective, pool.cutoff) < cutoff:
                self._gentle_share += GENTLE_LEARNING * (GENTLE_SHARES[gentle] - self._gentle_share)
            lengths.record(level, time.monotonic() - began)

    def _is_overtaken(self) -> bool:
        """Whether another kind of search has a new incumbent. A hot cycle would throw its structure away."""
        incumbent = self.context.pool.incumbent
        return incumbent is not None and incumbent is not self._followed and incumbent.finder not in MOVE_SEARCHES

    def _merge_with_elite(self) -> None:
        """On a sparse graph two good solutions are each better in some regions, and their merger in all."""
        if self.problem.rows == 0 and not self.layout.dense:
            for point in self.context.pool.elite[:MERGED]:
                # A cut is the same with all its variables flipped.
                self._clusters.merge(point.x)
                self._clusters.merge(1 - point.x)

    def _begin(self, x: np.ndarray, crossing: bool) -> float:
        self.go_to(x)
        typical = self.layout.typical_change(x)
        self._annealer.restart(self._soft & crossing, typical, HARD_WEIGHT * typical)
        self.context.count("cycles")
        return typical

    def _stage(self, temperature: float, sweeps: float) -> Iterator[bool]:
        annealer = self._annealer
        count, seconds = max(int(sweeps * annealer.seed_count), MIN_PROPOSALS), 0.0
        end = annealer.proposals + count
        while annealer.proposals < end:
            began = time.monotonic()
            proposals = min(end - annealer.proposals, BURST)
            annealer.run(temperature, proposals, BURST)
            if self._clustering:
                self._clusters.run(temperature, CLUSTER_WORK * proposals)
            seconds += time.monotonic() - began
            yield True
        self._sweep_seconds = seconds * annealer.seed_count / count

    def _quench(self) -> Iterator[bool]:
        before = np.inf
        for _ in range(CALIBRATION_STEPS):
            if self.state.objective >= before:
                return
            before = self.state.objective
            yield from self._stage(0.0, 1.0)

    def _find_hot(self, typical: float) -> Generator[bool, None, float]:
        """Warm up until the wanted share of the uphill moves is taken, or less where time is short."""
        annealer, temperature, settings = self._annealer, typical / 2**12, self.settings
        sweeps, wanted = settings.first_sweeps / 2, settings.hot_acceptance
        if self._sweep_seconds * settings.first_sweeps * CYCLE_STAGES > CYCLE_SHARE * self.context.remaining():
            wanted *= HURRIED_ACCEPTANCE
        taken = 0.0
        for _ in range(CALIBRATION_STEPS):
            offered, climbs = annealer.offered, annealer.climbs
            yield from self._stage(temperature, sweeps if taken else min(sweeps, GLIMPSE / (annealer.seed_count or 1)))
            taken = (annealer.climbs - climbs) / (annealer.offered - offered + 10)
            if taken > wanted:
                return temperature
            temperature *= 2
        return typical

    def _cool(self, temperature: float, sweeps: float) -> Generator[bool, None, float]:
        """Cool until nothing moves, and return the temperature at which that happened."""
        annealer, coldest, grace = self._annealer, COLDEST * temperature, GRACE_STAGES
        while temperature > coldest:
            climbs, climbed, objective = annealer.climbs, annealer.climbed, self.state.objective
            yield from self._stage(temperature, sweeps)
            still = annealer.climbs - climbs <= sweeps / 20 or annealer.climbed - climbed <= FROZEN * abs(objective)
            if still and self.state.objective >= objective - FROZEN * abs(objective):
                # Frozen outside the soft rows, the walk gets a few more stages for their weights to rise.
                grace -= 1
                if grace < 0 or not self.state.violated_count:
                    break
            temperature *= self.settings.cooling
        return temperature


def _only_defines_continuous(problem: Problem) -> bool:
    """Whether each row with continuous variables has one that follows it: a residual, or an epigraph variable."""
    matrix, terms = problem.matrix, problem.row_terms
    rows = np.concatenate([matrix.row, terms.row, terms.row])
    columns = np.concatenate([matrix.index, terms.left, terms.right])
    continuous, alone = ~problem.integer[columns], np.bincount(columns)[columns] == 1
    defining = (np.bincount(rows, continuous & alone, problem.rows) == 1) & (problem.row_lower == problem.row_upper)
    followed = defining[rows] | (epigraph_directions(problem)[columns] != 0)
    return bool(continuous.any() and followed[continuous].all())
