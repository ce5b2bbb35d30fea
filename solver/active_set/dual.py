# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the verdicts of dual.pxd need no import)
"""The dual active-set method of Goldfarb and Idnani (1983), with simplex pivots where the Hessian is singular.

The point is always optimal for the items that are **held** at a side:  Hx + cost = Aᵀy + d,  where a multiplier in y or
d is positive only at a lower side and negative only at an upper one. The multiplier of the most violated item then
grows until that item is met, and items whose multipliers reach zero on the way are released. So the objective only
rises, and a node of a tree goes on from its parent in a few steps.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.solver.active_set.lines import weighted_squares
from cython.cimports.solver.active_set.program import MAX_ROWS, MAX_VARIABLES, Program
from cython.cimports.solver.active_set.tableau import MAX_SLOTS, Tableau, line

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

# For a program whose rows have unit length, and whose variables and costs are of the order of one.
MIN_PIVOT = cython.declare(cython.double, 1e-8)
DUAL_TOLERANCE = cython.declare(cython.double, 1e-10)
FLAT = cython.declare(cython.double, 1e-9)  # less curvature is none
MIN_FIRST_CURVATURE = cython.declare(cython.double, 1e-6)  # of a variable that starts free


@cython.final
@cython.cclass
class DualActiveSet:
    """`x` has each item's value. `side` is 1 if it is held at its lower side, -1 at its upper, and else 0."""

    def __init__(self, program: Program) -> None:
        items = MAX_VARIABLES + MAX_ROWS
        self.program, self.tableau = program, Tableau(program)
        self.x, self.dual, self.rate = program.doubles(items), program.doubles(items), program.doubles(items)
        self.weight = program.doubles(MAX_VARIABLES)
        self.side, self.candidates = program.ints(items), program.ints(items)

    @cython.cfunc
    @cython.exceptval(check=False)
    def start(self) -> cython.bint:
        """Go to a minimum without the rows. False if the table has no room for it, or H is not convex after all."""
        program: Program = self.program
        tableau: Tableau = self.tableau
        j: cython.int
        tableau.clear()
        memset(self.side + program.variables, 0, program.rows * cython.sizeof(cython.int))
        for j in range(program.variables):
            self.x[j], self.side[j] = min(max(0.0, program.low[j]), program.high[j]), 1
            self.weight[j] = 1.0
        self._measure()
        for j in range(program.variables):
            alone: cython.bint = program.neighbour_start[j] == program.neighbour_start[j + 1]
            rises: cython.bint = program.cost[j] + program.diagonal[j] * program.low[j] >= 0
            falls: cython.bint = program.cost[j] + program.diagonal[j] * program.high[j] <= 0
            if program.low[j] == program.high[j] or (alone and (rises or falls)):
                continue
            if tableau.size + 2 > MAX_SLOTS:
                return False
            slot: cython.int = tableau.border(j, -1)
            curvature: cython.double = line(tableau, slot)[slot]
            if curvature < -MIN_FIRST_CURVATURE * (1 + program.diagonal[j]):
                self.met_nonconvexity = True
                return False
            if curvature > MIN_FIRST_CURVATURE:
                tableau.sweep(slot)
                self.side[j] = 0
            else:
                tableau.remove(j)
        for slot in range(tableau.size):
            self._shift(slot, -self.dual[tableau.item[slot]])
        self._measure()
        for j in range(program.variables):
            if self.side[j]:
                self._hold(j, self.dual[j])
        # The held variables have moved along flat directions, which the free ones follow.
        self._measure()
        for slot in range(tableau.size):
            self._shift(slot, -self.dual[tableau.item[slot]])
        self._measure()
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _hold(self, j: cython.int, slope: cython.double) -> cython.void:
        self.side[j] = 1 if slope >= 0 else -1
        self.x[j] = self.program.low[j] if slope >= 0 else self.program.high[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _measure(self) -> cython.void:
        """Compute the objective, and its gradient as the variables' multipliers."""
        program: Program = self.program
        j: cython.int
        k: cython.int
        self.objective = 0.0
        for j in range(program.variables):
            slope: cython.double = program.cost[j] + program.diagonal[j] * self.x[j]
            for k in range(program.neighbour_start[j], program.neighbour_start[j + 1]):
                slope += program.coupling[k] * self.x[program.neighbour[k]]
            self.dual[j] = slope
            self.objective += self.x[j] * (program.cost[j] + slope) / 2
        program.work += 3 * program.variables + program.neighbour_start[program.variables]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _shift(self, slot: cython.int, step: cython.double) -> cython.void:
        """Move the free variables by -step times a line of the table."""
        tableau: Tableau = self.tableau
        column: cython.p_double = line(tableau, slot)
        s: cython.int
        for s in range(tableau.size):
            self.x[tableau.item[s]] -= step * column[s]  # the rows' values are computed anew before they are read
        self.program.work += tableau.size

    @cython.cfunc
    @cython.exceptval(check=False)
    def solve(self, cutoff: cython.double, last_work: cython.longlong) -> Verdict:
        """Go on after rows were added, or the bounds of free variables narrowed."""
        while self.objective < cutoff:
            item: cython.int = self._most_violated()
            if item < 0:
                return OPTIMAL
            if self.program.work > last_work:
                return UNFINISHED
            verdict: Verdict = self._activate(item, cutoff)
            if verdict != OPTIMAL:
                return verdict
        return CUT_OFF

    @cython.cfunc
    @cython.exceptval(check=False)
    def _most_violated(self) -> cython.int:
        """By steepest edge (Forrest and Goldfarb, 1992). A row's weight is guessed from those of its variables."""
        program: Program = self.program
        tableau: Tableau = self.tableau
        worst: cython.int = -1
        most: cython.double = 0.0
        violation: cython.double
        item: cython.int
        s: cython.int
        k: cython.int
        for s in range(tableau.size):
            item = tableau.item[s]
            if item < program.variables:
                violation = max(program.low[item] - self.x[item], self.x[item] - program.high[item])
                if violation > program.tolerance[item] and violation * violation > most:
                    self.weight[item] = 1 + weighted_squares(line(tableau, s), tableau.is_row, tableau.size)
                    program.work += 5 + tableau.size // 4
                    if violation * violation > most * self.weight[item]:
                        worst, most = item, violation * violation / self.weight[item]
        for s in range(program.rows):
            item = program.variables + s
            if not self.side[item]:
                activity: cython.double = 0.0
                for k in range(program.start[s], program.start[s + 1]):
                    activity += program.value[k] * self.x[program.index[k]]
                self.x[item], violation = activity, max(program.low[item] - activity, activity - program.high[item])
                if violation > program.tolerance[item] and violation * violation > most:
                    weight: cython.double = 0.0
                    for k in range(program.start[s], program.start[s + 1]):
                        weight += program.value[k] * program.value[k] * self.weight[program.index[k]]
                    if violation * violation > most * weight:
                        worst, most = item, violation * violation / weight
        program.work += 20 + 3 * tableau.size + 4 * program.rows + program.start[program.rows]
        return worst

    @cython.cfunc
    @cython.exceptval(check=False)
    def _activate(self, item: cython.int, cutoff: cython.double) -> Verdict:
        """Bring a violated item to its side, and hold it there. Any verdict but OPTIMAL leaves the state void."""
        program: Program = self.program
        tableau: Tableau = self.tableau
        is_row: cython.bint = item >= program.variables
        sign: cython.double = 1.0 if self.x[item] < program.low[item] else -1.0
        target: cython.double = program.low[item] if sign > 0 else program.high[item]
        violation: cython.double = sign * (target - self.x[item])
        multiplier: cython.double = 0.0
        blocking: cython.int = -1
        flipped: cython.bint = False
        while True:
            if tableau.size + 2 > MAX_SLOTS:
                return UNFINISHED
            slot: cython.int = tableau.border(item, -1)
            response: cython.double = -line(tableau, slot)[slot]  # of the item's value to its multiplier
            if not flipped:
                self._find_rates(item, sign)
            blocking = self._blocking()
            if response > FLAT and violation <= response * self.length:
                self.length, blocking = violation / response, -1
            elif blocking < 0:
                return CUT_OFF
            self._step(item, sign, self.length)
            self.objective += response * self.length * (multiplier + self.length / 2)
            violation, multiplier = violation - response * self.length, multiplier + self.length
            if self.objective + multiplier * violation >= cutoff:
                return CUT_OFF
            if blocking < 0:
                tableau.sweep(slot)
                break
            other: cython.int = tableau.border(blocking, slot if is_row else -1)
            rate: cython.double = self.rate[blocking]
            is_flat: cython.bint = line(tableau, other)[other] < FLAT * (1 + rate * rate)
            width: cython.double = program.high[blocking] - program.low[blocking]
            flipped = (
                is_flat and blocking < program.variables and width * fabs(rate) < violation - program.tolerance[item]
            )
            if flipped:
                # It would pass its other bound, so it is held there instead: a long step.
                self._shift(other, self.side[blocking] * width)
                self._hold(blocking, -self.side[blocking])
                self.objective += multiplier * width * fabs(rate)
                violation -= width * fabs(rate)
                tableau.remove(blocking)
                continue
            if is_flat:
                # The released item moves at no cost to the other multipliers, until the violated one is met.
                before: cython.double = self.x[blocking]
                self._shift(other, -violation / rate)
                self.x[blocking] = before - violation / rate
                self.objective += multiplier * violation
                tableau.sweep_pair(slot, other)
                self._release(blocking)
                break
            tableau.sweep(other)
            self._release(blocking)
        self.x[item], self.dual[item], self.side[item] = target, sign * multiplier, 1 if sign > 0 else -1
        if not is_row:
            self.weight[item] = 1.0
            tableau.remove(item)
        return OPTIMAL

    @cython.cfunc
    @cython.exceptval(check=False)
    def _find_rates(self, item: cython.int, sign: cython.double) -> cython.void:
        """How the multipliers of the held items change as that of the violated one grows."""
        program: Program = self.program
        tableau: Tableau = self.tableau
        n: cython.int = program.variables
        column: cython.p_double = line(tableau, tableau.slot[item] - 1)
        direction: cython.double = sign if item >= n else -sign
        s: cython.int
        k: cython.int
        memset(self.rate, 0, n * cython.sizeof(cython.double))
        for s in range(tableau.size):
            i: cython.int = tableau.item[s]
            change: cython.double = -sign if i == item and i >= n else direction * column[s]
            if i >= n:
                self.rate[i] = -change
                if change:
                    for k in range(program.start[i - n], program.start[i - n + 1]):
                        self.rate[program.index[k]] += change * program.value[k]
                    program.work += program.start[i - n + 1] - program.start[i - n]
            elif change:
                for k in range(program.neighbour_start[i], program.neighbour_start[i + 1]):
                    self.rate[program.neighbour[k]] += change * program.coupling[k]
                program.work += program.neighbour_start[i + 1] - program.neighbour_start[i]
        program.work += 4 * (n + tableau.size)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _blocking(self) -> cython.int:
        """The held item whose multiplier reaches zero first, after `length`; or -1.

        Of those that do so within a tolerance it takes the one with the largest pivot, as in Harris (1973).
        """
        program: Program = self.program
        tableau: Tableau = self.tableau
        reach: cython.double = INFINITY
        count: cython.int = 0
        best: cython.int = -1
        fall: cython.double
        k: cython.int
        i: cython.int
        for k in range(program.variables + tableau.size):
            i = k if k < program.variables else tableau.item[k - program.variables]
            fall = -self.side[i] * self.rate[i]
            room: cython.double = max(self.side[i] * self.dual[i], 0.0)
            # One test that mostly fails is far quicker than two.
            if (room < reach * fall) & (fall > MIN_PIVOT) and program.low[i] < program.high[i]:
                reach, self.candidates[count] = min(reach, (room + DUAL_TOLERANCE) / fall), i
                count += 1
        self.length = INFINITY
        for k in range(count):
            i = self.candidates[k]
            fall = fabs(self.rate[i])
            if self.side[i] * self.dual[i] <= reach * fall and (best < 0 or fall > fabs(self.rate[best])):
                best, self.length = i, max(self.side[i] * self.dual[i], 0.0) / fall
        return best

    @cython.cfunc
    @cython.exceptval(check=False)
    def _step(self, item: cython.int, sign: cython.double, length: cython.double) -> cython.void:
        """The multipliers of items that are not held change too, but are never read."""
        tableau: Tableau = self.tableau
        n: cython.int = self.program.variables
        k: cython.int
        self._shift(tableau.slot[item] - 1, -sign * length if item >= n else sign * length)
        for k in range(n):
            self.dual[k] += length * self.rate[k]
        for k in range(tableau.size):
            if tableau.item[k] >= n:
                self.dual[tableau.item[k]] += length * self.rate[tableau.item[k]]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _release(self, item: cython.int) -> cython.void:
        self.side[item] = 0
        if item >= self.program.variables:
            self.tableau.remove(item)

    @cython.cfunc
    @cython.exceptval(check=False)
    def refine(self) -> cython.void:
        """One round of iterative refinement, which puts the active rows back on their sides."""
        program: Program = self.program
        s: cython.int
        for s in range(self.tableau.size):
            item: cython.int = self.tableau.item[s]
            if item >= program.variables:
                target: cython.double = program.low[item] if self.side[item] > 0 else program.high[item]
                self._shift(s, target - program.activity(item - program.variables, self.x))

    @cython.cfunc
    @cython.exceptval(check=False)
    def state_size(self) -> cython.int:
        """The numbers that `save` writes."""
        return 3 + 5 * self.program.variables + self.tableau.size * (self.tableau.size + 3)

    @cython.cfunc
    @cython.exceptval(check=False)
    def save(self, to: cython.p_double) -> cython.void:
        """The state after a solve, with the variables' bounds and the number of rows."""
        program: Program = self.program
        tableau: Tableau = self.tableau
        k: cython.int
        to[0], to[1], to[2] = self.objective, program.rows, tableau.size
        to += 3
        for k in range(program.variables):
            to[0], to[1], to[2], to[3], to[4] = self.x[k], self.dual[k], self.side[k], program.low[k], program.high[k]
            to += 5
        for k in range(tableau.size):
            to[0], to[1], to[2] = tableau.item[k], self.dual[tableau.item[k]], self.side[tableau.item[k]]
            memcpy(to + 3, line(tableau, k), tableau.size * cython.sizeof(cython.double))
            to += 3 + tableau.size
        program.work += self.state_size() // 3

    @cython.cfunc
    @cython.exceptval(check=False)
    def restore(self, saved: cython.p_double) -> cython.void:
        program: Program = self.program
        tableau: Tableau = self.tableau
        k: cython.int
        tableau.clear()
        self.objective, program.rows = saved[0], cython.cast(cython.int, saved[1])
        tableau.size = cython.cast(cython.int, saved[2])
        memset(self.side + program.variables, 0, program.rows * cython.sizeof(cython.int))
        saved += 3
        for k in range(program.variables):
            self.x[k], self.dual[k], self.side[k] = saved[0], saved[1], cython.cast(cython.int, saved[2])
            program.low[k], program.high[k] = saved[3], saved[4]
            saved += 5
        for k in range(tableau.size):
            item: cython.int = cython.cast(cython.int, saved[0])
            tableau.item[k], tableau.slot[item], tableau.is_row[k] = item, k + 1, item >= program.variables
            self.dual[item], self.side[item] = saved[1], cython.cast(cython.int, saved[2])
            memcpy(line(tableau, k), saved + 3, tableau.size * cython.sizeof(cython.double))
            saved += 3 + tableau.size
        program.work += self.state_size() // 3
