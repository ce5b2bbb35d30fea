"""Variable bounds: rows such as l·z <= x <= u·z, in which a binary z sets the bounds of a continuous variable x."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import ROW_TOLERANCE


class VariableBounds:
    """Variable bound k confines `variable[k]` to [lower[v, k], upper[v, k]] while `switch[k]` is v.

    `rows` marks the rows on those two alone, which the variable bounds replace in full. They may hold their product.
    """

    def __init__(self, problem: Problem) -> None:
        matrix, terms, self._problem = problem.matrix, problem.row_terms, problem
        pairs, variable, switch = _pairs(problem)
        self.rows = np.zeros(problem.rows, dtype=bool)
        self.rows[pairs] = True
        pooled, pool_switch = _pooled(problem)
        keys = np.append(variable, pooled).astype(np.int64) * problem.variables
        keys, place = np.unique(keys + np.append(switch, pool_switch), return_inverse=True)
        place, pool_place = np.split(place, [len(pairs)])
        self.variable, self.switch = np.divmod(keys, max(problem.variables, 1))
        self.lower, self.upper = (np.tile(bound[self.variable], (2, 1)) for bound in (problem.lower, problem.upper))
        slope, shift = matrix.times(~problem.integer * 1.0)[pairs], matrix.times(problem.integer * 1.0)[pairs]
        product = np.bincount(terms.row, terms.value, problem.rows)[pairs]
        for value in (0, 1):
            sides = np.array([problem.row_lower[pairs], problem.row_upper[pairs]]) - value * shift
            ends = _quotients(sides, slope + value * product)
            np.maximum.at(self.lower[value], place, ends[0])
            np.minimum.at(self.upper[value], place, ends[1])
        self.upper[0, pool_place] = 0.0

    def __len__(self) -> int:
        return len(self.variable)

    def ranges(self, switches: Array) -> tuple[Array, Array]:
        """Each variable bound's range, given the value of its switch."""
        on = switches > 0.5
        return np.where(on, self.lower[1], self.lower[0]), np.where(on, self.upper[1], self.upper[0])

    def bounds(self, x: Array) -> tuple[Array, Array]:
        """The bounds of all variables, with the integers fixed to their values in x."""
        problem = self._problem
        lower, upper = np.where(problem.integer, x, problem.lower), np.where(problem.integer, x, problem.upper)
        low, high = self.ranges(x[self.switch])
        np.maximum.at(lower, self.variable, low)
        np.minimum.at(upper, self.variable, high)
        return lower, upper


def _pairs(problem: Problem) -> tuple[Array, Array, Array]:
    """The rows that hold one continuous variable and one binary, with no square, and those two."""
    matrix, terms = problem.matrix, problem.row_terms
    short = (matrix.lengths <= 2) & (np.bincount(terms.row, minlength=problem.rows) <= 1)
    short[terms.row[terms.left == terms.right]] = False
    rows, columns = (
        np.concatenate([matrix.row, terms.row, terms.row]),
        np.concatenate([matrix.index, terms.left, terms.right]),
    )
    rows, columns = rows[short[rows]], columns[short[rows]]
    variable, switch = np.full((2, problem.rows), -1)
    variable[rows[~problem.integer[columns]]] = columns[~problem.integer[columns]]
    switch[rows[problem.binary[columns]]] = columns[problem.binary[columns]]
    short[rows[(columns != variable[rows]) & (columns != switch[rows])]] = False
    pairs = np.flatnonzero(short & (variable >= 0) & (switch >= 0))
    return pairs, variable[pairs], switch[pairs]


def _quotients(sides: Array, slope: Array) -> Array:
    """The range of x with slope·x between the sides. Without a slope it is everything, or from 1 down to -1."""
    ends = np.sort(sides / np.where(slope != 0, slope, 1.0), axis=0)
    holds = (sides[0] <= ROW_TOLERANCE) & (sides[1] >= -ROW_TOLERANCE)
    return np.where(slope != 0, ends, np.where(holds, np.inf, -1.0) * np.array([[-1.0], [1.0]]))


def _pooled(problem: Problem) -> tuple[Array, Array]:
    """Nonnegative variables whose weighted sum is at most a multiple of one binary, each with that binary."""
    matrix = problem.matrix
    turn = np.where(problem.row_upper == 0, 1.0, np.where(problem.row_lower == 0, -1.0, 0.0))[matrix.row] * matrix.value
    is_switch = (turn < 0) & problem.binary[matrix.index]
    is_member = (turn > 0) & ~problem.integer[matrix.index] & (problem.lower[matrix.index] == 0)
    switches, members = (np.bincount(matrix.row[entries], minlength=problem.rows) for entries in (is_switch, is_member))
    pooling = (switches == 1) & (members > 1) & (members == matrix.lengths - 1) & ~problem.quadratic_row
    switch = np.zeros(problem.rows, dtype=np.int64)
    switch[matrix.row[is_switch]] = matrix.index[is_switch]
    entries = is_member & pooling[matrix.row]
    return matrix.index[entries], switch[matrix.row[entries]]
