"""Sum-up rounding (Sager, Bock and Diehl, 2012): an integer goes up whenever the fractions before it add up to one.

Where a relaxed value is a rate, as for a pump that should run a third of the time, any threshold rounds a whole
stretch alike. This rounding keeps the sum along each **chain**: the like integers that short rows link, in their order.
"""

from __future__ import annotations

import numpy as np

from solver.heuristics.base import Context
from solver.heuristics.common.neighbourhoods import Graph
from solver.model.sparse import Array
from solver.search.graphs import components

MIN_CHAIN = 6  # integers
FRACTIONAL = 0.05
MIN_SHARE = 0.1  # of the integers must be fractional and in chains


class SumUpRounding:
    """One for each worker: `context.shared(SumUpRounding)`."""

    def __init__(self, context: Context) -> None:
        problem, graph, self._random = context.problem, context.shared(Graph), context.random
        n, matrix, short = problem.variables, problem.matrix, graph.short_rows
        unit = components(n + short.rows, short.index, (n + short.row).astype(np.int32))[:n]
        # A unit's states, starts and stops differ in how many short rows hold them, and in which way.
        sense = (np.isinf(problem.row_lower) * 1.0 - np.isinf(problem.row_upper)) * (short.lengths > 0)
        signs = np.bincount(matrix.index, np.sign(matrix.value) * sense[matrix.row], n)
        integers = np.flatnonzero(problem.integer)
        kinds = np.stack([signs, np.bincount(short.index, minlength=n), unit])[:, integers]
        order = np.lexsort((graph.chain_ranks[integers], *kinds))
        self._order = integers[order]
        chain = np.cumsum(np.diff(kinds[:, order], prepend=np.nan).any(axis=0))
        self._is_chained = np.bincount(chain)[chain] >= MIN_CHAIN

    def suits(self, x: Array) -> bool:
        fractional = np.abs(x - np.rint(x))[self._order] > FRACTIONAL
        return bool((fractional & self._is_chained).mean() >= MIN_SHARE)

    def choose(self, x: Array, gain: float) -> tuple[Array, Array]:
        """A value for each integer, and the integers with those that go up first. Each fraction counts `gain` times."""
        values, below = x.copy(), np.floor(x[self._order])
        parts = np.minimum(gain * (x[self._order] - below), 1.0)
        # The sum runs on from chain to chain, which staggers the units.
        sums = np.cumsum(parts) + self._random.random()
        goes_up = np.diff(np.floor(sums), prepend=np.floor(sums[0] - parts[0])) > 0
        values[self._order] = below + goes_up
        return values, self._order[np.lexsort((-np.abs(parts - 0.5), ~goes_up))]
