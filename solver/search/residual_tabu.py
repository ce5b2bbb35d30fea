# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Tabu search on integers whose rows only define residuals, as in least squares or a polynomial of higher degree.

Through its follower, a row whose activity moves by s changes the objective by s·(rate + curvature·s). A step weighs
the unit moves of all variables by that, in vectors, and takes the best that is not tabu. So it is the one-flip
search of `search.tabu` with followers.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, rint
from cython.cimports.solver.search.residuals import BLOCK, Shifts, add_row_changes
from cython.cimports.solver.search.state import State, draw_below, objective_change

from solver.errors import require_compiled
from solver.model.sparse import starts_of

require_compiled(cython.compiled, __name__)

SHORTEST_TENURE = cython.declare(cython.int, 2)
TENURE_SPREAD = cython.declare(cython.int, 8)
VARIABLES_PER_TENURE_STEP = cython.declare(cython.int, 100)
NEGLIGIBLE = cython.declare(cython.double, 1e-11)  # relative to the objective


def has_only_residuals(layout: Any) -> bool:
    """Whether each variable that is no follower is an integer, and is followed in all its rows."""
    followed = layout.is_followed | (np.diff(layout.column_start) == 0)
    return bool(layout.is_follower.any() and (layout.is_follower | (followed & layout.problem.integer)).all())


