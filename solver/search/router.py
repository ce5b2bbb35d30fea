# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Ruin and recreate (Schrimpf et al., 2000) on a `Network`, as a Metropolis step.

A move takes flow off a few stretches that share rows. It then sends each amount anew along the shortest path
(Dijkstra, 1959), where an arc costs what the amount would add to the objective, with the dependants that must follow.
A few moves instead add, drop or exchange a facility, as in Kuehn and Hamburger (1963).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, rint
from cython.cimports.solver.search.dependants import Dependants
from cython.cimports.solver.search.state import State, draw, draw_below, draw_exponential, draw_uniform

from solver.errors import require_compiled
from solver.model.sparse import starts_of

require_compiled(cython.compiled, __name__)

MAX_STRETCHES = cython.declare(cython.int, 500)
# Of the moves: those that open a facility, those that close one, and those that do both.
OPENING_SHARE = cython.declare(cython.double, 0.015)
CLOSING_SHARE = cython.declare(cython.double, 0.01)
EXCHANGE_SHARE = cython.declare(cython.double, 0.025)
MAX_RELATED = cython.declare(cython.int, 12)  # stretches in the other moves
MAX_OFFERS = cython.declare(cython.int, 16)  # arcs, of which the cheapest names the facility to open
MORE_STRETCHES = cython.declare(cython.double, 0.7)  # the chance of each further one
LONGEST_REACH = cython.declare(cython.int, 6)  # a stretch goes up to 2 to this power arcs each way from its first
SPLIT_SHARE = cython.declare(cython.double, 0.2)  # of the stretches lose only a part of their flow
BARRED_SHARE = cython.declare(cython.double, 0.4)  # of the moves may not return to their first arc
TRACE = cython.declare(cython.double, 1e-6)  # a smaller flow is a solver's error
MAX_DRAWS = cython.declare(cython.int, 200)  # for a related arc
NOISE = cython.declare(cython.double, 0.3)  # on an arc's cost, in temperatures
TIE = cython.declare(cython.double, 1e-9)  # the least such noise, relative to the objective


