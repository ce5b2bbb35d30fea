# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Metropolis steps on the binaries that choose a support, with the continuous variables at their best after each.

A move drops a member, adds the steepest of a few others, or does both. An ejection chain repairs the rows of integers.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.solver.active_set.box import BoxProgram
from cython.cimports.solver.search.ejection_chain import EjectionChain
from cython.cimports.solver.search.state import State, draw, draw_below, draw_exponential

from solver.errors import require_compiled
from solver.model.sparse import starts_of

require_compiled(cython.compiled, __name__)

LONGEST_CHAIN = cython.declare(cython.int, 12)
PIVOTS = cython.declare(cython.int, 24)  # for one move
FIRST_PIVOTS = cython.declare(cython.int, 2000)
MAX_DOUBLINGS = cython.declare(cython.int, 6)  # of the number of candidates for an addition
NOISE = cython.declare(cython.double, 1e-7)  # relative


@cython.final
@cython.cclass
class SupportAnnealer:
    """`state` holds the integers with their own rows and costs, and `program` is a `SwitchedProgram`."""

    state: State
    chain: EjectionChain
    box: BoxProgram
    unit: cython.double
    constant: cython.double
    switch: cython.p_int
    switched_start: cython.p_int
    switched: cython.p_int
    low: cython.double[:, ::1]
    high: cython.double[:, ::1]
    best_energy = cython.declare(cython.double, visibility="readonly")
    best_integers = cython.declare(object, visibility="readonly")
    best_values = cython.declare(object, visibility="readonly")
    proposals = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, state: State, program: Any) -> None:
        self.state, self.chain, self.box = state, EjectionChain(state), BoxProgram(program.hessian, program.cost)
        self.chain.set_rows(np.zeros(state.rows, dtype=bool), 0.0, program.unit, False)
        self.unit, self.constant, self.low, self.high = program.unit, program.constant, program.low, program.high
        order = np.argsort(program.switch, kind="stable")
        order = order[program.switch[order] >= 0]
        self.switch, self.switched = state.ints(program.switch), state.ints(order)
        self.switched_start = state.ints(starts_of(program.switch[order], state.variables))

    @property
    def energy(self) -> float:
        return self._energy()

    @property
    def members(self) -> int:
        return self.box.size

    def restart(self, integers: np.ndarray, values: np.ndarray) -> bool:
        """False if the support is too large, or its program could not be solved."""
        self.state.reset(integers)
        self.best_energy = INFINITY
        return self._load(values) and not self.state.violated_count

    def run(self, temperature: cython.double, work: cython.longlong) -> bool:
        """Rounding errors last for one call. False as for `restart`."""
        if not self._load(self.box.point()):
            return False
        end: cython.longlong = self.box.work + self.chain.work + work
        self.chain.noise = temperature
        while self.box.work + self.chain.work < end:
            if self._propose(self._energy() + temperature * draw_exponential(self.state)):
                self.chain.commit()
                self.box.save()
                self._keep_if_best()
            else:
                self._undo()
        return True

    def probe(self) -> float:
        """What a random move would add."""
        before: cython.double = self._energy()
        change: cython.double = self._energy() + self.chain.change - before if self._propose(INFINITY) else INFINITY
        self._undo()
        return change

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _energy(self) -> cython.double:
        return self.constant + self.state.objective + self.unit * self.box.objective

    @cython.cfunc
    def _load(self, values: cython.double[::1]) -> cython.bint:
        box: BoxProgram = self.box
        j: cython.int
        box.clear()
        for j in range(values.shape[0]):
            if not self._bound(j):
                return False
            if box.place[j] >= 0:
                box.move(
                    box.place[j], min(max(values[j], box.members[box.place[j]].low), box.members[box.place[j]].high)
                )
        for j in range(box.size):
            if box.members[j].low + NOISE < box.members[j].value < box.members[j].high - NOISE:
                box.release(j)
        if not box.solve(INFINITY, FIRST_PIVOTS):
            return False
        box.save()
        self._keep_if_best()
        return True

    @cython.cfunc
    def _keep_if_best(self) -> cython.void:
        if self._energy() + NOISE * fabs(self._energy()) < self.best_energy:
            self.best_energy = self._energy()
            self.best_integers, self.best_values = self.state.point(), self.box.point()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _undo(self) -> cython.void:
        self.chain.undo()
        self.box.restore()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _propose(self, limit: cython.double) -> cython.bint:
        """Whether the move ends below `limit`."""
        chain: EjectionChain = self.chain
        box: BoxProgram = self.box
        kind: cython.int = draw_below(self.state, 8)
        self.proposals += 1
        chain.work += 100
        if kind == 0:
            self._flip(draw_below(self.state, self.state.variables))
        elif kind < 4:
            self._flip(self._weakest(1 << draw_below(self.state, 3)))
        else:
            self._flip(self._steepest(1 << draw_below(self.state, MAX_DOUBLINGS + 1)))
        first: cython.int = chain.length
        if not (first and self._follow(0)):
            return False
        if 1 < kind < 4:
            self._flip(self._steepest(1 << draw_below(self.state, MAX_DOUBLINGS + 1)))
        elif kind > 4:
            if not box.members[box.size - 1].is_free:
                box.release(box.size - 1)
            self._flip(self._weakest(1 << draw_below(self.state, MAX_DOUBLINGS + 1)))
        if not (chain.repair(LONGEST_CHAIN, 0) and self._follow(first)):
            return False
        return box.solve((limit - self.constant - self.state.objective - chain.change) / self.unit, PIVOTS)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _flip(self, k: cython.int) -> cython.void:
        state: State = self.state
        if k >= 0 and self.chain.step[k] == 0 and state.lower[k] < state.upper[k]:
            falls: cython.bint = state.x[k] >= state.upper[k] or (draw(state) & 1 and state.x[k] > state.lower[k])
            self.chain.push(k, state.x[k] + 1 - 2 * falls)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _weakest(self, draws: cython.int) -> cython.int:
        """The switch of the member that would be missed least, of so many that are drawn; or -1."""
        box: BoxProgram = self.box
        best: cython.int = -1
        least: cython.double = INFINITY
        for _ in range(draws if box.size else 0):
            slot: cython.int = draw_below(self.state, box.size)
            k: cython.int = self.switch[box.members[slot].variable]
            if k >= 0 and self.chain.step[k] == 0 and box.loss(slot) < least:
                best, least = k, box.loss(slot)
        return best

    @cython.cfunc
    @cython.exceptval(check=False)
    def _steepest(self, draws: cython.int) -> cython.int:
        """The switch of the variable that would gain most, of so many that are drawn; or -1."""
        box: BoxProgram = self.box
        best: cython.int = -1
        most: cython.double = -1.0
        for _ in range(draws):
            j: cython.int = draw_below(self.state, box.cost.shape[0])
            k: cython.int = self.switch[j]
            if box.place[j] < 0 and k >= 0 and self.chain.step[k] == 0:
                slope: cython.double = box.slope(j) if draws > 1 else 0.0
                other: cython.int = self.state.x[k] == 0
                opens: cython.bint = self.high[other, j] > 0 if slope < 0 else self.low[other, j] < 0
                if opens * slope * slope > most * box.hessian[j, j]:
                    best, most = k, opens * slope * slope / box.hessian[j, j]
        return best

    @cython.cfunc
    @cython.exceptval(check=False)
    def _follow(self, first: cython.int) -> cython.bint:
        """Pass the chain's links on to the bounds, from the one numbered `first`."""
        link: cython.int
        place: cython.int
        for link in range(first, self.chain.length):
            k: cython.int = self.chain.moved[link]
            for place in range(self.switched_start[k], self.switched_start[k + 1]):
                if not self._bound(self.switched[place]):
                    return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _bound(self, j: cython.int) -> cython.bint:
        side: cython.int = self.switch[j] >= 0 and self.state.x[self.switch[j]] == 1
        low: cython.double = self.low[side, j]
        return low <= self.high[side, j] and self.box.set_bounds(j, low, self.high[side, j])
