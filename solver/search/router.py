# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Ruin and recreate (Schrimpf et al., 2000) on a `Network`, as a Metropolis step.

A move takes flow off a few stretches that share rows, and `search.paths` sends each amount anew.
Another kind of move adds, drops or exchanges a facility, as in Kuehn and Hamburger (1963).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, rint
from cython.cimports.solver.search.dependants import Dependants
from cython.cimports.solver.search.paths import Paths, sign
from cython.cimports.solver.search.state import State, draw, draw_below, draw_exponential, draw_uniform

from solver.errors import require_compiled
from solver.model.sparse import starts_of

require_compiled(cython.compiled, __name__)

MAX_STRETCHES = cython.declare(cython.int, 500)
# Of the moves of facilities: those that only add one, and those that only drop one.
ADDING_SHARE = cython.declare(cython.double, 0.25)
DROPPING_SHARE = cython.declare(cython.double, 0.2)
WHOLE_SHARE = cython.declare(cython.double, 0.7)  # of them drain whole paths
WHOLE = cython.declare(cython.int, -1)  # as a reach
MAX_RELATED = cython.declare(cython.int, 12)  # stretches in the other moves
FACILITY_DRAWS = cython.declare(cython.int, 4)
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
    """The arc 2j raises the variable j. The arc 2j + 1 lowers it, and exists only if its flow may be negative."""

    state: State
    arcs: cython.p_int
    arc_count: cython.int
    dependants: Dependants
    paths: Paths
    # With the side 0 these are for the arcs that leave a node and for their heads, with 1 for those that enter it.
    start: cython.p_int[2]
    incident: cython.p_int[2]
    end: cython.p_int[2]
    stretch_ends: cython.p_int[2]
    amounts: cython.p_double  # that the stretches have lost
    stretch: cython.p_int  # the arcs of the latest
    stretch_length: cython.int
    stretch_count: cython.int
    floor: cython.p_double  # each variable's value without flow
    stamp: cython.double
    seen: cython.p_double  # the stamp of the last stretch that took each variable

    def __init__(self, state: State, network: Any) -> None:
        side: cython.int
        n, nodes, problem = state.variables, network.nodes, state.layout.problem
        arcs = np.append(2 * network.arcs, 2 * network.arcs[problem.lower[network.arcs] < 0] + 1)
        arcs = np.random.default_rng(draw(state)).permutation(arcs)
        self.state, self.dependants = state, Dependants(state, network)
        self.arcs, self.arc_count = state.ints(arcs), len(arcs)
        ends = np.column_stack([network.tail, network.head])
        tail, head = ends.ravel(), ends[:, ::-1].ravel()
        for side, (near, far) in enumerate([(tail, head), (head, tail)]):
            self.start[side] = state.ints(starts_of(near[arcs], nodes))
            self.incident[side], self.end[side] = state.ints(arcs[np.argsort(near[arcs])]), state.ints(far)
            self.stretch_ends[side] = state.ints(np.zeros(MAX_STRETCHES))
        self.amounts, self.stretch = state.doubles(np.zeros(MAX_STRETCHES)), state.ints(np.zeros(n))
        self.floor = state.doubles(np.clip(0.0, problem.lower, problem.upper))
        self.seen, self.paths = state.doubles(np.zeros(n)), Paths(self.dependants, nodes, arcs, tail, head)

    def restart(self) -> None:
        """Take up the state's point, a solution, after a reset."""
        self.dependants.tighten()

    def run(self, temperature: cython.double, work: cython.longlong, facilities: cython.bint) -> None:
        """Make moves from the state's point, a solution, until they have looked at `work` entries."""
        state: State = self.state
        self.dependants.work = 0
        while self.dependants.work <= work:
            if self._move(state.objective + temperature * draw_exponential(state), NOISE * temperature, facilities):
                state.keep_if_best()
                self.dependants.commit()
            else:
                self.dependants.undo()

    def probe(self, facilities: cython.bint) -> float:
        """What a move would add to the objective; 0 if it fails, or changes no integer."""
        state: State = self.state
        objective: cython.double = state.objective
        change: cython.double = 0.0
        k: cython.int
        if self._move(INFINITY, 0.0, facilities):
            for k in range(self.dependants.log_length):
                j: cython.int = self.dependants.logged[k]
                if state.integer[j] and state.x[j] != self.dependants.before[k]:
                    change = state.objective - objective
        self.dependants.undo()
        return change

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self, threshold: cython.double, noise: cython.double, facilities: cython.bint) -> cython.bint:
        noise += TIE * (1 + fabs(self.state.objective))
        self.dependants.work += 1
        self._ruin(facilities)
        joined: cython.bint = self._recreate(threshold, noise)
        if self.dependants.pinned >= 0:
            self.dependants.note(self.dependants.pinned)
        self.dependants.barred = self.dependants.pinned = -1
        self.dependants.follow()
        return joined and not self.state.violated_count and self.state.objective <= threshold + TIE * fabs(threshold)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _flow(self, arc: cython.int) -> cython.double:
        return sign(arc) * (self.state.x[arc >> 1] - self.floor[arc >> 1])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _is_used(self, arc: cython.int) -> cython.bint:
        return self._flow(arc) > TRACE

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _used_arc(self, j: cython.int) -> cython.int:
        """Of any variable, or -1."""
        arc: cython.int = 2 * j + (self.state.x[j] < self.floor[j])
        return arc if self.end[0][arc] >= 0 and self._is_used(arc) else -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _ruin(self, facilities: cython.bint) -> cython.void:
        state: State = self.state
        reach: cython.int = 1 << draw_below(state, LONGEST_REACH + 1)
        first: cython.int = self._any_arc()
        self.stretch_count = 0
        if first < 0:
            return
        if facilities:
            kind: cython.double = draw_uniform(state)
            # A facility may lie on another level of the network, which only a whole path reaches.
            far: cython.int = WHOLE if draw_uniform(state) < WHOLE_SHARE else reach
            if kind >= DROPPING_SHARE:
                self._open(first, far)
            if kind < 1 - ADDING_SHARE:
                self._close(self._facility(first), far)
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
            self.dependants.barred = first >> 1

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
                arc: cython.int = self._used_arc(state.entry_variable[state.row_entry[place]])
                self.dependants.work += 1
                while arc >= 0 and self._is_used(arc) and self.stretch_count < MAX_STRETCHES:
                    self._drain(arc, reach)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _open(self, near: cython.int, reach: cython.int) -> cython.void:
        """Pay in advance for an integer that an arc beside `near` needs, and drain the arcs that its own undercut."""
        state: State = self.state
        side: cython.int = draw(state) & 1
        j: cython.int = self._offered(self.end[1 - side][near], side)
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
                arc: cython.int = 2 * state.entry_variable[state.row_entry[place]]
                if self.end[0][arc] >= 0 and self.stretch_count < MAX_STRETCHES:
                    self._attract(arc, side, reach, is_forced)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _offered(self, node: cython.int, side: cython.int) -> cython.int:
        """An integer dependant of a cheap unused arc that leaves or enters the node, or -1."""
        state: State = self.state
        first: cython.int = self.start[side][node]
        offered: cython.int = -1
        least: cython.double = INFINITY
        for _ in range(1 + draw_below(state, MAX_OFFERS)):
            arc: cython.int = self.incident[side][first + draw_below(state, self.start[side][node + 1] - first)]
            if not self._is_used(arc) and self._price(arc) < least:
                offered, least = arc, self._price(arc)
        j: cython.int = self._facility(offered) if offered >= 0 else -1
        while j >= 0 and not state.integer[j]:
            j = self.dependants.draw_for(j)
        return j

    @cython.cfunc
    @cython.exceptval(check=False)
    def _facility(self, arc: cython.int) -> cython.int:
        """A dependant of the arc, or -1. It is one that leads to an integer, if a few draws find that."""
        j: cython.int = -1
        for _ in range(FACILITY_DRAWS):
            j = self.dependants.draw_for(arc >> 1)
            further: cython.int = j
            while further >= 0 and not self.state.integer[further]:
                further = self.dependants.draw_for(further)
            if further >= 0:
                break
        return j

    @cython.cfunc
    @cython.exceptval(check=False)
    def _price(self, arc: cython.int) -> cython.double:
        return sign(arc) * self.dependants.reduced_gradient(arc >> 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _attract(self, arc: cython.int, side: cython.int, reach: cython.int, is_forced: cython.bint) -> cython.void:
        rival: cython.int = self._used_at(self.end[1 - side][arc], side)
        if rival < 0 or self._price(rival) <= self._price(arc):
            return
        self._drain(rival, reach)
        last: cython.int = self.stretch_count - 1
        fits: cython.bint = self.stretch_ends[0][last] == self.end[0][arc]
        if is_forced and fits and self.stretch_ends[1][last] == self.end[1][arc]:
            if self.dependants.cost(arc >> 1, self.amounts[last]) < INFINITY:
                self.dependants.shift(arc >> 1, self.amounts[last])
                self.stretch_count = last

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
        self.stretch[0], self.stretch_length, self.seen[arc >> 1] = arc, 1, self.stamp
        for k in range(2):
            length: cython.int = 1 << LONGEST_REACH if reach == WHOLE else draw_below(state, reach + 1)
            self.stretch_ends[k][number] = self._extend(self.end[k][arc], k, length)
        for k in range(self.stretch_length):
            amount = min(amount, self._flow(self.stretch[k]))
        if draw_uniform(state) < SPLIT_SHARE:
            amount *= draw_uniform(state)
        self.amounts[number] = max(rint(amount), 1.0) if state.integer[arc >> 1] else amount
        for k in range(self.stretch_length):
            self.dependants.shift(self.stretch[k] >> 1, -sign(self.stretch[k]) * self.amounts[number])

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
            j: cython.int = first >> 1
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
            if self._used_arc(j) >= 0:
                return self._used_arc(j)
        return -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _extend(self, node: cython.int, side: cython.int, length: cython.int) -> cython.int:
        """Add up to `length` arcs in use to the stretch, with or against the flow. Returns the node at its end."""
        for _ in range(length):
            arc: cython.int = self._used_at(node, side)
            if arc < 0 or self.seen[arc >> 1] == self.stamp:
                break
            self.stretch[self.stretch_length], self.seen[arc >> 1] = arc, self.stamp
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
            if not self.paths.send(
                sources[drawn], sinks[drawn], self.amounts[drawn], threshold - state.objective, noise
            ):
                return False
            self.dependants.follow()
            count -= 1
            sources[drawn], sinks[drawn], self.amounts[drawn] = sources[count], sinks[count], self.amounts[count]
        return True
