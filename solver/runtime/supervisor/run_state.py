"""Where a run stands: its best checked solution, what has been proved, and who did what."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from solver.runtime.messages import SharedPoint
    from solver.runtime.solution_set import SolutionSet

from solver.model.tolerances import BOUND_SLACK, MIN_REPORTED_IMPROVEMENT, OPTIMALITY_GAP


@dataclass
class HeuristicStats:
    calls: int = 0
    seconds: float = 0.0
    improvements: int = 0
    failures: int = 0
    events: Counter[str] = field(default_factory=Counter)


@dataclass
class WorkerStats:
    """Of one thread, through all its replacements. Seconds and improvements are by heuristic."""

    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    improvements: Counter[str] = field(default_factory=Counter)
    gain: float = 0.0  # the sum of its relative improvements, each at most 1; a first solution has none


@dataclass
class RunState:
    """Objectives and bounds are minimised."""

    best: SharedPoint | None = None
    kept: SolutionSet | None = None  # only if more than the best solution is wanted
    bound: float = -math.inf
    bound_slack: float = BOUND_SLACK  # how far below a bound a solution may lie, relatively
    has_ray: bool = False  # any solution can be improved without end
    backends: set[str] = field(default_factory=set)
    heuristics: defaultdict[str, HeuristicStats] = field(default_factory=lambda: defaultdict(HeuristicStats))
    workers: list[WorkerStats] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)

    def improves(self, objective: float) -> bool:
        if self.best is None:
            return True
        return objective < self.best.objective - MIN_REPORTED_IMPROVEMENT * _scale(self.best.objective)

    def take(self, point: SharedPoint, thread: int | None) -> None:
        """A new incumbent, from a thread or from the supervisor itself."""
        self.heuristics[point.finder].improvements += 1
        if thread is not None:
            self.workers[thread].improvements[point.finder] += 1
            if self.best:
                self.workers[thread].gain += min(relative_gap(self.best.objective, point.objective), 1.0)
        self.best = point

    def reaches(self, value: float) -> bool:
        if self.best is None or not math.isfinite(value):
            return False
        return self.best.objective <= value + OPTIMALITY_GAP * _scale(value)

    def refutes(self, bound: float) -> bool:
        return self.best is not None and bound > self.best.objective + self.bound_slack * _scale(self.best.objective)

    @property
    def solutions(self) -> list[SharedPoint]:
        """The kept solutions. `best` leads them, even where another is lower by less than counts as an improvement."""
        best, kept = self.best, self.kept
        if best is None or kept is None:
            return []
        leader = kept.assignment(best.x)
        others = [point for point in kept if kept.assignment(point.x) != leader][: len(kept) - 1]
        return [best, *(replace(point, objective=max(point.objective, best.objective)) for point in others)]

    @property
    def status(self) -> str:
        if self.best is None:
            return "infeasible" if self.bound == math.inf else "no_solution"
        if self.has_ray:
            return "unbounded"
        return "optimal" if self.reaches(self.bound) else "feasible"

    @property
    def proven(self) -> bool:
        return self.status not in ("feasible", "no_solution")

    @property
    def dual_bound(self) -> float | None:
        if self.has_ray or not math.isfinite(self.bound):
            return None
        return min(self.bound, self.best.objective) if self.best else self.bound

    @property
    def gap(self) -> float:
        """Infinite without a solution and a bound."""
        bound = self.dual_bound
        return math.inf if self.best is None or bound is None else relative_gap(self.best.objective, bound)


def relative_gap(objective: float, bound: float) -> float:
    """The distance to the bound as a share of the objective, which is how MIP solvers state their gap."""
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


def _scale(value: float) -> float:
    return max(1.0, abs(value))
