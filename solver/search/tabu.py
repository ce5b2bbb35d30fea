# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Tabu searches that look at a whole neighbourhood in each step, with aspiration by the best objective.

One-flip tabu search (Palubeckis, 2006) is for binaries without rows, where a flip changes the objective by
(1 - 2x_j)·(gradient_j + diagonal_j). Robust tabu search (Taillard, 1991) is for the swaps of an assignment.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.solver.search.scan import STRIDE, Flips, best_flip
from cython.cimports.solver.search.state import State, draw, draw_below

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

FLIP_TENURE_SPREAD = cython.declare(cython.int, 10)
VARIABLES_PER_TENURE_STEP = cython.declare(cython.int, 100)
RARE = 0.25  # a value that a smaller share of the variables have
TIE = 1e-8  # of a typical change
NULL_CHANGE = cython.declare(cython.double, 1e-11)  # relative to the objective


@cython.final
@cython.cclass
class FlipTabu:
    """For problems of binaries without rows.

    Where one value is rare, ties go to the flips toward it. In an independent set, adding a vertex with one conflict
    leads on to a swap, while dropping a vertex costs as much and leads nowhere.
    """

    state: State
    flips: Flips
    lean: cython.double
    free_from: cython.p_double
    iteration: cython.double
    size = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State) -> None:
        self.state, self.size = state, state.variables
        self.free_from = state.doubles(np.zeros(state.variables))
        self.flips.x, self.flips.gradient, self.flips.diagonal = state.x, state.gradient, state.diagonal
        self.flips.free_from, self.flips.size = self.free_from, self.size
        self.flips.change = state.doubles(np.full(self.size + STRIDE, np.inf))

    def restart(self, kicks: cython.int) -> None:
        """Take up the state's point after a reset, and flip `kicks` random variables."""
        x = self.state.point()
        majority = int(x.mean() > 1 - RARE) - int(x.mean() < RARE)
        self.lean = majority * TIE * self.state.layout.typical_change(x)
        for _ in range(kicks):
            self._flip(draw_below(self.state, self.size))

    def run(self, work: cython.longlong) -> int:
        """Take as many steps as looking at `work` moves allows, and return their number."""
        state: State = self.state
        steps: cython.longlong = 1 + work // self.size
        for _ in range(steps):
            self.iteration += 1
            aspiration: cython.double = state.best_objective - state.objective - 2 * abs(self.lean)
            self._flip(best_flip(self.flips, self.lean, self.iteration, aspiration, draw(state)))
        return steps

    @cython.cfunc
    @cython.exceptval(check=False)
    def _flip(self, j: cython.int) -> cython.void:
        state: State = self.state
        if state.lower[j] < state.upper[j]:
            state.move(j, 1 - state.x[j])
            state.keep_if_best()
        tenure: cython.int = self.size // VARIABLES_PER_TENURE_STEP + draw_below(state, FLIP_TENURE_SPREAD)
        self.free_from[j] = self.iteration + 2 + tenure


@cython.final
@cython.cclass
class SwapTabu:
    """Robust tabu search for problems whose rows are exactly those of one assignment.

    A swap's change is four entries of the gradient plus the products among its four variables. Those products are
    kept in a table, of which a swap outdates only two lines.
    """

    state: State
    grid: cython.p_int
    column: cython.p_int
    products: cython.p_double
    free_from: cython.p_double
    iteration: cython.double
    negligible: cython.double
    size = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State, grid: np.ndarray) -> None:
        self.state, self.size = state, len(grid)
        self.grid, self.column = state.ints(grid.ravel()), state.ints(np.zeros(len(grid)))
        self.products, self.free_from = state.doubles(np.zeros(grid.size)), state.doubles(np.zeros(state.variables))

    def restart(self, kicks: cython.int) -> None:
        """Take up the state's point, a solution, after a reset, and make `kicks` random swaps."""
        line: cython.int
        # Where many items are alike, swapping those changes nothing, and would keep the walk from ever climbing.
        self.negligible = NULL_CHANGE * fabs(self.state.objective) if draw_below(self.state, 2) else -1.0
        for line in range(self.size * self.size):
            if self.state.x[self.grid[line]] == 1:
                self.column[line // self.size] = line % self.size
        for line in range(self.size):
            self._tabulate(line)
        for _ in range(kicks):
            line = draw_below(self.state, self.size)
            self._swap(line, (line + 1 + draw_below(self.state, self.size - 1)) % self.size)

    def run(self, work: cython.longlong) -> int:
        """Take as many steps as looking at `work` moves allows, and return their number."""
        state: State = self.state
        size: cython.int = self.size
        steps: cython.longlong = 1 + work // (size * size)
        gradient: cython.p_double = state.gradient
        i: cython.int
        k: cython.int
        for _ in range(steps):
            self.iteration += 1
            aspiration: cython.double = state.best_objective - state.objective
            least: cython.double = INFINITY
            best_i: cython.int = 0
            best_k: cython.int = 1
            for i in range(size):
                leaving: cython.double = gradient[self.grid[i * size + self.column[i]]]
                for k in range(i + 1, size):
                    first: cython.int = self.grid[i * size + self.column[k]]
                    second: cython.int = self.grid[k * size + self.column[i]]
                    change: cython.double = gradient[first] + gradient[second] + self.products[i * size + k]
                    change -= leaving + gradient[self.grid[k * size + self.column[k]]]
                    if (
                        change < least
                        and fabs(change) > self.negligible
                        and (
                            min(self.free_from[first], self.free_from[second]) <= self.iteration or change < aspiration
                        )
                    ):
                        least, best_i, best_k = change, i, k
            self._swap(best_i, best_k)
        return steps

    @cython.cfunc
    @cython.exceptval(check=False)
    def _swap(self, i: cython.int, k: cython.int) -> cython.void:
        self._reassign(i, self.column[k])
        self._reassign(k, self.column[i])
        self.column[i], self.column[k] = self.column[k], self.column[i]
        self._tabulate(i)
        self._tabulate(k)
        self.state.keep_if_best()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _reassign(self, line: cython.int, column: cython.int) -> cython.void:
        old: cython.int = self.grid[line * self.size + self.column[line]]
        self.state.move(old, 0.0)
        self.state.move(self.grid[line * self.size + column], 1.0)
        self.free_from[old] = self.iteration + 2 + draw_below(self.state, 2 * self.size)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _tabulate(self, i: cython.int) -> cython.void:
        state: State = self.state
        size: cython.int = self.size
        k: cython.int
        for k in range(size):
            if k == i:
                continue
            old_i: cython.int = self.grid[i * size + self.column[i]]
            old_k: cython.int = self.grid[k * size + self.column[k]]
            new_i: cython.int = self.grid[i * size + self.column[k]]
            new_k: cython.int = self.grid[k * size + self.column[i]]
            total: cython.double = state.pair(old_i, old_k) + state.pair(new_i, new_k)
            total -= state.pair(old_i, new_i) + state.pair(old_i, new_k)
            total -= state.pair(old_k, new_i) + state.pair(old_k, new_k)
            total += state.diagonal[new_i] + state.diagonal[new_k] - state.diagonal[old_i] - state.diagonal[old_k]
            self.products[min(i, k) * size + max(i, k)] = total
