# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the inline function and the limit of tableau.pxd need no import)
"""The inverse of an active set's KKT matrix, kept up to date by the sweep operator (Goodnight, 1979).

K = [[H, Aᵀ], [A, 0]] has a line for each item. The free variables and the active rows B are **swept**, and the table
holds -K_BB⁻¹. An item i that is about to join them borders it, with K_BB⁻¹·K_Bi and the Schur complement
K_ii - K_iB·K_BB⁻¹·K_Bi. Sweeping a slot takes its item in or out. Where H is singular, two items must change places at
once, which for a linear program is a pivot of the simplex method.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.solver.active_set.lines import add_line
from cython.cimports.solver.active_set.program import MAX_ROWS, MAX_VARIABLES, Program

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

ZERO = cython.declare(cython.double, 1e-13)  # a smaller entry is rounding noise, and would make the table dense


@cython.final
@cython.cclass
class Tableau:
    """`slot` is each item's place in the table plus one, or 0, and `item` leads back."""

    def __init__(self, program: Program) -> None:
        self.program, self.table = program, program.doubles(MAX_SLOTS * MAX_SLOTS)
        self.item, self.slot = program.ints(MAX_SLOTS), program.ints(MAX_VARIABLES + MAX_ROWS)
        self.is_row = program.doubles(MAX_SLOTS)
        self.first, self.second = program.doubles(MAX_SLOTS), program.doubles(MAX_SLOTS)

    @cython.cfunc
    @cython.exceptval(check=False)
    def clear(self) -> cython.void:
        s: cython.int
        for s in range(self.size):
            self.slot[self.item[s]] = 0
        self.size = 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def border(self, item: cython.int, unswept: cython.int) -> cython.int:
        """The item's slot, which is made if there is none. All others are swept but `unswept`, which may be -1."""
        program: Program = self.program
        new: cython.int = self.size
        row: cython.int = item - program.variables
        column: cython.p_double = self.first
        s: cython.int
        k: cython.int
        if self.slot[item]:
            return self.slot[item] - 1
        memset(column, 0, (new + 1) * cython.sizeof(cython.double))
        memset(self.second, 0, new * cython.sizeof(cython.double))
        if row >= 0:
            for k in range(program.start[row], program.start[row + 1]):
                self._add_entry(column, self.slot[program.index[k]] - 1, program.value[k], unswept)
        else:
            column[new] = program.diagonal[item]
            for k in range(program.neighbour_start[item], program.neighbour_start[item + 1]):
                self._add_entry(column, self.slot[program.neighbour[k]] - 1, program.coupling[k], unswept)
            for s in range(new):
                row = self.item[s] - program.variables
                if row >= 0:
                    for k in range(program.start[row], program.start[row + 1]):
                        if program.index[k] == item:
                            self._add_entry(column, s, program.value[k], unswept)
                            break
                    program.work += (program.start[row + 1] - program.start[row]) // 2
        for s in range(new):
            column[new] -= self.second[s] * column[s]
        self.item[new], self.slot[item], self.size = item, new + 1, new + 1
        self.is_row[new] = item >= program.variables
        self._set_line(new, column)
        return new

    @cython.cfunc
    @cython.exceptval(check=False)
    def _add_entry(
        self, column: cython.p_double, slot: cython.int, value: cython.double, unswept: cython.int
    ) -> cython.void:
        """Take an entry of K into a new column. `second` collects those of the swept slots."""
        if slot < 0:
            return
        if slot == unswept:
            column[slot] += value
        else:
            self.second[slot] = value
            add_line(column, line(self, slot), -value, self.size)
            self.program.work += 4 + self.size // 4

    @cython.cfunc
    @cython.exceptval(check=False)
    def remove(self, item: cython.int) -> cython.void:
        """Give the slot of an item that is not swept to the last one."""
        slot: cython.int = self.slot[item] - 1
        self.size -= 1
        last: cython.int = self.size
        self.item[slot], self.is_row[slot] = self.item[last], self.is_row[last]
        self.slot[self.item[last]], self.slot[item] = slot + 1, 0
        if slot < last:
            line(self, last)[slot] = line(self, last)[last]
            self._set_line(slot, line(self, last))

    @cython.cfunc
    @cython.exceptval(check=False)
    def sweep(self, slot: cython.int) -> cython.void:
        """The line of an item that is taken out gets the wrong sign, so it must be removed."""
        column: cython.p_double = self.first
        s: cython.int
        memcpy(column, line(self, slot), self.size * cython.sizeof(cython.double))
        inverse: cython.double = 1 / column[slot]
        for s in range(self.size):
            self.second[s] = column[s] * inverse
            if fabs(column[s]) > ZERO and s != slot:
                add_line(line(self, s), column, -self.second[s], self.size)
                self.program.work += 4 + self.size // 4
        self.second[slot] = -inverse
        self._set_line(slot, self.second)

    @cython.cfunc
    @cython.exceptval(check=False)
    def sweep_pair(self, one: cython.int, other: cython.int) -> cython.void:
        """The same for two slots, of which neither need have a pivot of its own."""
        u: cython.p_double = line(self, one)
        v: cython.p_double = line(self, other)
        determinant: cython.double = u[one] * v[other] - u[other] * u[other]
        a: cython.double = v[other] / determinant
        b: cython.double = -u[other] / determinant
        c: cython.double = u[one] / determinant
        s: cython.int
        for s in range(self.size):
            self.first[s], self.second[s] = a * u[s] + b * v[s], b * u[s] + c * v[s]
        for s in range(self.size):
            if s != one and s != other:
                if fabs(u[s]) > ZERO:
                    add_line(line(self, s), self.first, -u[s], self.size)
                    self.program.work += 4 + self.size // 4
                if fabs(v[s]) > ZERO:
                    add_line(line(self, s), self.second, -v[s], self.size)
                    self.program.work += 4 + self.size // 4
        self.first[one], self.first[other], self.second[one], self.second[other] = -a, -b, -b, -c
        self._set_line(one, self.first)
        self._set_line(other, self.second)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _set_line(self, slot: cython.int, values: cython.p_double) -> cython.void:
        """Both its row and its column."""
        s: cython.int
        for s in range(self.size):
            value: cython.double = values[s] if fabs(values[s]) > ZERO else 0.0
            line(self, slot)[s] = line(self, s)[slot] = value
        self.program.work += 3 * self.size
