# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""The variables that a neighbourhood sets free: those nearest to a seed, along the rows that hold it back.

Distances are random. A variable that can move a row in the same way as k others lies up to `spread`·log k beyond that
row, so a low spread crosses long rows and a high one follows short ones. It lies nearer if it is cheap or of
interest, or if the region has reached more of its rows. So a region in a table of variables is a smaller table.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, pow
from cython.cimports.solver.active_set.program import MAX_VARIABLES
from cython.cimports.solver.search.heap import heap_pop, heap_push
from cython.cimports.solver.search.state import State, draw_below, draw_uniform

from solver.errors import require_compiled
from solver.search import curvature

require_compiled(cython.compiled, __name__)

OTHER = cython.declare(cython.int, curvature.OTHER)
HEAP_SIZE = cython.declare(cython.int, 50_000)
MAX_SCANNED = cython.declare(cython.int, 3000)  # entries of a row
MAX_RANK = cython.declare(cython.double, 48.0)  # about so many variables of a row are offered, for each direction
RANK_STEPS = cython.declare(cython.int, 16)  # in the table of logarithms, from one rank to the next
DENSE_PARTNERS = cython.declare(cython.int, 2)  # drawn for each variable, where the objective is dense
REACH = cython.declare(cython.double, 0.2)  # of its scale, by which a continuous variable is expected to move
SLACK_DISTANCE = cython.declare(cython.double, 4.0)  # of a row that such a move just meets
AT_BOUND = cython.declare(cython.double, 1e-6)
CHEAPEST = cython.declare(cython.double, 0.02)  # the least factor on a rank


