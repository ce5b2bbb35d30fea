# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Ruin and recreate (Schrimpf et al., 2000) on a `Network`, as a Metropolis step.

A move takes flow off a few stretches that share rows. It then sends each amount anew along the shortest path
(Dijkstra, 1959), where an arc costs what the amount would add to the objective, with the dependants that must follow.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, ceil, copysign, fabs, rint
from cython.cimports.solver.search.state import (
    State,
    activity_after,
    draw,
    draw_below,
    draw_exponential,
    draw_uniform,
    excess,
    objective_change,
)

from solver.errors import require_compiled
from solver.model.sparse import starts_of
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT, TIGHT_SLACK

require_compiled(cython.compiled, __name__)

MAX_STRETCHES = cython.declare(cython.int, 12)
MORE_STRETCHES = cython.declare(cython.double, 0.7)  # the chance of each further one
LONGEST_REACH = cython.declare(cython.int, 6)  # a stretch goes up to 2 to this power arcs each way from its first
SPLIT_SHARE = cython.declare(cython.double, 0.2)  # of the stretches lose only a part of their flow
BARRED_SHARE = cython.declare(cython.double, 0.4)  # of the moves may not return to their first arc
TRACE = cython.declare(cython.double, 1e-6)  # a smaller flow is a solver's error
MAX_DRAWS = cython.declare(cython.int, 200)  # for a related arc
NOISE = cython.declare(cython.double, 0.3)  # on an arc's cost, in temperatures
TIE = cython.declare(cython.double, 1e-9)  # the least such noise, relative to the objective
TIGHT = cython.declare(cython.double, TIGHT_SLACK)
SIGNIFICANT = cython.declare(cython.double, SIGNIFICANT_IMPROVEMENT)
SMALLEST_STEP = cython.declare(cython.double, 1e-9)


