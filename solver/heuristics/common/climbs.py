"""The scale of an annealing's temperatures, from the moves that lead up from a local optimum."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from solver.model.tolerances import MIN_IMPROVEMENT

T = TypeVar("T")

PROBES = 150


def typical_climb(
    probe: Callable[[int], float], objective: float, quantile: float, pause: T
) -> Generator[T, None, float]:
    """`probe` says what the move with a number would add, and `pause` is yielded after each. 0 if no move climbs."""
    climbs = []
    for number in range(PROBES):
        if MIN_IMPROVEMENT * abs(objective) < (change := probe(number)) < np.inf:
            climbs.append(change)
        yield pause
    return float(np.quantile(climbs, quantile)) if climbs else 0.0
