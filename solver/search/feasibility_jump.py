# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""The moves of Feasibility Jump (Luteberget and Sartor, 2023), with quadratic rows, an objective and a tabu list.

One variable at a time jumps to the value that repairs a row, or that is best within its rows. A jump is scored by its
change of

    objective_weight · f(x) + Σ weight_i · (violation_i / largest coefficient_i + VIOLATION_FEE)

over the violated rows i. Where no sampled jump lowers that, the weights of the violated rows rise by one.

In a compound walk, as in the min-conflicts search of Minton et al. (1992), a one-hot group that holds only passes its
one to its best member. Followers then move with their rows, which count as violated only beyond their reach.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, rint
from cython.cimports.solver.search.state import (
    State,
    activity_after,
    draw,
    draw_below,
    draw_uniform,
    excess,
    objective_change,
)

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

ROWS_SAMPLED = cython.declare(cython.int, 3)
ENTRIES_SAMPLED = cython.declare(cython.int, 40)
GROUPS_SAMPLED = cython.declare(cython.int, 2)
VARIABLES_SAMPLED = cython.declare(cython.int, 24)
MANY_VIOLATED = cython.declare(cython.int, 200)
SWEEPS = cython.declare(cython.int, 20)
SHORTEST_TABU = cython.declare(cython.int, 3)
TABU_SPREAD = cython.declare(cython.int, 10)
# Being violated at all costs this much beside the scaled amount, so that small residues get repaired too.
VIOLATION_FEE = cython.declare(cython.double, 0.5)
OBJECTIVE_GROWTH = cython.declare(cython.double, 1.1)
OBJECTIVE_DECAY = cython.declare(cython.double, 0.99)
FIRST_OBJECTIVE_WEIGHT = cython.declare(cython.double, 0.01)
HEAVIEST = cython.declare(cython.double, 1e9)
SMALLEST_STEP = cython.declare(cython.double, 1e-9)


