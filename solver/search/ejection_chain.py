# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Ejection chains (Glover, 1996): change one variable, then repair each violated row with a variable not yet moved.

The rows decide what comes of it: a move within a one-hot group, a swap in an assignment or under a cardinality row,
the eviction of conflicts in a packing, a cycle in a flow, flip-and-propagate in an ordering, a chain of evictions
through capacities, or a change of support that continuous variables follow. Where variables relate pairs of
items, a chain keeps to the pairs of one item, its pivot, and so moves that item to another place or class.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, ceil, fabs, rint
from cython.cimports.solver.search.state import (
    State,
    activity_after,
    draw,
    draw_below,
    draw_exponential,
    excess,
    objective_change,
)

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

LONGEST = cython.declare(cython.int, 512)
MAX_WORK = cython.declare(cython.int, 1_000_000)  # entries for one repair, which long columns would exceed by far
CANDIDATES = cython.declare(cython.int, 12)
# A longer row is looked at only in part.
ENTRIES_SCANNED = cython.declare(cython.int, 2000)
LONGEST_LIFTED_ROW = cython.declare(cython.int, 8)
SMALLEST_STEP = cython.declare(cython.double, 1e-9)
# Ranks of rows. The hard ones must hold after each move; those of integers alone are repaired first.
HARD = cython.declare(cython.int, 0)
HARD_MIXED = cython.declare(cython.int, 1)
SOFT = cython.declare(cython.int, 2)
DEFINING = cython.declare(cython.int, 3)  # its follower moves once all else has
EPIGRAPH = cython.declare(cython.int, 4)  # so does its epigraph variable


