# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Tabu search for problems whose rows are disjoint one-hot groups, as in colouring, timetabling and clustering.

A move gives one group another member. As TabuCol (Hertz and de Werra, 1987) moves only the vertices in a conflict, it
passes over the groups that cost as little as they ever can.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.solver.search.state import State, draw_below, draw_uniform

from solver.errors import require_compiled
from solver.model.problem import Problem

require_compiled(cython.compiled, __name__)

# A tenure is a number of steps plus a share of the groups that may move. Each walk draws both from these ranges.
TENURES, SHARES = (5.0, 30.0), (0.15, 0.4)
TIE = 1e-9  # of a typical change


def has_only_groups(problem: Problem) -> bool:
    """A quick test that it may have: each variable is a free binary in one equality."""
    uses = np.bincount(problem.matrix.index, minlength=problem.variables)
    free = problem.binary & (problem.lower < problem.upper)
    return bool(free.all() and (uses == 1).all() and (problem.row_lower == problem.row_upper).all())


@cython.final
@cython.cclass
class GroupTabu:
    state: State
    start: cython.p_int
    member: cython.p_int
    chosen: cython.p_int  # of each group
    floor: cython.p_double  # the least that each group can cost
    inner: cython.p_double  # each variable's product with its group's chosen one
    free_from: cython.p_double
    iteration: cython.double
    tenure: cython.double
    share: cython.double
    active: cython.int  # the groups above their floors
    tie: cython.double
    size = cython.declare(cython.int, visibility="readonly")

    def __init__(self, state: State) -> None:
        problem = state.layout.problem
        matrix, terms, n = problem.matrix, problem.objective_terms, problem.variables
        self.state, self.size = state, problem.rows
        self.start, self.member = state.ints(matrix.start), state.ints(matrix.index)
        self.chosen = state.ints(np.zeros(problem.rows))
        self.inner, self.free_from = state.doubles(np.zeros(n)), state.doubles(np.zeros(n))
        is_square = terms.left == terms.right
        least = np.where(is_square, terms.value / 2, np.minimum(terms.value, 0.0))
        floors = problem.cost + np.bincount(terms.left, least, n) + np.bincount(terms.right, least, n)
        self.floor = state.doubles(np.minimum.reduceat(floors[matrix.index], matrix.start[: problem.rows]))

    def restart(self, kicks: cython.int) -> None:
        """Take up the state's point, a solution, after a reset, and move `kicks` random groups."""
        state: State = self.state
        group: cython.int
        k: cython.int
        self.tie = TIE * state.layout.typical_change(state.point())
        self.tenure = TENURES[0] * (TENURES[1] / TENURES[0]) ** draw_uniform(state)
        self.share = SHARES[0] * (SHARES[1] / SHARES[0]) ** draw_uniform(state)
        for group in range(self.size):
            for k in range(self.start[group], self.start[group + 1]):
                if state.x[self.member[k]] == 1:
                    self._choose(group, self.member[k])
        for _ in range(kicks):
            self._move_at_random()

    def run(self, work: cython.longlong) -> int:
        """Take as many steps as looking at `work` moves allows, and return their number."""
        state: State = self.state
        steps: cython.longlong = 1 + work // state.variables
        group: cython.int
        k: cython.int
        for _ in range(steps):
            self.iteration += 1
            aspiration: cython.double = state.best_objective - state.objective - self.tie
            least: cython.double = INFINITY
            best: cython.int = -1
            best_group: cython.int = 0
            ties: cython.int = 0
            self.active = 0
            for group in range(self.size):
                old: cython.int = self.chosen[group]
                leaving: cython.double = state.gradient[old] + state.diagonal[old]
                if leaving <= self.floor[group] + self.tie:
                    continue
                self.active += 1
                for k in range(self.start[group], self.start[group + 1]):
                    j: cython.int = self.member[k]
                    change: cython.double = state.gradient[j] + state.diagonal[j] - self.inner[j] - leaving
                    if change > least + self.tie or j == old:
                        continue
                    if self.free_from[j] <= self.iteration or change < aspiration:
                        ties = 1 if change < least - self.tie else ties + 1
                        if draw_below(state, ties) == 0:
                            least, best, best_group = change, j, group
            if best < 0:
                self._move_at_random()
            else:
                self._move(best_group, best)
        return steps

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move_at_random(self) -> cython.void:
        group: cython.int = draw_below(self.state, self.size)
        count: cython.int = self.start[group + 1] - self.start[group]
        self._move(group, self.member[self.start[group] + draw_below(self.state, count)])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self, group: cython.int, j: cython.int) -> cython.void:
        state: State = self.state
        tenure: cython.double = (self.tenure + self.share * self.active) * (0.5 + draw_uniform(state))
        self.free_from[self.chosen[group]] = self.iteration + tenure
        state.move(self.chosen[group], 0.0)
        state.move(j, 1.0)
        self._choose(group, j)
        state.keep_if_best()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _choose(self, group: cython.int, j: cython.int) -> cython.void:
        k: cython.int
        self.chosen[group] = j
        for k in range(self.start[group], self.start[group + 1]):
            self.inner[self.member[k]] = self.state.pair(self.member[k], j)