@cython.final
@cython.cclass
class JumpSearch:
    state: State
    weight: cython.p_double
    # The iteration until which a variable may not fall (at 2j) or rise (at 2j + 1).
    tabu_until: cython.p_double
    objective_weight: cython.double
    iteration: cython.double
    work: cython.longlong
    cursor: cython.int
    passes: cython.int
    compound: cython.bint
    group: cython.p_int  # each variable's one-hot row, or -1
    follower_entry: cython.p_int
    choice: cython.int
    leaving: cython.int  # the member of a group that makes way for the choice, or -1
    choice_value: cython.double
    choice_score: cython.double
    min_violated = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State) -> None:
        self.state = state
        self.weight = state.doubles(np.ones(state.rows))
        self.tabu_until = state.doubles(np.zeros(2 * state.variables))
        layout, group = state.layout, np.full(state.variables, -1)
        grouped = layout.structure.groups[layout.entry_row]
        group[layout.entry_variable[grouped]] = layout.entry_row[grouped]
        self.group, self.follower_entry = state.ints(group), state.ints(layout.follower_entry)

    def restart(self, typical_change: float, compound: bool = False) -> None:
        """Forget the weights, after the state has been reset."""
        row: cython.int
        for row in range(self.state.rows):
            self.weight[row] = 1.0
        self.objective_weight, self.compound = FIRST_OBJECTIVE_WEIGHT / typical_change, compound
        self.min_violated, self.passes = self.state.violated_count, 0

    def run(self, work: cython.longlong) -> None:
        """Search until about `work` entries have been looked at."""
        state: State = self.state
        self.work = 0
        while self.work < work:
            self.iteration += 1
            self.work += 1
            self.choice, self.choice_score = -1, INFINITY
            if state.violated_count > MANY_VIOLATED and self.passes < SWEEPS:
                self._choose_next()
            elif state.violated_count:
                self._choose_repair()
            else:
                self._choose_descent()
            if self.choice >= 0:
                if self.leaving >= 0:
                    self._jump(self.leaving, 0.0)
                self._jump(self.choice, self.choice_value)
                state.keep_if_best()
                self.min_violated = min(self.min_violated, state.violated_count)

    def descend(self) -> int:
        """Lift every variable once, as far as its rows allow. Returns how many moved."""
        state: State = self.state
        moved: cython.int = 0
        j: cython.int
        for j in range(state.variables):
            value: cython.double = state.lifted_value(j, state.gradient[j])
            if fabs(value - state.x[j]) > SMALLEST_STEP:
                state.move(j, value)
                moved += 1
        state.keep_if_best()
        return moved

    @cython.cfunc
    @cython.exceptval(check=False)
    def _jump(self, j: cython.int, value: cython.double) -> cython.void:
        state: State = self.state
        k: cython.int
        self.tabu_until[2 * j + (value < state.x[j])] = self.iteration + SHORTEST_TABU + draw_below(state, TABU_SPREAD)
        self.work += state.column_start[j + 1] - state.column_start[j] + state.dense * state.variables // 16
        state.move(j, value)
        for k in range(state.column_start[j], state.column_start[j + 1] if self.compound else 0):
            entry: cython.int = self.follower_entry[state.entry_row[k]]
            if entry >= 0 and entry != k and state.violated_at[state.entry_row[k]] >= 0:
                state.move(state.entry_variable[entry], state.repairing_value(entry))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _choose_next(self) -> cython.void:
        """Go through the variables in order, which on a large model is far cheaper than sampling the rows."""
        state: State = self.state
        j: cython.int = self.cursor
        k: cython.int
        self.choice_score = 0.0
        for k in range(state.column_start[j], state.column_start[j + 1]):
            self.work += 1
            if state.violated_at[state.entry_row[k]] >= 0 and self._consider(j, state.repairing_value(k)):
                break
        self.cursor = (j + 1) % state.variables
        if self.cursor == 0:
            self.passes += 1
            for k in range(state.violated_count):
                self.weight[state.violated[k]] += 1.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _choose_repair(self) -> cython.void:
        state: State = self.state
        k: cython.int
        for _ in range(min(ROWS_SAMPLED, state.violated_count)):
            self._consider_row(state.violated[draw_below(state, state.violated_count)])
        if self.choice_score < 0:
            return
        # On huge models a sample of the violated rows keeps the cost of a step bounded.
        count: cython.int = min(state.violated_count, ENTRIES_SAMPLED * ROWS_SAMPLED)
        first: cython.int = draw_below(state, state.violated_count - count + 1)
        for k in range(first, first + count):
            self.weight[state.violated[k]] += 1.0
        self.work += count
        self.objective_weight *= OBJECTIVE_DECAY
        self.choice, self.choice_score = -1, INFINITY
        self._consider_row(state.violated[draw_below(state, state.violated_count)])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _consider_row(self, row: cython.int) -> cython.void:
        state: State = self.state
        first: cython.int = state.row_start[row]
        length: cython.int = state.row_start[row + 1] - first
        place: cython.int = draw_below(state, length)
        found: cython.int = 0
        for _ in range(length):
            place = place + 1 if place + 1 < length else 0
            entry: cython.int = state.row_entry[first + place]
            self.work += 1
            j: cython.int = state.entry_variable[entry]
            if self._is_held(j):
                self._consider_group(self.group[j])
                found += ENTRIES_SAMPLED // GROUPS_SAMPLED
                place = draw_below(state, length)  # the next entries may be of the same group
            else:
                found += self._consider(j, state.repairing_value(entry))
            if found >= ENTRIES_SAMPLED:
                return

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _is_held(self, j: cython.int) -> cython.bint:
        return self.compound and self.group[j] >= 0 and self.state.violated_at[self.group[j]] < 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _consider_group(self, group: cython.int) -> cython.void:
        """Score each member against the one that holds the group, with that one taken out."""
        state: State = self.state
        held: cython.int = -1
        j: cython.int
        k: cython.int
        for k in range(state.row_start[group], state.row_start[group + 1]):
            if state.x[state.entry_variable[state.row_entry[k]]] == 1:
                held = state.entry_variable[state.row_entry[k]]
        if held < 0 or state.lower[held] == 1:
            return
        state.shift_rows(held, 0.0)
        staying: cython.double = self._score(held, 1.0)
        for k in range(state.row_start[group], state.row_start[group + 1]):
            j = state.entry_variable[state.row_entry[k]]
            if j != held and state.upper[j] == 1 and self.tabu_until[2 * j + 1] <= self.iteration:
                score: cython.double = self._score(j, 1.0) - staying
                if score < self.choice_score:
                    self.choice, self.leaving, self.choice_value, self.choice_score = j, held, 1.0, score
        state.shift_rows(held, 1.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _choose_descent(self) -> cython.void:
        state: State = self.state
        for _ in range(VARIABLES_SAMPLED):
            j: cython.int = draw_below(state, state.variables)
            if self._is_held(j):
                self._consider_group(self.group[j])
                break
            value: cython.double = state.lifted_value(j, state.gradient[j])
            self.work += 1 + state.column_start[j + 1] - state.column_start[j]
            if fabs(value - state.x[j]) <= SMALLEST_STEP:
                value = self._step_across(j)
            self._consider(j, value)
        if self.choice_score >= 0 and self.objective_weight < HEAVIEST:
            self.objective_weight = self.objective_weight * OBJECTIVE_GROWTH + SMALLEST_STEP

    @cython.cfunc
    @cython.exceptval(check=False)
    def _step_across(self, j: cython.int) -> cython.double:
        """A value for a variable that is stuck: downhill in spite of the rows if there is room, else the other way."""
        state: State = self.state
        now: cython.double = state.x[j]
        step: cython.double = (1.0 + fabs(now)) * draw_uniform(state) ** 3
        if state.integer[j]:
            step = max(rint(step), 1.0)
        descent: cython.double = state.gradient[j] + 2 * state.diagonal[j] * now
        falls: cython.bint = descent > 0 if descent != 0 else draw(state) & 1
        if now >= state.upper[j] or (falls and now > state.lower[j]):
            return max(now - step, state.lower[j])
        return min(now + step, state.upper[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _consider(self, j: cython.int, value: cython.double) -> cython.bint:
        """Make the jump the choice if it scores best so far. False if it is no jump, or is tabu."""
        state: State = self.state
        now: cython.double = state.x[j]
        if fabs(value - now) <= SMALLEST_STEP or self.tabu_until[2 * j + (value > now)] > self.iteration:
            return False
        if self._is_held(j):
            return False
        score: cython.double = self._score(j, value)
        if score < self.choice_score:
            self.choice, self.leaving, self.choice_value, self.choice_score = j, -1, value, score
        return True

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _score(self, j: cython.int, value: cython.double) -> cython.double:
        state: State = self.state
        now: cython.double = state.x[j]
        score: cython.double = self.objective_weight * objective_change(state, j, value)
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            activity: cython.double = activity_after(state, k, now, value)
            before: cython.double = excess(state, row, state.activity[row])
            after: cython.double = excess(state, row, activity)
            if self.compound and self.follower_entry[row] >= 0 and self.follower_entry[row] != k:
                before, after = self._beyond_reach(row, state.activity[row]), self._beyond_reach(row, activity)
            fee: cython.double = VIOLATION_FEE * (cython.cast(cython.int, after > 0) - (before > 0))
            score += self.weight[row] * ((after - before) * state.row_scale[row] + fee)
        self.work += state.column_start[j + 1] - state.column_start[j]
        return score

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _beyond_reach(self, row: cython.int, activity: cython.double) -> cython.double:
        """The violation that is left once the row's follower has gone as far as it can."""
        state: State = self.state
        entry: cython.int = self.follower_entry[row]
        j: cython.int = state.entry_variable[entry]
        falls: cython.bint = (activity > state.row_upper[row]) == (state.slope[entry] > 0)
        room: cython.double = state.x[j] - state.lower[j] if falls else state.upper[j] - state.x[j]
        return max(excess(state, row, activity) - room * fabs(state.slope[entry]), 0.0)