@cython.final
@cython.cclass
class EjectionChain:
    """A move under construction. The state's rows follow it at once; the objective follows on `commit`."""

    def __init__(self, state: State) -> None:
        problem = state.layout.problem
        self.state = state
        room = LONGEST + 1 + np.count_nonzero(state.layout.epigraph_direction)
        self.moved, self.before = state.ints(np.zeros(room)), state.doubles(np.zeros(room))
        self.step = state.doubles(np.zeros(state.variables))
        self.rank, self.weight = state.ints(np.zeros(state.rows)), state.doubles(np.zeros(state.rows))
        self.follower_entry = state.ints(state.layout.follower_entry)
        self.has_followers = state.layout.is_follower.any()
        self.epigraph_entry = state.ints(state.layout.epigraph_entry)
        self.direction = state.doubles(state.layout.epigraph_direction)
        self.seen = state.doubles(np.zeros(state.variables))  # the `stamp` of the last chain that looked at each
        self.ends = state.ints(state.layout.structure.pair_ends.ravel())
        self.has_continuous, self.has_products = not problem.integer.all(), len(problem.objective_terms) > 0

    def set_rows(self, soft: np.ndarray, first_weight: float, hard_weight: float, epigraphs: bool = True) -> None:
        """Choose the rows that may stay violated, at a penalty per unit of the row's largest coefficient."""
        ranks: cython.int[::1] = np.where(soft, SOFT, self.state.layout.row_has_continuous).astype(np.int32)
        row: cython.int
        self.hard_weight, self.has_epigraphs = hard_weight, False
        for row in range(self.state.rows):
            if self.follower_entry[row] >= 0 and not soft[row]:
                ranks[row] = DEFINING
            if epigraphs and self.epigraph_entry[row] >= 0 and not soft[row]:
                ranks[row], self.has_epigraphs = EPIGRAPH, True
            self.rank[row], self.weight[row] = ranks[row], self.weight[row] or first_weight

    @cython.cfunc
    @cython.exceptval(check=False)
    def gradient(self, j: cython.int) -> cython.double:
        """The state's gradient as it would be after the chain so far."""
        state: State = self.state
        gradient: cython.double = state.gradient[j]
        k: cython.int
        if not self.has_products:
            return gradient
        if (
            not state.dense
            and state.neighbour_start[j + 1] - state.neighbour_start[j] < (1 if state.table else 8) * self.length
        ):
            for k in range(state.neighbour_start[j], state.neighbour_start[j + 1]):
                gradient += state.coupling[k] * self.step[state.neighbour[k]]
        else:
            for k in range(self.length):
                gradient += state.pair(self.moved[k], j) * self.step[self.moved[k]]
        return gradient

    @cython.cfunc
    @cython.exceptval(check=False)
    def followed_change(self, j: cython.int, value: cython.double) -> cython.double:
        """What the chain of a variable in `layout.is_followed` would change, without the cost of building it."""
        state: State = self.state
        now: cython.double = state.x[j]
        change: cython.double = objective_change(state, j, value)
        k: cython.int
        self.work += 1 + (state.column_start[j + 1] - state.column_start[j]) // 2
        for k in range(state.column_start[j], state.column_start[j + 1]):
            entry: cython.int = self.follower_entry[state.entry_row[k]]
            follower: cython.int = state.entry_variable[entry]
            shift: cython.double = (value - now) * (state.slope[k] + state.square[k] * (value + now))
            following: cython.double = state.x[follower] - shift / state.slope[entry]
            if (following < state.lower[follower]) | (following > state.upper[follower]):
                return INFINITY
            change += objective_change(state, follower, following)
        return change

    @cython.cfunc
    @cython.exceptval(check=False)
    def push(self, j: cython.int, value: cython.double) -> cython.void:
        state: State = self.state
        now: cython.double = state.x[j]
        if self.length == 0:
            self.pivot = self.ends[2 * j + (draw(state) & 1)]
        self.change += (value - now) * (self.gradient(j) + state.diagonal[j] * (value + now))
        self.moved[self.length], self.before[self.length], self.step[j] = j, now, value - now
        self.length += 1
        self.work += 8 + 2 * (state.column_start[j + 1] - state.column_start[j])
        state.shift_rows(j, value)

    @cython.cfunc
    @cython.exceptval(check=False)
    def repair(self, limit: cython.int, ejections: cython.int) -> cython.bint:
        """Make the hard rows hold, within `limit` moves. Up to `ejections` other rows are first eased by an integer."""
        first: cython.int = self.moved[0]
        if not self.has_epigraphs or self.direction[first] == 0:
            return self._repair(limit, ejections)
        # A chain that begins at an epigraph variable, as by closing a facility, must clear its rows with the others.
        self._rank_rows(first, EPIGRAPH, HARD)
        repaired: cython.bint = self._repair(limit, ejections)
        self._rank_rows(first, HARD, EPIGRAPH)
        return repaired

    @cython.cfunc
    @cython.exceptval(check=False)
    def _rank_rows(self, j: cython.int, old: cython.int, new: cython.int) -> cython.void:
        k: cython.int
        for k in range(self.state.column_start[j], self.state.column_start[j + 1]):
            if self.rank[self.state.entry_row[k]] == old:
                self.rank[self.state.entry_row[k]] = new

    @cython.cfunc
    @cython.exceptval(check=False)
    def _repair(self, limit: cython.int, ejections: cython.int) -> cython.bint:
        state: State = self.state
        k: cython.int
        last_work: cython.longlong = self.work + MAX_WORK
        limit = LONGEST if self.pivot >= 0 else min(limit, LONGEST)
        while state.violated_count:
            # Starting anywhere spreads the ejections over the violated rows.
            row: cython.int = state.violated[draw_below(state, state.violated_count) if ejections else 0]
            rank: cython.int = self._present_rank(row)
            hard: cython.int = 0
            for k in range(state.violated_count):
                other: cython.int = self._present_rank(state.violated[k])
                hard += other < SOFT
                if other < rank:
                    row, rank = state.violated[k], other
            self.work += state.violated_count
            if hard > 2 * (limit - self.length) or self.work > last_work:
                return False
            if HARD < rank < DEFINING and ejections and self.length < limit:
                ejections -= 1
                if self._repair_row(row, True):
                    continue
            if hard == 0:
                break
            if not self._repair_row(row, False):
                return False
        if self.has_continuous:
            self._lift_neighbours()
        if self.has_followers and not self._move_followers():
            return False
        return not self.has_epigraphs or self._move_epigraphs()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _present_rank(self, row: cython.int) -> cython.int:
        """A violated row is hard while it is beyond the reach of its epigraph variable."""
        state: State = self.state
        if self.rank[row] != EPIGRAPH:
            return self.rank[row]
        entry: cython.int = self.epigraph_entry[row]
        j: cython.int = state.entry_variable[entry]
        room: cython.double = state.upper[j] - state.x[j] if self.direction[j] > 0 else state.x[j] - state.lower[j]
        return HARD_MIXED if excess(state, row, state.activity[row]) > room * fabs(state.slope[entry]) else EPIGRAPH

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move_followers(self) -> cython.bint:
        state: State = self.state
        k: cython.int
        # From the back, since a row that holds again gives its place to the last.
        for k in range(state.violated_count - 1, -1, -1):
            row: cython.int = state.violated[k]
            if self.rank[row] == DEFINING:
                j: cython.int = state.entry_variable[self.follower_entry[row]]
                if self.step[j] != 0 or self.length == LONGEST:
                    return False
                self.push(j, state.repairing_value(self.follower_entry[row]))
                if state.violated_at[row] >= 0:
                    return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move_epigraphs(self) -> cython.bint:
        """Give the epigraph variable of each row that the chain has changed its best value, up or down."""
        state: State = self.state
        link: cython.int
        k: cython.int
        self.stamp += 1
        for link in range(self.length):
            for k in range(state.column_start[self.moved[link]], state.column_start[self.moved[link] + 1]):
                if not self._settle(state.entry_row[k]):
                    return False
        # Rows that were violated before the chain; one that holds again gives its place to another.
        k = 0
        while k < state.violated_count:
            row: cython.int = state.violated[k]
            if self.rank[row] != EPIGRAPH:
                k += 1
            elif self._settle(row) and state.violated_at[row] < 0:
                k = 0
            else:
                return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _settle(self, row: cython.int) -> cython.bint:
        """Move the row's epigraph variable, if it has one that this chain has not seen. False if it cannot move."""
        state: State = self.state
        if self.rank[row] != EPIGRAPH:
            return True
        j: cython.int = state.entry_variable[self.epigraph_entry[row]]
        if self.seen[j] == self.stamp:
            return True
        self.seen[j] = self.stamp
        value: cython.double = self._epigraph_value(j)
        if value != state.x[j]:
            if self.step[j] != 0 or not state.lower[j] <= value <= state.upper[j]:
                return False
            self.push(j, value)
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _epigraph_value(self, j: cython.int) -> cython.double:
        """The variable's cheapest value that meets its rows. It lies outside the bounds if none within them does."""
        state: State = self.state
        direction: cython.double = self.direction[j]
        now: cython.double = state.x[j]
        k: cython.int
        cheapest: cython.double = now
        if state.diagonal[j] > 0:
            cheapest = -state.gradient[j] / (2 * state.diagonal[j])
        elif direction * state.gradient[j] >= 0:
            cheapest = -direction * INFINITY
        cheapest = min(max(rint(cheapest) if state.integer[j] else cheapest, state.lower[j]), state.upper[j])
        needed: cython.double = -INFINITY
        margin: cython.double = 0.0 if state.integer[j] else state.tolerance
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            outside: cython.double = max(
                state.activity[row] - state.row_upper[row], state.row_lower[row] - state.activity[row]
            )
            needed = max(needed, (outside + margin) / fabs(state.slope[k]))
        self.work += state.column_start[j + 1] - state.column_start[j]
        needed = ceil(needed - SMALLEST_STEP) if state.integer[j] else needed
        value: cython.double = direction * max(direction * now + needed, direction * cheapest)
        return value if fabs(value - now) > SMALLEST_STEP else now

    @cython.cfunc
    @cython.exceptval(check=False)
    def _repair_row(self, row: cython.int, integers_only: cython.bint) -> cython.bint:
        state: State = self.state
        first: cython.int = state.row_start[row]
        length: cython.int = state.row_start[row + 1] - first
        place: cython.int = draw_below(state, length)
        direction: cython.double = -1.0 if state.activity[row] > state.row_upper[row] else 1.0
        # An ejection looks at few candidates, or it would always take the same one.
        wanted: cython.int = 1 + (draw(state) & 3) if integers_only else CANDIDATES
        found: cython.int = 0
        best: cython.int = -1
        best_value: cython.double = 0.0
        best_score: cython.double = INFINITY
        for _ in range(min(length, ENTRIES_SCANNED)):
            place = place + 1 if place + 1 < length else 0
            entry: cython.int = state.row_entry[first + place]
            j: cython.int = state.entry_variable[entry]
            self.work += 1
            if state.square[entry] == 0:
                rises: cython.bint = direction * state.slope[entry] > 0
                if state.x[j] == (state.upper[j] if rises else state.lower[j]):
                    continue
            if self.step[j] != 0 or (integers_only and not state.integer[j]):
                continue
            if self.rank[row] == EPIGRAPH and entry == self.epigraph_entry[row]:
                continue
            if self.pivot >= 0 and self.ends[2 * j] >= 0 and self.pivot not in (self.ends[2 * j], self.ends[2 * j + 1]):
                continue
            value: cython.double = state.repairing_value(entry)
            if fabs(value - state.x[j]) <= SMALLEST_STEP:
                continue
            found += 1
            if found == 1:
                # A forced repair needs no score.
                best, best_value = j, value
            else:
                if found == 2:
                    best_score = self._score(best, best_value)
                score: cython.double = self._score(j, value)
                if score < best_score:
                    best, best_value, best_score = j, value, score
            if found == wanted and (integers_only or self.rank[row] == HARD or not state.integer[best]):
                break
        if best >= 0:
            self.push(best, best_value)
        return best >= 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _score(self, j: cython.int, value: cython.double) -> cython.double:
        state: State = self.state
        now: cython.double = state.x[j]
        score: cython.double = (value - now) * (self.gradient(j) + state.diagonal[j] * (value + now))
        dearest: cython.double = 0.0  # of the moves that epigraph variables would have to make
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            before: cython.double = excess(state, row, state.activity[row])
            after: cython.double = excess(state, row, activity_after(state, k, now, value))
            if after != before and self.rank[row] != DEFINING:
                growth: cython.double = (after - before) * state.row_scale[row]
                if self.rank[row] == SOFT:
                    score += self.weight[row] * growth
                elif self.rank[row] == EPIGRAPH:
                    entry: cython.int = self.epigraph_entry[row]
                    price: cython.double = fabs(state.gradient[state.entry_variable[entry]] / state.slope[entry])
                    dearest = max(dearest, (after - before) * price)
                else:
                    score += self.hard_weight * (growth + (after > 0) - (before > 0))
        self.work += 4 + self.length + state.column_start[j + 1] - state.column_start[j]
        return score + dearest - self.noise * draw_exponential(state)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _lift_neighbours(self) -> cython.void:
        """Let continuous variables take up the slack that the chain has left in short rows."""
        state: State = self.state
        link: cython.int
        k: cython.int
        place: cython.int
        for link in range(self.length):
            for k in range(state.column_start[self.moved[link]], state.column_start[self.moved[link] + 1]):
                row: cython.int = state.entry_row[k]
                if self.rank[row] != HARD_MIXED or state.row_start[row + 1] - state.row_start[row] > LONGEST_LIFTED_ROW:
                    continue
                for place in range(state.row_start[row], state.row_start[row + 1]):
                    j: cython.int = state.entry_variable[state.row_entry[place]]
                    if not state.integer[j] and self.step[j] == 0 and self.length < LONGEST:
                        value: cython.double = state.lifted_value(j, self.gradient(j))
                        self.work += 4 + state.column_start[j + 1] - state.column_start[j]
                        if fabs(value - state.x[j]) > SMALLEST_STEP:
                            self.push(j, value)

    @cython.cfunc
    @cython.exceptval(check=False)
    def penalty(self) -> cython.double:
        """The penalty for the soft rows that are violated now."""
        state: State = self.state
        total: cython.double = 0.0
        k: cython.int
        for k in range(state.violated_count):
            row: cython.int = state.violated[k]
            total += self.weight[row] * state.row_scale[row] * excess(state, row, state.activity[row])
        return total

    @cython.cfunc
    @cython.exceptval(check=False)
    def commit(self) -> cython.void:
        state: State = self.state
        k: cython.int
        for k in range(self.length):
            j: cython.int = self.moved[k]
            state.shift_objective(j, self.before[k], state.x[j])
            self.step[j] = 0.0
        self.length, self.change = 0, 0.0
        state.keep_if_best()

    @cython.cfunc
    @cython.exceptval(check=False)
    def undo(self) -> cython.void:
        k: cython.int
        for k in range(self.length - 1, -1, -1):
            self.state.shift_rows(self.moved[k], self.before[k])
            self.step[self.moved[k]] = 0.0
        self.length, self.change = 0, 0.0
