# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Tabu search on all flips and all exchanges of a one for a zero, for binaries under a few dense rows.

Where every row is tight, as in a multidimensional knapsack, only one exchange in thousands fits them all. So a step
weighs them all, at penalties that rise while a row is violated and fall while none is (Glover and Kochenberger, 1996).
One further variable may be the largest of several sums, such as the worst shortfall.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.solver.search.partners import add_excesses
from cython.cimports.solver.search.state import State, draw_below

from solver.errors import require_compiled
from solver.model.problem import Problem
from solver.search.epigraphs import epigraph_directions

require_compiled(cython.compiled, __name__)

MAX_ROWS, MAX_WORK = 40, 10_000_000  # the latter is the square of the variables times the rows
MIN_DENSITY = 0.3  # of the weighted rows
WEIGHT_RISE = cython.declare(cython.float, 1.1)
WEIGHT_FALL = cython.declare(cython.float, 0.9)
WEIGHT_RANGE = cython.declare(cython.float, 1e4)
TENURES = (4, 16)  # the longest of a variable that has fallen is drawn between these for each walk
RISEN_DIVISOR = cython.declare(cython.int, 4)  # of that, for one that has risen
HARD = 1e8  # a weight, in typical changes of the objective
VECTOR = 8


def has_few_dense_rows(problem: Problem) -> bool:
    """Whether at least two of them are knapsacks, and all variables are binaries but for one epigraph variable."""
    matrix, others = problem.matrix, np.flatnonzero(~problem.binary)
    if len(others) > 1 or len(problem.row_terms) or problem.rows > min(MAX_ROWS, MAX_WORK / problem.variables**2):
        return False
    weighted = np.bincount(matrix.row, matrix.value != matrix.value[matrix.start[matrix.row]], problem.rows) > 0
    if np.count_nonzero(weighted & (matrix.lengths >= MIN_DENSITY * problem.variables)) < 2:
        return False
    terms = problem.objective_terms
    is_plain = (
        problem.binary[terms.left].all() and problem.binary[terms.right].all() and not problem.integer[others].any()
    )
    return bool(is_plain and (epigraph_directions(problem)[others] * problem.cost[others] > 0).all())