@cython.final
@cython.cclass
class Region:
    """The variable j is node j of the heap, and the row i is node `variables + i`. `place` is -1 outside."""

    def __init__(self, state: State, rows: Any, scaling: np.ndarray) -> None:
        n, continuous = state.variables, np.flatnonzero(~state.layout.problem.integer)
        self.state, self.scaling = state, state.doubles(scaling)
        self.kind, self.pinned = state.ints(rows.kind), state.ints(rows.pinned)
        self.logarithm = state.doubles(np.log1p((np.arange(RANK_STEPS * MAX_RANK) + 0.5) / RANK_STEPS))
        self.continuous, self.continuous_count = state.ints(continuous), len(continuous)
        self.members, self.place = state.ints(np.zeros(MAX_VARIABLES)), state.ints(np.full(n, -1))
        self.seen = state.ints(np.zeros(n + state.rows))  # the stamp of the last region that was done with each node
        self.hit, self.hits = state.ints(np.zeros(n)), state.ints(np.zeros(n))  # a stamp, and the rows reached since
        self.candidate, self.classes = state.ints(np.zeros(MAX_SCANNED)), state.ints(np.zeros(MAX_SCANNED))
        self.price = state.doubles(np.zeros(MAX_SCANNED))
        self.heap.node, self.heap.key = state.ints(np.zeros(HEAP_SIZE)), state.doubles(np.zeros(HEAP_SIZE))

    def shape(self, spread: float, greedy: bool, interest: np.ndarray | None) -> None:
        """`interest` says for each variable, from 0 to 1, how likely it is to change."""
        self.spread, self.greedy, self.guide, self.interest = spread, greedy, interest, cython.NULL
        if interest is not None:
            view: cython.double[::1] = interest
            self.interest = cython.address(view[0])

    @cython.cfunc
    @cython.exceptval(check=False)
    def clear(self) -> cython.void:
        k: cython.int
        for k in range(self.size):
            self.place[self.members[k]] = -1
        self.size = self.integers = self.heap.size = 0
        self.stamp += 1
        self.work += 1000  # the calls from Python

    @cython.cfunc
    @cython.exceptval(check=False)
    def grow(self, seed: cython.int, integers: cython.int) -> cython.void:
        """Until it has so many integers, or nothing more can be reached."""
        self.wanted, self.max_rank = integers, min(2 + integers / 2, MAX_RANK)
        self.add(seed, 0.0)
        while self.integers < integers and self._visit_next():
            pass

    @cython.cfunc
    @cython.exceptval(check=False)
    def pad(self, count: cython.int) -> cython.void:
        """Go on for `count` continuous variables."""
        end: cython.int = self.size + count
        k: cython.int
        self.wanted, self.max_rank = 0, min(2 + count / 4, MAX_RANK)
        if self.integers + self.continuous_count <= min(end, MAX_VARIABLES):
            for k in range(self.continuous_count):
                self.add(self.continuous[k], INFINITY)
        elif self.continuous_count:
            while self.size < end and self._visit_next():
                pass

    @cython.cfunc
    @cython.exceptval(check=False)
    def _visit_next(self) -> cython.bint:
        if not self.heap.size or self.size == MAX_VARIABLES:
            return False
        node: cython.int = self.heap.node[0]
        distance: cython.double = self.heap.key[0]
        heap_pop(cython.address(self.heap))
        if node < self.state.variables:
            self.add(node, distance)
        elif self.seen[node] != self.stamp:
            self.seen[node] = self.stamp
            self._offer_row(node - self.state.variables, distance)
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def add(self, j: cython.int, distance: cython.double) -> cython.void:
        """Without a linearisation, that bars its partners in nonconvex products. At infinity it leads no further."""
        state: State = self.state
        k: cython.int
        if self.seen[j] == self.stamp or (self.pinned[j] and not self.linearises) or self.size == MAX_VARIABLES:
            return
        self.seen[j] = self.stamp
        if self.integers >= self.wanted and (state.integer[j] or self._is_switched_off(j)):
            return
        self.members[self.size], self.place[j] = j, self.size
        self.size, self.integers = self.size + 1, self.integers + state.integer[j]
        for k in range(state.product_start[j], state.product_start[j + 1]):
            if not self.linearises and self.kind[state.entry_row[state.product_entry[k]]] == OTHER:
                self.seen[state.entry_variable[state.product_entry[k]]] = self.stamp
        if distance < INFINITY:
            self._offer_around(j, distance)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _offer_around(self, j: cython.int, distance: cython.double) -> cython.void:
        """The rows that a move of j could violate, and its partners in the objective's products."""
        state: State = self.state
        reach: cython.double = 1 - AT_BOUND if state.integer[j] else REACH * self.scaling[j]
        degree: cython.int = state.neighbour_start[j + 1] - state.neighbour_start[j]
        k: cython.int
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            activity: cython.double = state.activity[row]
            slack: cython.double = min(state.row_upper[row] - activity, activity - state.row_lower[row])
            move: cython.double = max(reach * fabs(state.slope[k] + 2 * state.square[k] * state.x[j]), 2 * AT_BOUND)
            if slack < move and self.seen[state.variables + row] != self.stamp:
                further: cython.double = 0.0 if state.integer[j] else SLACK_DISTANCE * slack / move
                self._push(state.variables + row, distance + further + draw_uniform(state))
        for k in range(state.neighbour_start[j], state.neighbour_start[j + 1]):
            if self.seen[state.neighbour[k]] != self.stamp:
                self._offer(state.neighbour[k], distance + 1, degree)
        for _ in range(DENSE_PARTNERS * state.dense):
            self._offer(draw_below(state, state.variables), distance + 1, DENSE_PARTNERS)
        self.work += 20 + 6 * (degree + state.column_start[j + 1] - state.column_start[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_switched_off(self, j: cython.int) -> cython.bint:
        """Whether a continuous variable is held at its lower bound by an integer outside the region."""
        state: State = self.state
        k: cython.int
        if state.x[j] > state.lower[j] + AT_BOUND:
            return False
        for k in range(state.column_start[j], state.column_start[j + 1]):
            row: cython.int = state.entry_row[k]
            first: cython.int = state.row_start[row]
            if state.row_start[row + 1] - first == 2:
                other: cython.int = state.entry_variable[state.row_entry[first] + state.row_entry[first + 1] - k]
                side: cython.double = state.row_upper[row] if state.slope[k] > 0 else state.row_lower[row]
                if state.integer[other] and self.place[other] < 0 and fabs(side - state.activity[row]) < 2 * AT_BOUND:
                    return True
        return False

    @cython.cfunc
    @cython.exceptval(check=False)
    def _offer_row(self, row: cython.int, distance: cython.double) -> cython.void:
        """Its variables compete within their classes, so that the one that holds a group is not lost among the rest."""
        state: State = self.state
        first: cython.int = state.row_start[row]
        length: cython.int = state.row_start[row + 1] - first
        counts = cython.declare(cython.double[9])
        totals = cython.declare(cython.double[9])
        least = cython.declare(cython.double[9])
        place: cython.int = draw_below(state, length)
        found: cython.int = 0
        kind: cython.int
        j: cython.int
        k: cython.int
        for kind in range(9):
            counts[kind], totals[kind], least[kind] = 0.0, 0.0, INFINITY
        for _ in range(min(length, MAX_SCANNED)):
            place = place + 1 if place + 1 < length else 0
            entry: cython.int = state.row_entry[first + place]
            j = state.entry_variable[entry]
            if self.seen[j] != self.stamp and (self.wanted or not state.integer[j]):
                kind, self.candidate[found] = self._classify(entry, cython.address(self.price[found])), j
                counts[kind], totals[kind], self.classes[found] = (
                    counts[kind] + 1,
                    totals[kind] + self.price[found],
                    kind,
                )
                least[kind], found = min(least[kind], self.price[found]), found + 1
        for k in range(found):
            j, kind = self.candidate[k], self.classes[k]
            self.hits[j], self.hit[j] = self.hits[j] + 1 if self.hit[j] == self.stamp else 0, self.stamp
            rivals: cython.double = counts[kind]
            if self.hits[j] and rivals > 2:
                rivals = pow(rivals, 1 - self.hits[j] / (state.column_start[j + 1] - state.column_start[j] - 1.0))
            above: cython.double = totals[kind] / counts[kind] - least[kind]
            if self.greedy and above > AT_BOUND * fabs(self.price[k]):
                rivals *= CHEAPEST + ((self.price[k] - least[kind]) / above) ** 2
            if self.interest:
                rivals *= CHEAPEST + (1 - self.interest[j]) ** 4
            self._offer(j, distance, rivals)
        self.work += 10 + 3 * min(length, MAX_SCANNED) + 15 * found

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _classify(self, entry: cython.int, price: cython.p_double) -> cython.int:
        """One of nine: it can raise its row, lower it or both, and is continuous, integer or in no other row.

        Also sets the `price` of a unit of the row, if the variable is at a bound.
        """
        state: State = self.state
        j: cython.int = state.entry_variable[entry]
        rises: cython.int = state.x[j] < state.upper[j] - AT_BOUND
        falls: cython.int = state.x[j] > state.lower[j] + AT_BOUND
        step: cython.double = rises - falls
        slope: cython.double = state.gradient[j] + state.diagonal[j] * (2 * state.x[j] + step * state.integer[j])
        price[0] = step * slope / (fabs(state.slope[entry]) + AT_BOUND)
        way: cython.int = 2 if rises and falls else rises != (state.slope[entry] > 0)
        return way + 3 * (2 if state.column_start[j + 1] - state.column_start[j] == 1 else state.integer[j])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _offer(self, j: cython.int, distance: cython.double, rivals: cython.double) -> cython.void:
        rank: cython.double = rivals * draw_uniform(self.state)
        if rank < self.max_rank:
            self._push(j, distance + self.spread * self.logarithm[cython.cast(cython.int, RANK_STEPS * rank)])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _push(self, node: cython.int, key: cython.double) -> cython.void:
        if self.heap.size < HEAP_SIZE:
            heap_push(cython.address(self.heap), node, key)
            self.work += 50
