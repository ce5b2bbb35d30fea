# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Tabu search on integers whose rows only define residuals, as in least squares or a polynomial of higher degree.

Through its follower, a row whose activity moves by s changes the objective by s·(rate + curvature·s). A step weighs
the unit moves of all variables by that, and takes the best that is not tabu. So it is the one-flip
search of `search.tabu` with followers.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.solver.search.ejection_chain import EjectionChain
from cython.cimports.solver.search.state import State, draw, draw_below, objective_change

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

SHORTEST_TENURE = cython.declare(cython.int, 2)
TENURE_SPREAD = cython.declare(cython.int, 8)
VARIABLES_PER_TENURE_STEP = cython.declare(cython.int, 100)


def has_only_residuals(layout: Any) -> bool:
    """Whether each variable that is no follower is an integer, and is followed in all its rows."""
    followed = layout.is_followed | (np.diff(layout.column_start) == 0)
    return bool(layout.is_follower.any() and (layout.is_follower | (followed & layout.problem.integer)).all())


@cython.final
@cython.cclass
class ResidualTabu:
    state: State
    chain: EjectionChain
    leaders: cython.p_int
    rate: cython.p_double
    curvature: cython.p_double
    free_from: cython.p_double
    iteration: cython.double
    size = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State) -> None:
        leaders = np.flatnonzero(~state.layout.is_follower)
        self.state, self.chain = state, EjectionChain(state)
        self.chain.set_rows(np.zeros(state.rows, dtype=bool), 0.0, 1.0)
        self.leaders, self.size = state.ints(leaders), len(leaders)
        self.rate, self.curvature = state.doubles(np.zeros(state.rows)), state.doubles(np.zeros(state.rows))
        self.free_from = state.doubles(np.zeros(state.variables))

    def restart(self, kicks: cython.int) -> None:
        """Take up the state's point, a solution, after a reset, and make `kicks` random unit moves."""
        state: State = self.state
        for _ in range(kicks):
            j: cython.int = self.leaders[draw_below(state, self.size)]
            goes_down: cython.bint = state.x[j] >= state.upper[j] or (draw(state) & 1 and state.x[j] > state.lower[j])
            if state.lower[j] < state.upper[j]:
                self._move(j, state.x[j] + 1 - 2 * goes_down)

    def run(self, work: cython.longlong) -> int:
        """Take as many steps as looking at `work` entries allows, and return their number."""
        steps: cython.longlong = 1 + work // (self.size + self.state.column_start[self.state.variables])
        for _ in range(steps):
            self._price_rows()
            self._step()
        return steps

    @cython.cfunc
    @cython.exceptval(check=False)
    def _price_rows(self) -> cython.void:
        state: State = self.state
        row: cython.int
        for row in range(state.rows):
            entry: cython.int = self.chain.follower_entry[row]
            if entry >= 0:
                j: cython.int = state.entry_variable[entry]
                reply: cython.double = -1 / state.slope[entry]
                self.rate[row] = reply * (state.gradient[j] + 2 * state.diagonal[j] * state.x[j])
                self.curvature[row] = reply * reply * state.diagonal[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _step(self) -> cython.void:
        state: State = self.state
        aspiration: cython.double = state.best_objective - state.objective
        least: cython.double = INFINITY
        best: cython.int = -1
        best_value: cython.double = 0.0
        place: cython.int = draw_below(state, self.size)  # so ties fall by chance
        side: cython.int
        self.iteration += 1
        for _ in range(self.size):
            place = place + 1 if place + 1 < self.size else 0
            j: cython.int = self.leaders[place]
            for side in range(2):
                value: cython.double = state.x[j] + 2 * side - 1
                if value < state.lower[j] or value > state.upper[j]:
                    continue
                change: cython.double = self._change(j, value)
                if (
                    change < least
                    and (self.free_from[j] <= self.iteration or change < aspiration)
                    and self.chain.followed_change(j, value) < INFINITY
                ):
                    least, best, best_value = change, j, value
        if best >= 0:
            self._move(best, best_value)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _change(self, j: cython.int, value: cython.double) -> cython.double:
        """Whatever the followers' bounds say."""
        state: State = self.state
        step: cython.double = value - state.x[j]
        span: cython.double = value + state.x[j]
        change: cython.double = objective_change(state, j, value)
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            shift: cython.double = step * (state.slope[k] + state.square[k] * span)
            change += shift * (self.rate[state.entry_row[k]] + self.curvature[state.entry_row[k]] * shift)
        return change

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self, j: cython.int, value: cython.double) -> cython.void:
        self.chain.push(j, value)
        if self.chain.repair(self.state.rows + 1, 0):
            self.chain.commit()
        self.chain.undo()
        tenure: cython.int = self.size // VARIABLES_PER_TENURE_STEP + draw_below(self.state, TENURE_SPREAD)
        self.free_from[j] = self.iteration + SHORTEST_TENURE + tenure
