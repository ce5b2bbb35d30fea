"""Graduated convexification: Frank-Wolfe steps while the shift of the spectrum falls from full to nothing.

The iterate leaves the one minimum of the convex objective, and decides the strongest couplings first. A fixed shift
stops in the local minimum next to its start. After the path following of Zaslavskiy, Bach and Vert (2009).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from solver.frank_wolfe.convexification import eigenvalue_quantile, in_products
from solver.frank_wolfe.line_search import secant
from solver.frank_wolfe.oracles import Oracle
from solver.model.problem import Problem
from solver.model.sparse import Array

LAST_SHIFT = 0.02  # relative to the first
UNSHIFTED_SHARE = 0.05  # of the steps, at the end


class Path:
    """For an objective whose products are of binaries. `on_vertex(vertex, objective)` hears of a walk's best so far."""

    def __init__(
        self, problem: Problem, oracle: Oracle, on_vertex: Callable[[Array, float], None], random: np.random.Generator
    ) -> None:
        self._problem, self._oracle, self._on_vertex, self._random = problem, oracle, on_vertex, random
        self._shifted = in_products(problem)
        self._full_shift = max(0.0, -eigenvalue_quantile(problem.objective_terms, self._shifted, 0.0, random))
        self.best: Array | None = None  # vertex of the latest walk

    def walk(self, steps: int) -> Iterator[None]:
        """From a random vertex. Yields after each step."""
        problem, lowest = self._problem, np.inf
        self.best = x = self._vertex(self._random.normal(size=problem.variables))
        if x is None:
            return
        gradient, unshifted = problem.gradient(x), int(UNSHIFTED_SHARE * steps)
        for share in np.append(np.geomspace(1.0, LAST_SHIFT, steps - unshifted), np.zeros(unshifted)):
            shifts = share * self._full_shift * self._shifted
            slope = gradient + shifts * (x - 0.5)
            if (vertex := self._vertex(slope)) is None:
                return
            at_vertex = problem.gradient(vertex)
            if (objective := problem.constant + vertex @ (problem.cost + at_vertex) / 2) < lowest:
                lowest, self.best = objective, vertex
                self._on_vertex(vertex, objective)
            direction, change = vertex - x, at_vertex - gradient
            length = secant(slope @ direction, (change + shifts * direction) @ direction, 1.0, None)
            x, gradient = x + length * direction, gradient + length * change
            yield

    def _vertex(self, cost: Array) -> Array | None:
        return self._oracle.minimise(cost, self._problem.lower, self._problem.upper).vertex