@cython.final
@cython.cclass
class ResidualTabu:
    """A variable with two values has one move, which turns round when it is made. The others come first, with two.

    The rows' slopes are kept as the moves' shifts, so those of the state are out of date until its next reset.
    """

    state: State
    shifts: Shifts
    variable: cython.p_int  # of each move
    direction: cython.p_double
    change: cython.p_double
    first_move: cython.p_int  # of each variable
    place: cython.p_int  # among the shifts, of each entry and its variable's first move
    follower: cython.p_int  # of each row
    reply: cython.p_double  # of the follower, to a unit shift
    free_from: cython.p_double
    iteration: cython.double
    moves: cython.int
    paired_moves: cython.int
    size = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State) -> None:
        layout, rows = state.layout, state.rows
        widths = np.where(layout.is_follower, 0, layout.problem.upper - layout.problem.lower)
        paired = np.repeat(np.flatnonzero(widths > 1), 2)
        variable = np.append(paired, np.flatnonzero(widths == 1))
        self.state, self.size = state, np.count_nonzero(~layout.is_follower)
        self.variable, self.moves, self.paired_moves = state.ints(variable), len(variable), len(paired)
        first_move = np.full(state.variables, -1)
        first_move[variable[::-1]] = np.arange(self.moves)[::-1]
        moves = first_move[layout.entry_variable]
        slots, slot = np.unique((moves // BLOCK * rows + layout.entry_row)[moves >= 0], return_inverse=True)
        place = np.full(len(moves), -1)
        place[moves >= 0] = slot * BLOCK + moves[moves >= 0] % BLOCK
        self.first_move, self.place = state.ints(first_move), state.ints(place)
        blocks = (self.moves + BLOCK - 1) // BLOCK
        follower, reply = layout.entry_variable[layout.follower_entry], layout.linear[layout.follower_entry]
        reply = np.divide(-1, reply, out=np.zeros(rows), where=layout.follower_entry >= 0)
        self.follower, self.reply = state.ints(follower), state.doubles(reply)
        self.shifts.start, self.shifts.row = state.ints(starts_of(slots // rows, blocks)), state.ints(slots % rows)
        self.shifts.shift, self.shifts.blocks = state.doubles(np.zeros(len(slots) * BLOCK)), blocks
        self.shifts.rate = state.doubles(np.zeros(rows))
        self.shifts.curvature = state.doubles(reply**2 * layout.diagonal[follower])
        self.direction, self.change = state.doubles(np.zeros(self.moves)), state.doubles(np.zeros(blocks * BLOCK))
        self.free_from = state.doubles(np.zeros(state.variables))

    def restart(self, kicks: cython.int) -> None:
        """Take up the state's point, a solution, after a reset, and make `kicks` random unit moves."""
        state: State = self.state
        move: cython.int
        k: cython.int
        for move in range(self.moves):
            j: cython.int = self.variable[move]
            second: cython.int = move - self.first_move[j]
            step: cython.double = 1 - 2 * (second if move < self.paired_moves else state.x[j] > state.lower[j])
            self.direction[move] = step
            for k in range(state.column_start[j], state.column_start[j + 1]):
                slope: cython.double = state.slope[k] + state.square[k] * (2 * state.x[j] + step)
                self.shifts.shift[self.place[k] + second] = step * slope
        for k in range(state.rows):
            j = self.follower[k]
            self.shifts.rate[k] = self.reply[k] * (state.gradient[j] + 2 * state.diagonal[j] * state.x[j])
        for _ in range(kicks if self.moves else 0):
            move = draw_below(state, self.moves)
            if self._own_change(move) < INFINITY and self._can_be_followed(move):
                self._make(move)

    def run(self, work: cython.longlong) -> int:
        """Take as many steps as looking at `work` moves and blocks of shifts allows, and return their number."""
        steps: cython.longlong = 1 + work // (self.size + self.shifts.start[self.shifts.blocks])
        move: cython.int
        for _ in range(steps):
            self.iteration += 1
            for move in range(self.moves):
                self.change[move] = self._own_change(move)
            add_row_changes(self.shifts, self.change)
            move = self._best_move(False)
            if move >= 0 and not self._can_be_followed(move):
                move = self._best_move(True)
            if move >= 0:
                self._make(move)
        return steps

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _own_change(self, move: cython.int) -> cython.double:
        """Without the followers'. It is infinite beyond the variable's bounds."""
        state: State = self.state
        j: cython.int = self.variable[move]
        value: cython.double = state.x[j] + self.direction[move]
        return objective_change(state, j, value) if state.lower[j] <= value <= state.upper[j] else INFINITY

    @cython.cfunc
    @cython.exceptval(check=False)
    def _best_move(self, checked: cython.bint) -> cython.int:
        """Among those that are not tabu or set a record, and if `checked`, can be followed. Else -1."""
        aspiration: cython.double = self._record() - self.state.objective
        least: cython.double = INFINITY
        best: cython.int = -1
        move: cython.int = draw_below(self.state, self.moves)  # so ties fall by chance
        for _ in range(self.moves):
            move = move + 1 if move + 1 < self.moves else 0
            change: cython.double = self.change[move]
            if (
                change < least
                and (self.free_from[self.variable[move]] <= self.iteration or change < aspiration)
                and (not checked or self._can_be_followed(move))
            ):
                least, best = change, move
        return best

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _record(self) -> cython.double:
        return self.state.best_objective - NEGLIGIBLE * fabs(self.state.best_objective)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _can_be_followed(self, move: cython.int) -> cython.bint:
        state: State = self.state
        j: cython.int = self.variable[move]
        shifts: cython.p_double = self.shifts.shift + move - self.first_move[j]
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            follower: cython.int = self.follower[state.entry_row[k]]
            value: cython.double = state.x[follower] + self.reply[state.entry_row[k]] * shifts[self.place[k]]
            if (value < state.lower[follower]) | (value > state.upper[follower]):
                return False
            if state.integer[follower] and fabs(value - rint(value)) > state.tolerance:
                return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _make(self, move: cython.int) -> cython.void:
        state: State = self.state
        j: cython.int = self.variable[move]
        step: cython.double = self.direction[move]
        self._follow(move)
        state.shift_objective(j, state.x[j], state.x[j] + step)
        state.x[j] += step
        self._update_shifts(move)
        tenure: cython.int = self.size // VARIABLES_PER_TENURE_STEP + draw_below(state, TENURE_SPREAD)
        self.free_from[j] = self.iteration + SHORTEST_TENURE + tenure
        if state.objective < self._record():
            state.best_objective = state.objective
            for j in range(state.variables):
                state.best[j] = state.x[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _follow(self, move: cython.int) -> cython.void:
        state: State = self.state
        j: cython.int = self.variable[move]
        shifts: cython.p_double = self.shifts.shift + move - self.first_move[j]
        change: cython.double = 0.0
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            shift: cython.double = shifts[self.place[k]]
            bend: cython.double = self.shifts.curvature[row] * shift
            change += shift * (self.shifts.rate[row] + bend)
            self.shifts.rate[row] += 2 * bend
            state.x[self.follower[row]] += self.reply[row] * shift
        state.objective += change

    @cython.cfunc
    @cython.exceptval(check=False)
    def _update_shifts(self, move: cython.int) -> cython.void:
        """Those of the variable that has made this move, and of those that it is multiplied with."""
        state: State = self.state
        j: cython.int = self.variable[move]
        step: cython.double = self.direction[move]
        shifts: cython.p_double = self.shifts.shift
        k: cython.int
        if move < self.paired_moves:
            for k in range(state.column_start[j], state.column_start[j + 1]):
                shifts[self.place[k]] += 2 * state.square[k] * step
                shifts[self.place[k] + 1] -= 2 * state.square[k] * step
        else:
            self.direction[move] = -step
            for k in range(state.column_start[j], state.column_start[j + 1]):
                shifts[self.place[k]] = -shifts[self.place[k]]
        for k in range(state.product_start[j], state.product_start[j + 1]):
            entry: cython.int = state.product_entry[k]
            first: cython.int = self.first_move[state.entry_variable[entry]]
            if first >= 0:
                shifts[self.place[entry]] += self.direction[first] * state.product_value[k] * step
                if first < self.paired_moves:
                    shifts[self.place[entry] + 1] -= state.product_value[k] * step