@cython.final
@cython.cclass
class Router:
    state: State
    arcs: cython.p_int
    arc_count: cython.int
    dependants: Dependants
    # With the side 0 these are for the arcs that leave a node and for their heads, with 1 for those that enter it.
    start: cython.p_int[2]
    incident: cython.p_int[2]
    end: cython.p_int[2]
    stretch_ends: cython.p_int[2]
    amounts: cython.p_double  # that the stretches have lost
    stretch: cython.p_int  # the arcs of the latest
    stretch_length: cython.int
    stretch_count: cython.int
    floor: cython.p_double  # the value of an arc without flow, and infinity for other variables
    stamp: cython.double
    seen: cython.p_double  # the stamp of the last stretch that took each arc
    reached: cython.p_double  # that of the last search that met each node, and set the next three
    distance: cython.p_double
    paid: cython.p_double  # the distance without its noise
    via: cython.p_int
    heap: cython.p_int
    key: cython.p_double
    heap_size: cython.int
    tried = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, state: State, network: Any) -> None:
        side: cython.int
        arcs = np.random.default_rng(draw(state)).permutation(network.arcs)
        self.state, self.dependants = state, Dependants(state, network)
        self.arcs, self.arc_count = state.ints(arcs), len(arcs)
        for side, (near, far) in enumerate([(network.tail, network.head), (network.head, network.tail)]):
            self.start[side] = state.ints(starts_of(near[arcs], network.nodes))
            self.incident[side], self.end[side] = state.ints(arcs[np.argsort(near[arcs])]), state.ints(far)
            self.stretch_ends[side] = state.ints(np.zeros(MAX_STRETCHES))
        n, nodes, problem = state.variables, network.nodes, state.layout.problem
        self.amounts, self.stretch = state.doubles(np.zeros(MAX_STRETCHES)), state.ints(np.zeros(n))
        self.floor = state.doubles(np.where(network.tail >= 0, np.clip(0.0, problem.lower, problem.upper), np.inf))
        self.seen, self.via = state.doubles(np.zeros(n)), state.ints(np.zeros(nodes))
        self.reached, self.distance = state.doubles(np.zeros(nodes)), state.doubles(np.zeros(nodes))
        self.paid = state.doubles(np.zeros(nodes))
        self.heap, self.key = state.ints(np.zeros(len(arcs) + 1)), state.doubles(np.zeros(len(arcs) + 1))

    def restart(self) -> None:
        """Take up the state's point, a solution, after a reset."""
        self.dependants.tighten()

    def run(self, temperature: cython.double, work: cython.longlong) -> None:
        """Make moves from the state's point, a solution, until they have looked at `work` entries."""
        state: State = self.state
        self.dependants.work = 0
        while self.dependants.work <= work:
            if self._move(state.objective + temperature * draw_exponential(state), NOISE * temperature):
                state.keep_if_best()
                self.dependants.commit()
            else:
                self.dependants.undo()

    def probe(self) -> float:
        """What a move would add to the objective; 0 if it fails, or changes no integer."""
        state: State = self.state
        objective: cython.double = state.objective
        change: cython.double = 0.0
        k: cython.int
        if self._move(INFINITY, 0.0):
            for k in range(self.dependants.log_length):
                j: cython.int = self.dependants.logged[k]
                if state.integer[j] and state.x[j] != self.dependants.before[k]:
                    change = state.objective - objective
        self.dependants.undo()
        return change

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self, threshold: cython.double, noise: cython.double) -> cython.bint:
        noise += TIE * (1 + fabs(self.state.objective))
        self.tried += 1
        self.dependants.work += 1
        self._ruin()
        joined: cython.bint = self._recreate(threshold, noise)
        if self.dependants.pinned >= 0:
            self.dependants.note(self.dependants.pinned)
        self.dependants.barred = self.dependants.pinned = -1
        self.dependants.follow()
        return joined and not self.state.violated_count and self.state.objective <= threshold + TIE * fabs(threshold)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _is_used(self, j: cython.int) -> cython.bint:
        return self.state.x[j] > self.floor[j] + TRACE

    @cython.cfunc
    @cython.exceptval(check=False)
    def _ruin(self) -> cython.void:
        state: State = self.state
        reach: cython.int = 1 << draw_below(state, LONGEST_REACH + 1)
        first: cython.int = self._any_arc()
        self.stretch_count = 0
        if first < 0:
            return
        kind: cython.double = draw_uniform(state)
        if kind < OPENING_SHARE + EXCHANGE_SHARE:
            self._open(first)
        if OPENING_SHARE <= kind < OPENING_SHARE + EXCHANGE_SHARE + CLOSING_SHARE:
            self._close(self.dependants.draw_for(first), reach)
        if not self.dependants.log_length:
            self._drain_related(first, reach)
        self.dependants.follow()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drain_related(self, first: cython.int, reach: cython.int) -> cython.void:
        state: State = self.state
        self._drain(first, reach)
        while self.stretch_count < MAX_RELATED and draw_uniform(state) < MORE_STRETCHES:
            arc: cython.int = first if self._is_used(first) and draw(state) & 1 else self._related_arc(first)
            if arc < 0:
                arc = self._any_arc()
            if arc >= 0:
                self._drain(arc, reach)
        if draw_uniform(state) < BARRED_SHARE:
            self.dependants.barred = first

    @cython.cfunc
    @cython.exceptval(check=False)
    def _close(self, dependant: cython.int, reach: cython.int) -> cython.void:
        """Drain all arcs in the rows of a facility or a lane, and bar it."""
        state: State = self.state
        k: cython.int
        place: cython.int
        if dependant < 0:
            return
        self.dependants.barred = dependant
        for k in range(state.column_start[dependant], state.column_start[dependant + 1]):
            row: cython.int = state.entry_row[k]
            for place in range(
                state.row_start[row], state.row_start[row + 1] if self.dependants.owner[row] == k else 0
            ):
                arc: cython.int = state.entry_variable[state.row_entry[place]]
                self.dependants.work += 1
                while self._is_used(arc) and self.stretch_count < MAX_STRETCHES:
                    self._drain(arc, reach)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _open(self, near: cython.int) -> cython.void:
        """Pay in advance for an integer that an arc beside `near` needs, and drain the arcs that its own undercut."""
        state: State = self.state
        j: cython.int = self._offered(near)
        k: cython.int
        place: cython.int
        if j < 0 or state.x[j] >= state.upper[j]:
            return
        self.dependants.shift(j, 1.0)
        self.dependants.pinned = j
        # With economies of scale no single amount would choose the new facility.
        is_forced: cython.bint = draw(state) & 1
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            for place in range(
                state.row_start[row], state.row_start[row + 1] if self.dependants.owner[row] == k else 0
            ):
                arc: cython.int = state.entry_variable[state.row_entry[place]]
                if self.end[0][arc] >= 0 and self.stretch_count < MAX_STRETCHES:
                    self._attract(arc, is_forced)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _offered(self, near: cython.int) -> cython.int:
        """An integer dependant of a cheap unused arc with the same head as `near`, or -1."""
        state: State = self.state
        first: cython.int = self.start[1][self.end[0][near]]
        degree: cython.int = self.start[1][self.end[0][near] + 1] - first
        offered: cython.int = -1
        for _ in range(1 + draw_below(state, MAX_OFFERS)):
            arc: cython.int = self.incident[1][first + draw_below(state, degree)]
            if not self._is_used(arc) and (offered < 0 or state.gradient[arc] < state.gradient[offered]):
                offered = arc
        j: cython.int = self.dependants.draw_for(offered) if offered >= 0 else -1
        while j >= 0 and not state.integer[j]:
            j = self.dependants.draw_for(j)
        return j

    @cython.cfunc
    @cython.exceptval(check=False)
    def _attract(self, arc: cython.int, is_forced: cython.bint) -> cython.void:
        rival: cython.int = self._used_at(self.end[0][arc], 1)
        if rival < 0 or self.state.gradient[rival] <= self.state.gradient[arc]:
            return
        self._drain(rival, 0)
        amount: cython.double = self.amounts[self.stretch_count - 1]
        if is_forced and self.end[1][rival] == self.end[1][arc] and self.dependants.cost(arc, amount) < INFINITY:
            self.dependants.shift(arc, amount)
            self.stretch_count -= 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _used_at(self, node: cython.int, side: cython.int) -> cython.int:
        """A random arc in use that leaves or enters the node, or -1."""
        first: cython.int = self.start[side][node]
        degree: cython.int = self.start[side][node + 1] - first
        place: cython.int = draw_below(self.state, degree)
        for _ in range(degree):
            place = place + 1 if place + 1 < degree else 0
            self.dependants.work += 1
            if self._is_used(self.incident[side][first + place]):
                return self.incident[side][first + place]
        return -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drain(self, arc: cython.int, reach: cython.int) -> cython.void:
        """Take the flow that it has in common off a stretch through the arc."""
        state: State = self.state
        amount: cython.double = INFINITY
        number: cython.int = self.stretch_count
        k: cython.int
        self.stretch_count += 1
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
            self.dependants.shift(self.stretch[k], -self.amounts[number])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _any_arc(self) -> cython.int:
        """The first one in use from a random place on, or -1."""
        place: cython.int = draw_below(self.state, self.arc_count)
        for _ in range(self.arc_count):
            place = place + 1 if place + 1 < self.arc_count else 0
            self.dependants.work += 1
            if self._is_used(self.arcs[place]):
                return self.arcs[place]
        return -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _related_arc(self, first: cython.int) -> cython.int:
        """One in use that shares a row or a product with an arc of the ruin, or -1."""
        state: State = self.state
        changed: cython.int = self.dependants.log_length
        for _ in range(MAX_DRAWS):
            j: cython.int = first
            if changed and draw(state) & 1:
                j = self.dependants.logged[draw_below(state, changed)]
            rows: cython.int = state.column_start[j + 1] - state.column_start[j]
            edge: cython.int = draw_below(state, rows + state.neighbour_start[j + 1] - state.neighbour_start[j])
            self.dependants.work += 2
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
            arc: cython.int = self._used_at(node, side)
            if arc < 0 or self.seen[arc] == self.stamp:
                break
            self.stretch[self.stretch_length], self.seen[arc] = arc, self.stamp
            self.stretch_length += 1
            node = self.end[side][arc]
        return node

    @cython.cfunc
    @cython.exceptval(check=False)
    def _recreate(self, threshold: cython.double, noise: cython.double) -> cython.bint:
        """Join the ends of the stretches in a random order. False if a path is missing within `threshold`."""
        state: State = self.state
        count: cython.int = self.stretch_count
        sinks: cython.p_int = self.stretch_ends[0]
        sources: cython.p_int = self.stretch_ends[1]
        while count:
            drawn: cython.int = draw_below(state, count)
            if not self._send(sources[drawn], sinks[drawn], self.amounts[drawn], threshold - state.objective, noise):
                return False
            self.dependants.follow()
            count -= 1
            sources[drawn], sinks[drawn], self.amounts[drawn] = sources[count], sinks[count], self.amounts[count]
        return True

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
                self.dependants.work += 1
                if known <= distance or state.x[arc] >= state.upper[arc]:
                    continue
                cost: cython.double = self.dependants.cost(arc, amount)
                further: cython.double = distance + max(cost, 0.0) + noise * draw_uniform(state)
                if further < known and self.paid[node] + cost <= budget + noise:
                    self.reached[head], self.distance[head], self.via[head] = search, further, arc
                    self.paid[head] = self.paid[node] + cost
                    self._push(head, further)
        if not self.heap_size:
            return False
        while sink != source:
            self.dependants.shift(self.via[sink], amount)
            sink = self.end[1][self.via[sink]]
        return True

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
