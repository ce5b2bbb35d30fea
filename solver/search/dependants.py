# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""A move of arcs that the dependants of a `Network` follow: its cost in advance, its making, and taking it back."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, ceil, fabs, rint, sqrt
from cython.cimports.solver.search.state import State, activity_after, draw_below, excess, objective_change

from solver.errors import require_compiled
from solver.model.sparse import starts_of
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT, TIGHT_SLACK

require_compiled(cython.compiled, __name__)

TIGHT = cython.declare(cython.double, TIGHT_SLACK)
SIGNIFICANT = cython.declare(cython.double, SIGNIFICANT_IMPROVEMENT)
SMALLEST_STEP = cython.declare(cython.double, 1e-9)


@cython.final
@cython.cclass
class Dependants:
    def __init__(self, state: State, network: Any) -> None:
        n, rows = state.variables, state.layout.entry_row
        self.state, self.owner = state, state.ints(network.owner)
        self.barred = self.pinned = -1
        foreign = np.flatnonzero(~network.is_node[rows] & (network.owner[rows] != np.arange(len(rows))))
        self.foreign = state.ints(foreign)
        self.foreign_start = state.ints(starts_of(state.layout.entry_variable[foreign], n))
        self.product = state.doubles(_owners_products(state.layout, network.owner, foreign))
        self.logged, self.is_logged = state.ints(np.zeros(n)), state.ints(np.zeros(n))
        self.pending, self.is_pending = state.ints(np.zeros(n)), state.ints(np.zeros(n))
        self.before, self.seen = state.doubles(np.zeros(n)), state.doubles(np.zeros(n))
        self.rise, self.charge = state.doubles(np.zeros(n)), state.doubles(np.zeros(n))

    def tighten(self) -> None:
        """Let all give up the slack that they have in the state's point, a solution."""
        state: State = self.state
        objective: cython.double = state.objective
        row: cython.int
        for row in range(state.rows):
            if self.owner[row] >= 0:
                self.note(state.entry_variable[self.owner[row]])
        self.follow()
        if state.violated_count or state.objective > objective + SIGNIFICANT * fabs(objective):
            self.undo()
        state.keep_if_best()
        self.commit()

    @cython.cfunc
    @cython.exceptval(check=False)
    def shift(self, j: cython.int, step: cython.double) -> cython.void:
        """Move a variable, and note the dependants of the rows that this breaks, or that held them in place."""
        state: State = self.state
        place: cython.int
        k: cython.int
        for place in range(self.foreign_start[j], self.foreign_start[j + 1]):
            k = self.foreign[place]
            row: cython.int = state.entry_row[k]
            entry: cython.int = self.owner[row]
            if entry < 0 or (state.slope[k] == 0 and state.square[k] == 0 and self.product[place] == 0):
                continue
            dependant: cython.int = state.entry_variable[entry]
            slack: cython.double = min(
                state.row_upper[row] - state.activity[row], state.activity[row] - state.row_lower[row]
            )
            rate: cython.double = fabs(state.slope[entry] + 2 * state.square[entry] * state.x[dependant])
            held: cython.bint = slack <= rate * (state.integer[dependant] + TIGHT) + state.tolerance
            held |= self.product[place] != 0
            if held or excess(state, row, activity_after(state, k, state.x[j], state.x[j] + step)):
                self.note(dependant)
        self._set(j, state.x[j] + step)

    @cython.cfunc
    @cython.exceptval(check=False)
    def follow(self) -> cython.void:
        while self.pending_count:
            self.pending_count -= 1
            j: cython.int = self.pending[self.pending_count]
            self.is_pending[j] = 0
            step: cython.double = self._best_value(j) - self.state.x[j]
            if fabs(step) > SMALLEST_STEP and (j != self.pinned or step > 0):
                self.shift(j, step)

    @cython.cfunc
    @cython.exceptval(check=False)
    def cost(self, j: cython.int, step: cython.double) -> cython.double:
        """Of a step, with what dependants must add. It is infinite if a bound, or a row without an owner, breaks."""
        self.stamp += 1
        return self._charge(j, step)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _charge(self, j: cython.int, step: cython.double) -> cython.double:
        state: State = self.state
        now: cython.double = state.x[j]
        cost: cython.double = objective_change(state, j, now + step)
        place: cython.int
        k: cython.int
        if j == self.barred or not state.lower[j] - SMALLEST_STEP <= now + step <= state.upper[j] + SMALLEST_STEP:
            return INFINITY
        self.work += 4 + self.foreign_start[j + 1] - self.foreign_start[j]
        for place in range(self.foreign_start[j], self.foreign_start[j + 1]):
            k = self.foreign[place]
            if state.slope[k] == 0 and state.square[k] == 0:
                continue
            row: cython.int = state.entry_row[k]
            activity: cython.double = activity_after(state, k, now, now + step)
            outside: cython.double = excess(state, row, activity)
            entry: cython.int = self.owner[row]
            if outside == 0:
                continue
            if entry < 0:
                if outside > excess(state, row, state.activity[row]):
                    return INFINITY
                continue
            dependant: cython.int = state.entry_variable[entry]
            slope: cython.double = state.slope[entry] + self.product[place] * step
            need: cython.double = self._meeting_value(entry, activity, slope) - state.x[dependant]
            if need == INFINITY:
                return INFINITY
            if state.integer[dependant]:
                need = ceil(need) if need > 0 else rint(need)
            # A dependant pays only for the row that asks most of it.
            if self.seen[dependant] != self.stamp:
                self.seen[dependant], self.rise[dependant], self.charge[dependant] = self.stamp, 0.0, 0.0
            if fabs(need) > fabs(self.rise[dependant]):
                charge: cython.double = self._charge(dependant, need)
                if charge == INFINITY:
                    return INFINITY
                cost += charge - self.charge[dependant]
                self.rise[dependant], self.charge[dependant] = need, charge
        return cost

    @cython.cfunc
    @cython.exceptval(check=False)
    def reduced_gradient(self, j: cython.int) -> cython.double:
        """The objective's slope along a variable, with the dependants that equalities define."""
        state: State = self.state
        slope: cython.double = state.gradient[j] + 2 * state.diagonal[j] * state.x[j]
        place: cython.int
        for place in range(self.foreign_start[j], self.foreign_start[j + 1]):
            row: cython.int = state.entry_row[self.foreign[place]]
            entry: cython.int = self.owner[row]
            if entry >= 0 and state.row_upper[row] - state.row_lower[row] < INFINITY:
                ratio: cython.double = state.slope[self.foreign[place]] / state.slope[entry]
                slope -= ratio * self.reduced_gradient(state.entry_variable[entry])
        return slope

    @cython.cfunc
    @cython.exceptval(check=False)
    def draw_for(self, j: cython.int) -> cython.int:
        """A random dependant in the variable's rows, or -1."""
        state: State = self.state
        chosen: cython.int = -1
        met: cython.int = 0
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            entry: cython.int = self.owner[state.entry_row[k]]
            if entry >= 0 and entry != k and state.slope[k]:
                met += 1
                if draw_below(state, met) == 0:
                    chosen = state.entry_variable[entry]
        return chosen

    @cython.cfunc
    @cython.exceptval(check=False)
    def undo(self) -> cython.void:
        k: cython.int
        for k in range(self.log_length):
            self._set(self.logged[k], self.before[k])
        self.commit()

    @cython.cfunc
    @cython.exceptval(check=False)
    def commit(self) -> cython.void:
        k: cython.int
        for k in range(self.log_length):
            self.is_logged[self.logged[k]] = 0
        self.log_length = 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def note(self, dependant: cython.int) -> cython.void:
        if not self.is_pending[dependant]:
            self.is_pending[dependant], self.pending[self.pending_count] = 1, dependant
            self.pending_count += 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _set(self, j: cython.int, value: cython.double) -> cython.void:
        state: State = self.state
        if value == state.x[j]:
            return
        if not self.is_logged[j]:
            self.is_logged[j], self.logged[self.log_length], self.before[self.log_length] = 1, j, state.x[j]
            self.log_length += 1
        self.work += 4 + state.column_start[j + 1] - state.column_start[j] + state.dense * (state.variables >> 4)
        self.work += (state.neighbour_start[j + 1] - state.neighbour_start[j]) >> 1
        state.move(j, value)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _best_value(self, j: cython.int) -> cython.double:
        """The dependant's cheapest value that meets its own rows, as far as its bounds allow."""
        state: State = self.state
        least: cython.double = -INFINITY
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            self.work += 1
            if least > state.upper[j] - state.integer[j]:
                break
            if self.owner[row] == k:
                least = max(least, self._meeting_value(k, state.activity[row], state.slope[k]))
                if least == INFINITY:
                    return state.x[j]
                if state.row_upper[row] - state.row_lower[row] < INFINITY:
                    return min(max(rint(least) if state.integer[j] else least, state.lower[j]), state.upper[j])
        if state.diagonal[j] > 0:
            least = max(least, -state.gradient[j] / (2 * state.diagonal[j]) - 0.5 * state.integer[j])
        return min(max(ceil(least) if state.integer[j] else least, state.lower[j]), state.upper[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _meeting_value(self, entry: cython.int, activity: cython.double, slope: cython.double) -> cython.double:
        """The value at which a dependant just meets its row, or infinity. An integer uses the tolerance."""
        state: State = self.state
        j: cython.int = state.entry_variable[entry]
        row: cython.int = state.entry_row[entry]
        rises: cython.bint = state.row_upper[row] == INFINITY or (state.row_lower[row] > -INFINITY and slope > 0)
        rate: cython.double = slope if rises else -slope
        curve: cython.double = fabs(state.square[entry])
        lack: cython.double = state.row_lower[row] - activity if rises else activity - state.row_upper[row]
        if curve == 0 and rate < SMALLEST_STEP:
            return INFINITY if lack > 0 else -INFINITY
        lack += 0.0 if state.integer[j] else state.tolerance
        if curve == 0:
            return state.x[j] + lack / rate
        lack += state.x[j] * (rate + curve * state.x[j])
        return (sqrt(rate * rate + 4 * curve * lack) - rate) / (2 * curve) if lack > 0 else 0.0


def _owners_products(layout: Any, owner: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """For each of the entries, the coefficient of its variable's product with the dependant that owns its row."""
    rows, size = layout.entry_row[layout.product_entry], layout.problem.rows
    owned = owner[rows] == layout.product_entry
    factors = np.repeat(np.arange(layout.problem.variables), np.diff(layout.product_start))[owned]
    keys = layout.entry_variable.astype(np.int64) * size + layout.entry_row
    products = np.zeros(len(keys))
    products[np.searchsorted(keys, factors * size + rows[owned])] = layout.product_value[owned]
    return products[entries]
