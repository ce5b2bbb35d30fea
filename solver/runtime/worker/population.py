"""The local optima at which the restarts of all workers have ended, kept apart by crowding (De Jong, 1975)."""

from __future__ import annotations

import numpy as np

from solver.heuristics.base import Point
from solver.model.problem import Problem

SIZE = 8
CROWDING = 0.1  # two points are of one basin if they differ in at most this share of the integers that either uses


class Population:
    """The best point of each basin, best first. The elite solutions, in contrast, crowd around the incumbent."""

    def __init__(self, problem: Problem) -> None:
        self._integers = np.flatnonzero(problem.integer)
        self._unused = np.clip(0.0, problem.lower, problem.upper)[self._integers]
        self.members: list[Point] = []

    def add(self, point: Point, parent: Point | None = None) -> bool:
        """Whether it is taken in. It then replaces the members of its basin, and the one that it was derived from."""
        rivals = [member for member in self.members if member is parent or self._are_close(member, point)]
        if any(rival.objective <= point.objective for rival in rivals):
            return False
        others = [member for member in self.members if not any(member is rival for rival in rivals)]
        self.members = sorted([*others, point], key=lambda member: member.objective)[:SIZE]
        return any(member is point for member in self.members)

    def draw(self, random: np.random.Generator) -> Point:
        """The better of two random members."""
        return self.members[int(random.integers(len(self.members), size=2).min())]

    def _are_close(self, one: Point, other: Point) -> bool:
        x, y = one.x[self._integers], other.x[self._integers]
        return bool(np.count_nonzero(x != y) <= CROWDING * np.count_nonzero((x != self._unused) | (y != self._unused)))
