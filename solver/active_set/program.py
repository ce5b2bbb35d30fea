# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the limits of program.pxd need no import)
"""A small quadratic program in memory that is filled again and again.

    minimise cost·x + ½ xᵀHx    with low <= (x, Ax) <= high

H is convex, and every variable has finite bounds. An **item** is a variable or a row: row r is item `variables + r`.
"""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

MIN_TOLERANCE = cython.declare(cython.double, 1e-11)  # of a row of unit length; less is rounding noise


@cython.final
@cython.cclass
class Program:
    """H is its `diagonal` and both triangles by rows. `work` counts all solvers' steps, at about a nanosecond each."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self.low, self.high = self.doubles(MAX_VARIABLES + MAX_ROWS), self.doubles(MAX_VARIABLES + MAX_ROWS)
        self.tolerance, self.integer = self.doubles(MAX_VARIABLES + MAX_ROWS), self.ints(MAX_VARIABLES)
        self.cost, self.diagonal = self.doubles(MAX_VARIABLES), self.doubles(MAX_VARIABLES)
        self.neighbour_start, self.start = self.ints(MAX_VARIABLES + 1), self.ints(MAX_ROWS + 1)
        self.neighbour, self.coupling = self.ints(MAX_ENTRIES), self.doubles(MAX_ENTRIES)
        self.index, self.value = self.ints(MAX_ENTRIES), self.doubles(MAX_ENTRIES)

    @cython.cfunc
    def doubles(self, count: cython.int) -> cython.p_double:
        """Zeros that last as long as the program."""
        view: cython.double[::1] = np.zeros(count + 1)
        self.arrays.append(view)
        return cython.address(view[0])

    @cython.cfunc
    def ints(self, count: cython.int) -> cython.p_int:
        view: cython.int[::1] = np.zeros(count + 1, dtype=np.int32)
        self.arrays.append(view)
        return cython.address(view[0])

    @cython.cfunc
    @cython.exceptval(check=False)
    def has_room(self, entries: cython.int) -> cython.bint:
        """For one more row."""
        return self.rows < MAX_ROWS and self.start[self.rows] + entries <= MAX_ENTRIES

    @cython.cfunc
    @cython.exceptval(check=False)
    def close_row(
        self, end: cython.int, low: cython.double, high: cython.double, tolerance: cython.double
    ) -> cython.void:
        """Make a row of the entries from the last row's end up to `end`."""
        item: cython.int = self.variables + self.rows
        self.low[item], self.high[item], self.tolerance[item] = low, high, tolerance
        self.rows += 1
        self.start[self.rows] = end

    @cython.cfunc
    @cython.exceptval(check=False)
    def normalise(self, row: cython.int) -> cython.void:
        """Scale a row to unit length, so that its violation is a distance."""
        item: cython.int = self.variables + row
        squares: cython.double = 0.0
        k: cython.int
        for k in range(self.start[row], self.start[row + 1]):
            squares += self.value[k] * self.value[k]
        factor: cython.double = 1 / sqrt(squares) if squares else 1.0
        for k in range(self.start[row], self.start[row + 1]):
            self.value[k] *= factor
        self.low[item] *= factor
        self.high[item] *= factor
        self.tolerance[item] = max(self.tolerance[item] * factor, MIN_TOLERANCE)

    @cython.cfunc
    @cython.exceptval(check=False)
    def activity(self, row: cython.int, x: cython.p_double) -> cython.double:
        total: cython.double = 0.0
        k: cython.int
        for k in range(self.start[row], self.start[row + 1]):
            total += self.value[k] * x[self.index[k]]
        return total