@cython.final
@cython.cclass
class ExchangeTabu:
    """Each side of a row is a line of `table`, which holds while its excess is at most 0.

    Lines that only count come first, and are hard. Those of the epigraph variable come last, in units of the objective.
    The column `none` stands for no variable.
    """

    state: State
    lines: object
    sides: object
    none: cython.int
    epigraph: cython.int
    counting: cython.int
    penalised: cython.int
    tenure: cython.int
    least: cython.double  # the epigraph variable's cost at its bound
    typical: cython.float
    exact_table: cython.double[:, ::1]
    exact_excess: cython.double[::1]
    table: cython.float[:, ::1]
    pairs: cython.float[:, ::1]
    weight: cython.float[::1]
    excess: cython.float[::1]
    rises: cython.float[::1]
    total: cython.float[::1]
    largest: cython.float[::1]
    free_from: cython.p_double
    iteration: cython.double
    size = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State) -> None:
        problem, matrix, terms = state.layout.problem, state.layout.problem.matrix, state.layout.problem.objective_terms
        self.state, self.size, self.none = state, state.variables, state.variables
        width = (state.variables // VECTOR + 1) * VECTOR
        dense = np.zeros((problem.rows, width))
        dense[matrix.row, matrix.index] = matrix.value
        sides = np.append(problem.row_upper, -problem.row_lower)
        kept = np.isfinite(sides) & np.tile(matrix.lengths > 0, 2)
        lines, sides = np.vstack([dense, -dense])[kept], sides[kept]
        sizes, eased = np.abs(lines), np.zeros(len(lines), dtype=bool)
        units = sizes.sum(axis=1) / np.count_nonzero(lines, axis=1)
        counts = np.isclose(units, sizes.max(axis=1))
        self.epigraph, self.least = -1, 0.0
        for j in np.flatnonzero(~problem.binary):
            self.epigraph, eased = j, lines[:, j] != 0
            self.least = min(problem.cost[j] * problem.lower[j], problem.cost[j] * problem.upper[j])
            units[eased], lines[:, j] = np.abs(lines[eased, j] / problem.cost[j]), 0.0
        order = np.lexsort((~counts, eased))
        self.counting, self.penalised = np.count_nonzero(counts & ~eased), np.count_nonzero(~eased)
        sides += state.tolerance * (counts & ~eased)
        self.lines, self.sides = (lines / units[:, None])[order], (sides / units)[order]
        self.exact_table, self.table = self.lines, self.lines.astype(np.float32)
        pairs = np.zeros((width, width), dtype=np.float32)
        pairs[terms.left, terms.right] = pairs[terms.right, terms.left] = terms.value
        self.pairs, self.free_from = pairs, state.doubles(np.zeros(width))
        self.weight, self.excess = np.zeros((2, len(lines)), dtype=np.float32)
        self.rises, self.total, self.largest = np.full((3, width), np.inf, dtype=np.float32)

    def restart(self, kicks: cython.int) -> None:
        """Take up the state's point after a reset, and make `kicks` tries at a random exchange."""
        state: State = self.state
        x = state.point()
        self.exact_excess = self.lines[:, : self.size] @ x - self.sides
        self.tenure = TENURES[0] + draw_below(state, TENURES[1] - TENURES[0] + 1)
        if not self.typical:
            self.typical = state.layout.typical_change(x) + np.abs(self.lines[self.penalised :]).max(initial=0.0)
            self.weight[:] = self.typical
            self.weight[: self.counting] = HARD * self.typical
        for _ in range(kicks):
            falling: cython.int = draw_below(state, self.size)
            rising: cython.int = draw_below(state, self.size)
            if self._may_be(falling, 0.0) and self._may_be(rising, 1.0):
                self._exchange(falling, rising)

    def run(self, work: cython.longlong) -> int:
        """Take as many steps as looking at `work` vectors allows, and return their number."""
        steps: cython.longlong = 0
        while work > 0:
            work, steps = work - self._step(), steps + 1
        return steps

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _may_be(self, j: cython.int, value: cython.double) -> cython.bint:
        state: State = self.state
        is_open: cython.bint = j != self.epigraph and self.free_from[j] <= self.iteration
        return is_open and state.x[j] != value and state.lower[j] <= value <= state.upper[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _step(self) -> cython.int:
        """Returns its work."""
        state: State = self.state
        width: cython.int = self.total.shape[0]
        lines: cython.int = self.table.shape[0]
        best: cython.float = INFINITY
        best_falling: cython.int = self.none
        best_rising: cython.int = self.none
        work: cython.int = width
        falling: cython.int
        j: cython.int
        self.iteration += 1
        for j in range(self.size):
            self.rises[j] = state.gradient[j] + state.diagonal[j] if self._may_be(j, 1.0) else INFINITY
        for falling in range(self.size + 1):
            if falling < self.none and not self._may_be(falling, 0.0):
                continue
            self.rises[self.none] = 0.0 if falling < self.none else INFINITY
            for j in range(width):
                self.total[j] = self.rises[j] - self.pairs[falling, j]
            for j in range(lines):
                self.excess[j] = self.exact_excess[j] - self.exact_table[j, falling]
            lowest: cython.float = add_excesses(
                cython.address(self.total[0]),
                cython.address(self.largest[0]),
                cython.address(self.table[0, 0]),
                cython.address(self.excess[0]),
                cython.address(self.weight[0]),
                self.penalised,
                lines,
                self.least,
                width,
            )
            saved: cython.float = state.gradient[falling] + state.diagonal[falling] if falling < self.none else 0.0
            if lowest - saved < best:
                best, best_falling, best_rising = lowest - saved, falling, 0
                while self.total[best_rising] != lowest:
                    best_rising += 1
            work += (lines + 4) * width // 8
        self._exchange(best_falling, best_rising)
        self._adjust_weights()
        return work

    @cython.cfunc
    @cython.exceptval(check=False)
    def _exchange(self, falling: cython.int, rising: cython.int) -> cython.void:
        state: State = self.state
        needed: cython.double = self.least
        line: cython.int
        if falling < self.none:
            state.move(falling, 0.0)
            self.free_from[falling] = self.iteration + 2 + draw_below(state, self.tenure)
        if rising < self.none:
            state.move(rising, 1.0)
            self.free_from[rising] = self.iteration + 2 + draw_below(state, self.tenure // RISEN_DIVISOR)
        for line in range(self.table.shape[0]):
            self.exact_excess[line] += self.exact_table[line, rising] - self.exact_table[line, falling]
            if line >= self.penalised:
                needed = max(needed, self.exact_excess[line])
        j: cython.int = self.epigraph
        if j >= 0:
            state.move(j, min(max(needed / state.gradient[j], state.lower[j]), state.upper[j]))
        state.keep_if_best()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _adjust_weights(self) -> cython.void:
        line: cython.int
        for line in range(self.counting, self.penalised):
            if self.exact_excess[line] > self.state.tolerance:
                self.weight[line] = min(self.weight[line] * WEIGHT_RISE, self.typical * WEIGHT_RANGE)
            elif not self.state.violated_count:
                self.weight[line] = max(self.weight[line] * WEIGHT_FALL, self.typical / WEIGHT_RANGE)
