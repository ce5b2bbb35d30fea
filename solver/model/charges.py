"""Fixed charges: binaries whose costly value makes room for continuous variables, as a setup does for production."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix

MAX_SWITCHES = 8  # binaries in a row that one of them makes room in; a row with more is a budget that they share


class Charges:
    """A binary is "on" at its costly value, which may be 0. Arrays have an entry for each of `binaries`."""

    def __init__(self, problem: Problem) -> None:
        matrix, self._problem = problem.matrix, problem
        self._side = np.isfinite(problem.row_upper) * 1.0 - np.isfinite(problem.row_lower)
        # How much of its row's room each entry takes when its binary goes on.
        taken = matrix.value * self._side[matrix.row] * (np.sign(problem.cost) * problem.binary)[matrix.index]
        binaries, continuous, giving = (
            np.bincount(matrix.row, entries, problem.rows)
            for entries in (problem.binary[matrix.index], ~problem.integer[matrix.index], taken < 0)
        )
        is_big_m = ((continuous > 0) | problem.quadratic_row) & (binaries <= MAX_SWITCHES)
        self._opening = np.flatnonzero((taken < 0) & is_big_m[matrix.row])
        self.binaries, self._owner = np.unique(matrix.index[self._opening], return_inverse=True)
        self.amounts = np.abs(problem.cost[self.binaries])
        self._off = (problem.cost[self.binaries] < 0) * 1.0
        self._budgeted = (taken > 0) & ((binaries > MAX_SWITCHES) & (giving == 0))[matrix.row]

    def needs(self, x: Array) -> Array:
        """How far each binary must be on for its big-M rows to hold at x, between 0 and 1."""
        problem, matrix = self._problem, self._problem.matrix
        activities = problem.activities(x)
        slack = np.minimum(problem.row_upper - activities, activities - problem.row_lower)
        spare = np.ones(len(self.binaries))
        np.minimum.at(spare, self._owner, slack[matrix.row[self._opening]] / np.abs(matrix.value[self._opening]))
        return np.clip(np.abs(x[self.binaries] - self._off) - spare, 0.0, 1.0)

    def with_values(self, x: Array, on: Array) -> Array:
        """x with each binary this far on."""
        x = x.copy()
        x[self.binaries] = np.abs(self._off - np.minimum(on, 1.0))
        return x

    def switched_off(self, chosen: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """New bounds that hold the chosen binaries off, unless they are fixed already."""
        lower, upper, chosen = lower.copy(), upper.copy(), chosen & (lower < upper)[self.binaries]
        lower[self.binaries[chosen]] = upper[self.binaries[chosen]] = self._off[chosen]
        return lower, upper

    def scaled(self, factors: Array) -> Problem:
        """The problem in which going on costs, and takes of each budget, so many times as much."""
        problem, matrix = self._problem, self._problem.matrix
        more, off = np.zeros((2, problem.variables))
        more[self.binaries], off[self.binaries] = factors - 1, self._off
        added = self._budgeted * matrix.value * more[matrix.index]
        shift = np.bincount(matrix.row, added * off[matrix.index], problem.rows)
        return problem.changed(
            cost=problem.cost * (1 + more),
            constant=problem.constant - float(problem.cost * more @ off),
            matrix=Matrix(matrix.start, matrix.index, matrix.value + added, matrix.columns),
            row_lower=problem.row_lower + shift,
            row_upper=problem.row_upper + shift,
        )