@cython.final
@cython.cclass
class Router:
    state: State
    arcs: cython.p_int
    arc_count: cython.int
    is_node: cython.p_int
    owner: cython.p_int
    # With the side 0 these are for the arcs that leave a node and for their heads, with 1 for those that enter it.
    start: cython.p_int[2]
    incident: cython.p_int[2]
    end: cython.p_int[2]
    stretch_ends: cython.p_int[2]
    amounts: cython.p_double  # that the stretches have lost
    stretch: cython.p_int  # the arcs of the latest
    stretch_length: cython.int
    barred: cython.int  # an arc, or -1
    floor: cython.p_double  # the value of an arc without flow, and infinity for other variables
    logged: cython.p_int  # the variables that the move has changed, and their values before it
    before: cython.p_double
    is_logged: cython.p_int
    log_length: cython.int
    pending: cython.p_int  # a stack of the dependants that have yet to follow
    is_pending: cython.p_int
    pending_count: cython.int
    stamp: cython.double
    seen: cython.p_double  # the stamp at which each variable was last met; it dates the next two of a dependant
    rise: cython.p_double
    charge: cython.p_double
    reached: cython.p_double  # the same for each node and the next three
    distance: cython.p_double
    paid: cython.p_double  # the distance without its noise
    via: cython.p_int
    heap: cython.p_int
    key: cython.p_double
    heap_size: cython.int
    work: cython.longlong
    tried = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, state: State, network: Any) -> None:
        side: cython.int
        arcs = np.random.default_rng(draw(state)).permutation(network.arcs)
        self.state, self.owner = state, state.ints(network.owner)
        self.arcs, self.arc_count, self.is_node = state.ints(arcs), len(arcs), state.ints(network.is_node)
        for side, (near, far) in enumerate([(network.tail, network.head), (network.head, network.tail)]):
            self.start[side] = state.ints(starts_of(near[arcs], network.nodes))
            self.incident[side], self.end[side] = state.ints(arcs[np.argsort(near[arcs])]), state.ints(far)
            self.stretch_ends[side] = state.ints(np.zeros(MAX_STRETCHES))
        n, nodes, problem = state.variables, network.nodes, state.layout.problem
        self.amounts, self.stretch = state.doubles(np.zeros(MAX_STRETCHES)), state.ints(np.zeros(n))
        self.floor = state.doubles(np.where(network.tail >= 0, np.clip(0.0, problem.lower, problem.upper), np.inf))
        self.logged, self.is_logged = state.ints(np.zeros(n)), state.ints(np.zeros(n))
        self.pending, self.is_pending = state.ints(np.zeros(n)), state.ints(np.zeros(n))
        self.before = state.doubles(np.zeros(n))
        self.seen, self.rise = state.doubles(np.zeros(n)), state.doubles(np.zeros(n))
        self.charge, self.via = state.doubles(np.zeros(n)), state.ints(np.zeros(nodes))
        self.reached, self.distance = state.doubles(np.zeros(nodes)), state.doubles(np.zeros(nodes))
        self.paid = state.doubles(np.zeros(nodes))
        self.heap, self.key = state.ints(np.zeros(len(arcs) + 1)), state.doubles(np.zeros(len(arcs) + 1))

    def restart(self) -> None:
        """Take up the state's point, a solution, after a reset. Dependants give up the slack that they have."""
        state: State = self.state
        objective: cython.double = state.objective
        row: cython.int
        for row in range(state.rows):
            if self.owner[row] >= 0:
                self._note(state.entry_variable[self.owner[row]])
        self._follow()
        if state.violated_count or state.objective > objective + SIGNIFICANT * fabs(objective):
            self._undo()
        state.keep_if_best()
        self._forget()

    def run(self, temperature: cython.double, work: cython.longlong) -> None:
        """Make moves from the state's point, a solution, until they have looked at `work` entries."""
        state: State = self.state
        self.work = 0
        while self.work <= work:
            if self._move(state.objective + temperature * draw_exponential(state), NOISE * temperature):
                state.keep_if_best()
                self._forget()
            else:
                self._undo()

    def probe(self) -> float:
        """What a move would add to the objective; 0 if it fails, or changes no integer."""
        state: State = self.state
        objective: cython.double = state.objective
        change: cython.double = 0.0
        k: cython.int
        if self._move(INFINITY, 0.0):
            for k in range(self.log_length):
                if state.integer[self.logged[k]] and state.x[self.logged[k]] != self.before[k]:
                    change = state.objective - objective
        self._undo()
        return change

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self, threshold: cython.double, noise: cython.double) -> cython.bint:
        noise += TIE * (1 + fabs(self.state.objective))
        self.tried += 1
        self.work += 1
        return self._recreate(self._ruin(), threshold, noise)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _undo(self) -> cython.void:
        k: cython.int
        for k in range(self.log_length):
            self._set(self.logged[k], self.before[k])
        self._forget()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _forget(self) -> cython.void:
        k: cython.int
        for k in range(self.log_length):
            self.is_logged[self.logged[k]] = 0
        self.log_length = 0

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
    def _shift(self, j: cython.int, step: cython.double) -> cython.void:
        """Move a variable, and note the dependants of the rows that this breaks, or that held them in place."""
        state: State = self.state
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            entry: cython.int = self.owner[row]
            if entry < 0 or entry == k or (state.slope[k] == 0 and state.square[k] == 0):
                continue
            dependant: cython.int = state.entry_variable[entry]
            slack: cython.double = min(
                state.row_upper[row] - state.activity[row], state.activity[row] - state.row_lower[row]
            )
            held: cython.bint = slack <= fabs(state.slope[entry]) * (state.integer[dependant] + TIGHT) + state.tolerance
            if held or excess(state, row, activity_after(state, k, state.x[j], state.x[j] + step)):
                self._note(dependant)
        self._set(j, state.x[j] + step)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _note(self, dependant: cython.int) -> cython.void:
        if not self.is_pending[dependant]:
            self.is_pending[dependant], self.pending[self.pending_count] = 1, dependant
            self.pending_count += 1

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _is_used(self, j: cython.int) -> cython.bint:
        return self.state.x[j] > self.floor[j] + TRACE

    @cython.cfunc
    @cython.exceptval(check=False)
    def _ruin(self) -> cython.int:
        """Returns the number of stretches."""
        state: State = self.state
        count: cython.int = 0
        reach: cython.int = 1 << draw_below(state, LONGEST_REACH + 1)
        while count == 0 or (count < MAX_STRETCHES and draw_uniform(state) < MORE_STRETCHES):
            arc: cython.int = -1
            if count:
                arc = self.logged[0] if self._is_used(self.logged[0]) and draw(state) & 1 else self._related_arc()
            if arc < 0:
                arc = self._any_arc()
            if arc < 0:
                break
            self._drain(arc, reach, count)
            count += 1
        self.barred = self.logged[0] if count and draw_uniform(state) < BARRED_SHARE else -1
        self._follow()
        return count

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drain(self, arc: cython.int, reach: cython.int, number: cython.int) -> cython.void:
        """Take the flow that it has in common off a stretch through the arc."""
        state: State = self.state
        amount: cython.double = INFINITY
        k: cython.int
        self.stamp += 1
        self.stretch[0], self.stretch_length, self.seen[arc] = arc, 1, self.stamp
        for k in range(2):
            self.stretch_ends[k][number] = self._extend(self.end[k][arc], k, draw_below(state, reach + 1))
        for k in range(self.stretch_length):
            amount = min(amount, state.x[self.stretch[k]] - self.floor[self.stretch[k]])
        if draw_uniform(state) < SPLIT_SHARE:
            amount *= draw_uniform(state)
        self.amounts[number] = max(rint(amount), 1.0) if state.integer[arc] else amount
        for k in range(self.stretch_length):
            self._shift(self.stretch[k], -self.amounts[number])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _any_arc(self) -> cython.int:
        """The first one in use from a random place on, or -1."""
        place: cython.int = draw_below(self.state, self.arc_count)
        for _ in range(self.arc_count):
            place = place + 1 if place + 1 < self.arc_count else 0
            self.work += 1
            if self._is_used(self.arcs[place]):
                return self.arcs[place]
        return -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _related_arc(self) -> cython.int:
        """One in use that shares a row or a product with an arc of the ruin, or -1."""
        state: State = self.state
        for _ in range(MAX_DRAWS):
            j: cython.int = self.logged[draw_below(state, self.log_length) if draw(state) & 1 else 0]
            rows: cython.int = state.column_start[j + 1] - state.column_start[j]
            edge: cython.int = draw_below(state, rows + state.neighbour_start[j + 1] - state.neighbour_start[j])
            self.work += 2
            if edge >= rows:
                j = state.neighbour[state.neighbour_start[j] + edge - rows]
            else:
                row: cython.int = state.entry_row[state.column_start[j] + edge]
                place: cython.int = draw_below(state, state.row_start[row + 1] - state.row_start[row])
                j = state.entry_variable[state.row_entry[state.row_start[row] + place]]
            if self._is_used(j):
                return j
        return -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _extend(self, node: cython.int, side: cython.int, length: cython.int) -> cython.int:
        """Add up to `length` arcs in use to the stretch, with or against the flow. Returns the node at its end."""
        for _ in range(length):
            first: cython.int = self.start[side][node]
            degree: cython.int = self.start[side][node + 1] - first
            place: cython.int = draw_below(self.state, degree)
            left: cython.int = degree
            while left and not self._is_used(self.incident[side][first + place]):
                place, left = place + 1 if place + 1 < degree else 0, left - 1
            self.work += 1 + degree - left
            if not left or self.seen[self.incident[side][first + place]] == self.stamp:
                break
            self.stretch[self.stretch_length] = self.incident[side][first + place]
            self.seen[self.stretch[self.stretch_length]] = self.stamp
            self.stretch_length += 1
            node = self.end[side][self.incident[side][first + place]]
        return node

    @cython.cfunc
    @cython.exceptval(check=False)
    def _follow(self) -> cython.void:
        while self.pending_count:
            self.pending_count -= 1
            j: cython.int = self.pending[self.pending_count]
            self.is_pending[j] = 0
            step: cython.double = self._best_value(j) - self.state.x[j]
            if fabs(step) > SMALLEST_STEP:
                self._shift(j, step)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _best_value(self, j: cython.int) -> cython.double:
        """The dependant's cheapest value that meets its own rows, as far as its bounds allow."""
        state: State = self.state
        least: cython.double = -INFINITY
        k: cython.int
        self.work += state.column_start[j + 1] - state.column_start[j]
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            if self.owner[row] == k:
                side: cython.double = state.row_lower[row] if state.slope[k] > 0 else state.row_upper[row]
                side += 0.0 if state.integer[j] else copysign(state.tolerance, state.slope[k])
                least = max(least, state.x[j] + (side - state.activity[row]) / state.slope[k])
                if state.row_upper[row] - state.row_lower[row] < INFINITY:
                    return min(max(rint(least) if state.integer[j] else least, state.lower[j]), state.upper[j])
        if state.diagonal[j] > 0:
            least = max(least, -state.gradient[j] / (2 * state.diagonal[j]) - 0.5 * state.integer[j])
        return min(max(ceil(least) if state.integer[j] else least, state.lower[j]), state.upper[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _recreate(self, count: cython.int, threshold: cython.double, noise: cython.double) -> cython.bint:
        """Join the ends of the stretches in a random order. True if that gives a solution within `threshold`."""
        state: State = self.state
        sinks: cython.p_int = self.stretch_ends[0]
        sources: cython.p_int = self.stretch_ends[1]
        while count:
            drawn: cython.int = draw_below(state, count)
            if not self._send(sources[drawn], sinks[drawn], self.amounts[drawn], threshold - state.objective, noise):
                return False
            self._follow()
            count -= 1
            sources[drawn], sinks[drawn], self.amounts[drawn] = sources[count], sinks[count], self.amounts[count]
        return not state.violated_count and state.objective <= threshold + TIE * fabs(threshold)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _send(
        self, source: cython.int, sink: cython.int, amount: cython.double, budget: cython.double, noise: cython.double
    ) -> cython.bint:
        """Send the amount along the shortest path within the budget, if there is one. A gain counts as no cost."""
        state: State = self.state
        k: cython.int
        self.stamp += 1
        search: cython.double = self.stamp
        self.reached[source], self.distance[source], self.paid[source], self.heap_size = search, 0.0, 0.0, 0
        self._push(source, 0.0)
        while self.heap_size and self.heap[0] != sink:
            node: cython.int = self.heap[0]
            distance: cython.double = self.key[0]
            self._pop()
            if distance > self.distance[node]:
                continue
            for k in range(self.start[0][node], self.start[0][node + 1]):
                arc: cython.int = self.incident[0][k]
                head: cython.int = self.end[0][arc]
                known: cython.double = self.distance[head] if self.reached[head] == search else INFINITY
                self.work += 1
                if known <= distance or state.x[arc] >= state.upper[arc] or arc == self.barred:
                    continue
                self.stamp += 1
                cost: cython.double = self._cost(arc, amount)
                further: cython.double = distance + max(cost, 0.0) + noise * draw_uniform(state)
                if further < known and self.paid[node] + cost <= budget + noise:
                    self.reached[head], self.distance[head], self.via[head] = search, further, arc
                    self.paid[head] = self.paid[node] + cost
                    self._push(head, further)
        if not self.heap_size:
            return False
        while sink != source:
            self._shift(self.via[sink], amount)
            sink = self.end[1][self.via[sink]]
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _cost(self, j: cython.int, step: cython.double) -> cython.double:
        """Of a step, with what dependants must add. It is infinite if a bound, or a row without an owner, breaks."""
        state: State = self.state
        now: cython.double = state.x[j]
        cost: cython.double = objective_change(state, j, now + step)
        k: cython.int
        if not state.lower[j] - SMALLEST_STEP <= now + step <= state.upper[j] + SMALLEST_STEP:
            return INFINITY
        self.work += state.column_start[j + 1] - state.column_start[j]
        for k in range(state.column_start[j], state.column_start[j + 1]):
            if state.slope[k] == 0 and state.square[k] == 0:
                continue
            row: cython.int = state.entry_row[k]
            activity: cython.double = activity_after(state, k, now, now + step)
            outside: cython.double = excess(state, row, activity)
            entry: cython.int = self.owner[row]
            if outside == 0 or self.is_node[row] or entry == k:
                continue
            if entry < 0:
                if outside > excess(state, row, state.activity[row]):
                    return INFINITY
                continue
            dependant: cython.int = state.entry_variable[entry]
            need: cython.double = (outside + state.tolerance) / fabs(state.slope[entry])
            if state.integer[dependant]:
                need = ceil(outside / fabs(state.slope[entry]))
            if (activity > state.row_upper[row]) == (state.slope[entry] > 0):
                need = -need
            # A dependant pays only for the row that asks most of it.
            if self.seen[dependant] != self.stamp:
                self.seen[dependant], self.rise[dependant], self.charge[dependant] = self.stamp, 0.0, 0.0
            if fabs(need) > fabs(self.rise[dependant]):
                charge: cython.double = self._cost(dependant, need)
                if charge == INFINITY:
                    return INFINITY
                cost += charge - self.charge[dependant]
                self.rise[dependant], self.charge[dependant] = need, charge
        return cost

    @cython.cfunc
    @cython.exceptval(check=False)
    def _push(self, node: cython.int, key: cython.double) -> cython.void:
        place: cython.int = self.heap_size
        self.heap_size += 1
        while place and self.key[(place - 1) >> 1] > key:
            self.heap[place], self.key[place] = self.heap[(place - 1) >> 1], self.key[(place - 1) >> 1]
            place = (place - 1) >> 1
        self.heap[place], self.key[place] = node, key

    @cython.cfunc
    @cython.exceptval(check=False)
    def _pop(self) -> cython.void:
        place: cython.int = 0
        self.heap_size -= 1
        last: cython.int = self.heap_size
        while 2 * place + 1 < last:
            child: cython.int = 2 * place + 1
            child += child + 1 < last and self.key[child + 1] < self.key[child]
            if self.key[child] >= self.key[last]:
                break
            self.heap[place], self.key[place] = self.heap[child], self.key[child]
            place = child
        self.heap[place], self.key[place] = self.heap[last], self.key[last]
