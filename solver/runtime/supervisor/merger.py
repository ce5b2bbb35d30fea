"""Merging improvements that workers have made at the same time, so that not only the largest one counts."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from solver.model.problem import Problem
from solver.model.tolerances import MIN_IMPROVEMENT
from solver.runtime.messages import SharedPoint

REST, MAX_REST = 2.0, 100.0  # after a merge in vain, in multiples of its time; it doubles with each further one


class Merger:
    """By partition crossover. Where improvements always overlap, as in a dense model, it is tried ever more rarely."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rest, self._due = problem, REST, 0.0

    def merged(self, best: SharedPoint, new: SharedPoint) -> SharedPoint | None:
        """A point below both, if the sender of `new` had not heard of `best`. It has yet to be checked."""
        began = time.monotonic()
        if began < self._due or not best.objective + MIN_IMPROVEMENT * abs(best.objective) < new.previous < math.inf:
            return None
        from solver.heuristics.local.crossover import offspring

        x = offspring(self._problem, best.x, new.x)
        objective, least = math.inf if x is None else self._problem.objective(x), min(best.objective, new.objective)
        if x is not None and objective < least - MIN_IMPROVEMENT * abs(least):
            self._rest = REST
            return replace(new, x=x, objective=objective)
        now = time.monotonic()
        self._due, self._rest = now + self._rest * (now - began), min(2 * self._rest, MAX_REST)
        return None
