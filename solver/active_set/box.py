# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (what box.pxd declares needs no import)
"""A strictly convex program within a box, of whose many variables all but a few **members** are fixed at zero.

    minimise cost·x + ½ xᵀHx    with low <= x <= high

The table is H on the members, with the free ones swept (Goodnight, 1979) as in stepwise regression. So a change of
bounds costs a few principal pivots (Murty, 1974), each the square of the number of members.
"""

import cython
import numpy as np
from cython.cimports.libc.string import memcpy
from cython.cimports.solver.active_set.lines import add_line

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

MEMBERS = MAX_MEMBERS
# For variables and costs of the order of one.
MIN_GAIN = cython.declare(cython.double, 1e-12)
MIN_CURVATURE = cython.declare(cython.double, 1e-9)
OUTSIDE = cython.declare(cython.double, 1e-7)


@cython.final
@cython.cclass
class BoxProgram:
    """`place` is a variable's slot, or -1. A free member has no `slope`, and may lie outside its bounds."""

    def __init__(self, hessian: np.ndarray, cost: np.ndarray) -> None:
        self.hessian, self.cost, self.place = hessian, cost, np.full(len(cost), -1, dtype=np.int32)
        self.table, self.saved_table = np.zeros((2, MAX_MEMBERS, MAX_MEMBERS))
        self.column = np.zeros(MAX_MEMBERS)

    def point(self) -> np.ndarray:
        x = np.zeros(len(self.cost))
        for slot in range(self.size):
            x[self.members[slot].variable] = self.members[slot].value
        return x

    @cython.cfunc
    @cython.exceptval(check=False)
    def clear(self) -> cython.void:
        slot: cython.int
        for slot in range(self.size):
            self.place[self.members[slot].variable] = -1
        self.size, self.objective = 0, 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def slope(self, j: cython.int) -> cython.double:
        total: cython.double = self.cost[j]
        slot: cython.int
        for slot in range(self.size):
            total += self.hessian[self.members[slot].variable, j] * self.members[slot].value
        self.work += 4 * self.size
        return total

    @cython.cfunc
    @cython.exceptval(check=False)
    def loss(self, slot: cython.int) -> cython.double:
        """What moving a member to zero would cost, if the free ones could follow beyond their bounds."""
        member: Member = self.members[slot]
        curvature: cython.double = -1 / self.table[slot, slot] if member.is_free else self.table[slot, slot]
        return member.value * (member.value * curvature / 2 - member.slope)

    @cython.cfunc
    @cython.exceptval(check=False)
    def set_bounds(self, j: cython.int, low: cython.double, high: cython.double) -> cython.bint:
        """False if there is no room for another member."""
        if self.place[j] < 0:
            if low == 0 == high:
                return True
            if self.size == MAX_MEMBERS:
                return False
            self._add(j)
        slot: cython.int = self.place[j]
        self.members[slot].low, self.members[slot].high = low, high
        if low == high or not self.members[slot].is_free:
            self._hold(slot, min(max(self.members[slot].value, low), high))
        if low == 0 == high:
            self._remove(slot)
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def move(self, slot: cython.int, value: cython.double) -> cython.void:
        """Move a held member. The free ones follow."""
        step: cython.double = value - self.members[slot].value
        k: cython.int
        self.objective += step * (self.members[slot].slope + step * self.table[slot, slot] / 2)
        for k in range(self.size):
            if self.members[k].is_free:
                self.members[k].value -= step * self.table[slot, k]
            else:
                self.members[k].slope += step * self.table[slot, k]
        self.members[slot].value = value

    @cython.cfunc
    @cython.exceptval(check=False)
    def solve(self, cutoff: cython.double, pivots: cython.int) -> cython.bint:
        """Whether it reaches a minimum below `cutoff` within so many pivots."""
        slot: cython.int
        for _ in range(pivots):
            released: cython.int = -1
            held: cython.int = -1
            gain: cython.double = MIN_GAIN
            loss: cython.double = 0.0
            for slot in range(self.size):
                member: Member = self.members[slot]
                curvature: cython.double = self.table[slot, slot]
                if member.is_free:
                    outside: cython.double = max(member.low - member.value, member.value - member.high)
                    if outside > OUTSIDE and outside * outside > -loss * curvature:
                        held, loss = slot, -outside * outside / curvature
                elif member.value < member.high if member.slope < 0 else member.value > member.low:
                    if member.slope * member.slope > gain * curvature:
                        released, gain = slot, member.slope * member.slope / curvature
            if released < 0 and self.objective + loss / 2 >= cutoff:
                return False
            if released < 0 and held < 0:
                return True
            if loss > gain or released < 0:
                self._hold(held, min(max(self.members[held].value, self.members[held].low), self.members[held].high))
            elif not self.release(released):
                return False
        return False

    @cython.cfunc
    @cython.exceptval(check=False)
    def release(self, slot: cython.int) -> cython.bint:
        """False if rounding has left it no curvature."""
        if self.table[slot, slot] < MIN_CURVATURE:
            return False
        self.move(slot, self.members[slot].value - self.members[slot].slope / self.table[slot, slot])
        self._sweep(slot)
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def save(self) -> cython.void:
        self.saved_size, self.saved_objective = self.size, self.objective
        self.work += _copy(self.saved_table, self.saved_members, self.table, self.members, self.size)

    @cython.cfunc
    @cython.exceptval(check=False)
    def restore(self) -> cython.void:
        slot: cython.int
        self.clear()
        self.size, self.objective = self.saved_size, self.saved_objective
        self.work += _copy(self.table, self.members, self.saved_table, self.saved_members, self.size)
        for slot in range(self.size):
            self.place[self.members[slot].variable] = slot

    @cython.cfunc
    @cython.exceptval(check=False)
    def _hold(self, slot: cython.int, value: cython.double) -> cython.void:
        if self.members[slot].is_free:
            self._sweep(slot)
        self.move(slot, value)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _sweep(self, slot: cython.int) -> cython.void:
        column: cython.p_double = cython.address(self.column[0])
        k: cython.int
        memcpy(column, cython.address(self.table[slot, 0]), self.size * cython.sizeof(cython.double))
        inverse: cython.double = 1 / column[slot]
        factor: cython.double = -inverse if self.members[slot].is_free else inverse
        for k in range(self.size):
            add_line(cython.address(self.table[k, 0]), column, -column[k] * inverse, self.size)
        for k in range(self.size):
            self.table[slot, k] = self.table[k, slot] = column[k] * factor
        self.table[slot, slot] = -inverse
        self.members[slot].is_free, self.members[slot].slope = not self.members[slot].is_free, 0.0
        self.work += self.size * (10 + self.size // 4)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _add(self, j: cython.int) -> cython.void:
        """As a member that is held at zero."""
        new: cython.int = self.size
        line: cython.p_double = cython.address(self.table[new, 0])
        slope: cython.double = self.cost[j]
        k: cython.int
        line[new] = self.hessian[j, j]
        for k in range(new):
            entry: cython.double = self.hessian[j, self.members[k].variable]
            slope += entry * self.members[k].value
            self.column[k], line[k] = (entry, 0.0) if self.members[k].is_free else (0.0, entry)
        for k in range(new):
            if self.column[k]:
                add_line(line, cython.address(self.table[k, 0]), -self.column[k], new)
        for k in range(new):
            line[new] -= self.column[k] * line[k]
            self.table[k, new] = line[k]
        self.members[new], self.place[j], self.size = Member(j, False, 0.0, slope, 0.0, 0.0), new, new + 1
        self.work += self.size * (10 + self.size // 4)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _remove(self, slot: cython.int) -> cython.void:
        """Give the slot of a member that is held at zero to the last one."""
        last: cython.int = self.size - 1
        k: cython.int
        self.place[self.members[last].variable] = slot
        self.place[self.members[slot].variable] = -1
        self.members[slot], self.size = self.members[last], last
        self.table[last, slot] = self.table[last, last]
        for k in range(last):
            self.table[slot, k] = self.table[k, slot] = self.table[last, k]


@cython.cfunc
@cython.exceptval(check=False)
def _copy(
    table: cython.double[:, ::1],
    members: cython.pointer[Member],
    from_table: cython.double[:, ::1],
    from_members: cython.pointer[Member],
    size: cython.int,
) -> cython.int:
    """Returns its work."""
    k: cython.int
    memcpy(members, from_members, size * cython.sizeof(Member))
    for k in range(size):
        memcpy(cython.address(table[k, 0]), cython.address(from_table[k, 0]), size * cython.sizeof(cython.double))
    return size * (10 + size // 4)
