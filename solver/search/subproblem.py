# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""The convex program of a region, in the scaled steps of its variables from the state's point.

Its solutions improve the objective by at least what it says. They meet all rows, unless the region linearises them.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, rint
from cython.cimports.solver.active_set.cuts import MAX_CURVE_ENTRIES, MAX_CURVES, Curves
from cython.cimports.solver.active_set.program import MAX_ENTRIES, MAX_VARIABLES, Program
from cython.cimports.solver.search.region import Region
from cython.cimports.solver.search.state import State, draw_uniform

from solver.errors import require_compiled
from solver.model.convexity import is_pairwise_convex
from solver.model.tolerances import SEARCH_TOLERANCE, VERTEX_INTEGRALITY
from solver.search import curvature

require_compiled(cython.compiled, __name__)

CONE = cython.declare(cython.int, curvature.CONE)
OTHER = cython.declare(cython.int, curvature.OTHER)
LARGEST = 1e9  # no move goes further, so that unbounded directions cannot overflow
FARTHEST = cython.declare(cython.double, 100.0)  # step of a continuous variable, in its scale
FARTHEST_INTEGER = cython.declare(cython.double, 1e4)
TOLERANCE = cython.declare(cython.double, SEARCH_TOLERANCE / 4)  # beyond the violation that a row has already
CURVE_TOLERANCE = cython.declare(cython.double, SEARCH_TOLERANCE)
BOUND_TOLERANCE = cython.declare(cython.double, VERTEX_INTEGRALITY / 4)
AT_APEX = cython.declare(cython.double, 1e-3)  # a cone's height
PERTURBATION = cython.declare(cython.double, 1e-8)  # of the costs; against cycling, and for staying put


@cython.final
@cython.cclass
class Subproblem:
    """`unit` is the program's objective in the problem's, and `scale` a step of each variable.

    The continuous factors of linearised products move by at most `radius` times that.
    """

    def __init__(self, region: Region, rows: Any, lower: np.ndarray, upper: np.ndarray) -> None:
        state: State = region.state
        self.state, self.region, self.program = state, region, Program()
        # A full test may take minutes, and the solver notices where this one errs.
        self.is_convex = is_pairwise_convex(state.layout.problem.objective_terms)
        self.is_factor = state.ints(rows.is_factor)
        self.curves, self.scale = Curves(self.program), state.doubles(np.zeros(MAX_VARIABLES))
        self.lower, self.upper = state.doubles(lower.clip(min=-LARGEST)), state.doubles(upper.clip(max=LARGEST))
        self.sign, self.axis = state.doubles(rows.sign), state.doubles(rows.axis)
        self.height = state.doubles(rows.height)
        self.direction = state.doubles(np.zeros(MAX_CURVES))
        # For each row of the problem: its entries and its terms, first as counts and then as places; and its curve.
        self.filled, self.terms = state.ints(np.zeros(state.rows)), state.ints(np.zeros(state.rows))
        self.rows, self.curve = state.ints(np.zeros(state.rows)), state.ints(np.zeros(state.rows))

    @cython.cfunc
    @cython.exceptval(check=False)
    def build(self) -> cython.bint:
        """False if it does not fit."""
        k: cython.int
        self._list_variables()
        self._count_entries()
        fits: cython.bint = self._list_objective() and self._lay_out_rows()
        if fits:
            self._list_entries()
        for k in range(self.row_count):
            self.filled[self.rows[k]] = self.terms[self.rows[k]] = 0
        return fits

    @cython.cfunc
    @cython.exceptval(check=False)
    def value(self, member: cython.int, step: cython.double) -> cython.double:
        """Of a region's variable, after a step in the program."""
        j: cython.int = self.region.members[member]
        value: cython.double = self.state.x[j] + step * self.scale[member]
        return min(max(rint(value) if self.state.integer[j] else value, self.state.lower[j]), self.state.upper[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _list_variables(self) -> cython.void:
        state: State = self.state
        program: Program = self.program
        member: cython.int
        program.variables, program.rows, self.curves.count = self.region.size, 0, 0
        for member in range(program.variables):
            j: cython.int = self.region.members[member]
            scale: cython.double = 1.0 if state.integer[j] else self.region.scaling[j]
            farthest: cython.double = FARTHEST_INTEGER if state.integer[j] else FARTHEST + fabs(state.x[j]) / scale
            if self.region.linearises and self.is_factor[j] and not state.integer[j]:
                farthest = self.radius
            program.low[member] = min(max((self.lower[j] - state.x[j]) / scale, -farthest), 0.0)
            program.high[member] = max(min((self.upper[j] - state.x[j]) / scale, farthest), 0.0)
            program.integer[member], self.scale[member] = state.integer[j], scale
            program.tolerance[member] = min(BOUND_TOLERANCE, TOLERANCE / scale)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _list_objective(self) -> cython.bint:
        state: State = self.state
        program: Program = self.program
        n: cython.int = program.variables
        end: cython.int = 0
        total: cython.double = 0.0
        costly: cython.int = 0
        member: cython.int
        k: cython.int
        for member in range(n):
            j: cython.int = self.region.members[member]
            scale: cython.double = self.scale[member]
            if end + n > MAX_ENTRIES:
                return False
            for k in range(n if state.dense else 0):
                if k != member and state.pair(j, self.region.members[k]):
                    program.neighbour[end] = k
                    program.coupling[end] = state.pair(j, self.region.members[k]) * scale * self.scale[k]
                    end += 1
            for k in range(state.neighbour_start[j], state.neighbour_start[j + 1]):
                other: cython.int = self.region.place[state.neighbour[k]]
                if other >= 0:
                    program.neighbour[end], program.coupling[end] = other, state.coupling[k] * scale * self.scale[other]
                    end += 1
            program.work += 20 + 4 * n * state.dense + state.neighbour_start[j + 1] - state.neighbour_start[j]
            program.neighbour_start[member + 1] = end
            program.cost[member] = (state.gradient[j] + 2 * state.diagonal[j] * state.x[j]) * scale
            program.diagonal[member] = 2 * state.diagonal[j] * scale * scale
            if not self.is_convex:
                self._convexify(member)
            size: cython.double = fabs(program.cost[member]) + program.diagonal[member]
            total, costly = total + size, costly + (size > 0)
        self.unit = total / costly if costly else 1.0
        for k in range(end):
            program.coupling[k] /= self.unit
        for member in range(n):
            inward: cython.double = 1.0 if program.high[member] >= -program.low[member] else -1.0
            program.cost[member] = program.cost[member] / self.unit + inward * PERTURBATION * (1 + draw_uniform(state))
            program.diagonal[member] /= self.unit
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _convexify(self, member: cython.int) -> cython.void:
        """Make the diagonal dominant. A binary's cost makes up for that, and any other step is damped."""
        program: Program = self.program
        shift: cython.double = -program.diagonal[member]
        k: cython.int
        for k in range(program.neighbour_start[member], program.neighbour_start[member + 1]):
            shift += fabs(program.coupling[k])
        if shift > 0:
            program.diagonal[member] += shift
            if program.integer[member] and program.high[member] - program.low[member] == 1:
                program.cost[member] -= shift / 2 * (program.low[member] + program.high[member])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _keeps_square(self, entry: cython.int) -> cython.bint:
        row: cython.int = self.state.entry_row[entry]
        square: cython.double = self.sign[row] * self.state.square[entry]
        return square > 0 or (square < 0 and self.region.kind[row] == CONE)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _count_entries(self) -> cython.void:
        state: State = self.state
        region: Region = self.region
        member: cython.int
        row: cython.int
        k: cython.int
        self.row_count = 0
        for member in range(region.size):
            j: cython.int = region.members[member]
            for k in range(state.column_start[j], state.column_start[j + 1]):
                row = state.entry_row[k]
                if not self.filled[row]:
                    self.rows[self.row_count] = row
                    self.row_count += 1
                self.filled[row] += 1
                self.terms[row] += self._keeps_square(k)
            for k in range(state.product_start[j], state.product_start[j + 1]):
                row = state.entry_row[state.product_entry[k]]
                if region.kind[row] <= CONE and region.place[state.entry_variable[state.product_entry[k]]] > member:
                    self.terms[row] += 1
            self.program.work += 12 * (state.column_start[j + 1] - state.column_start[j])
            self.program.work += 6 * (state.product_start[j + 1] - state.product_start[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _lay_out_rows(self) -> cython.bint:
        """Give each row its sides and its room, as a linear row or as a curve."""
        state: State = self.state
        program: Program = self.program
        place: cython.int
        for place in range(self.row_count):
            row: cython.int = self.rows[place]
            low: cython.double = state.row_lower[row] + state.tolerance - state.activity[row]
            high: cython.double = state.row_upper[row] - state.tolerance - state.activity[row]
            violation: cython.double = min(max(low, -high, 0.0), state.tolerance - 2 * CURVE_TOLERANCE)
            if self.terms[row] or self.region.kind[row] == CONE:
                if not self._lay_out_curve(row, -high if self.sign[row] > 0 else low, CURVE_TOLERANCE + violation):
                    return False
            elif program.has_room(self.filled[row]):
                first: cython.int = program.start[program.rows]
                program.close_row(first + self.filled[row], low, max(high, low), TOLERANCE + violation)
                self.filled[row], self.curve[row] = first, -1
            else:
                return False
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _lay_out_curve(self, row: cython.int, constant: cython.double, tolerance: cython.double) -> cython.bint:
        state: State = self.state
        curves: Curves = self.curves
        new: cython.int = curves.count
        end: cython.int = curves.start[new] + self.filled[row]
        term_end: cython.int = curves.term_start[new] + self.terms[row]
        height: cython.double = self.height[row]
        k: cython.int
        if new == MAX_CURVES or max(end, term_end) > MAX_CURVE_ENTRIES:
            return False
        curves.count, curves.start[new + 1], curves.term_start[new + 1] = new + 1, end, term_end
        self.filled[row], self.terms[row], self.curve[row] = curves.start[new], curves.term_start[new], new
        curves.constant[new], curves.tolerance[new] = constant, tolerance
        curves.is_cone[new] = self.region.kind[row] == CONE
        for k in range(state.row_start[row], state.row_start[row + 1] if curves.is_cone[new] else 0):
            height += self.axis[state.row_entry[k]] * state.x[state.entry_variable[state.row_entry[k]]]
        # The row holds on two opposite cones, and the point chooses.
        self.direction[new] = -1.0 if height < -AT_APEX else 1.0
        curves.height[new] = self.direction[new] * height
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _list_entries(self) -> cython.void:
        state: State = self.state
        program: Program = self.program
        curves: Curves = self.curves
        member: cython.int
        row: cython.int
        k: cython.int
        for member in range(self.region.size):
            j: cython.int = self.region.members[member]
            scale: cython.double = self.scale[member]
            for k in range(state.column_start[j], state.column_start[j + 1]):
                row = state.entry_row[k]
                slope: cython.double = (state.slope[k] + 2 * state.square[k] * state.x[j]) * scale
                at: cython.int = self.filled[row]
                self.filled[row] += 1
                if self.curve[row] < 0:
                    program.index[at], program.value[at] = member, slope
                    continue
                curves.index[at], curves.value[at] = member, self.sign[row] * slope
                curves.axis[at] = self.direction[self.curve[row]] * self.axis[k] * scale
                if self._keeps_square(k):
                    self._add_term(row, member, member, state.square[k])
            for k in range(state.product_start[j], state.product_start[j + 1]):
                row = state.entry_row[state.product_entry[k]]
                other: cython.int = self.region.place[state.entry_variable[state.product_entry[k]]]
                if self.region.kind[row] <= CONE and other > member:
                    self._add_term(row, member, other, state.product_value[k])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _add_term(self, row: cython.int, left: cython.int, right: cython.int, value: cython.double) -> cython.void:
        at: cython.int = self.terms[row]
        self.terms[row] += 1
        self.curves.left[at], self.curves.right[at] = left, right
        self.curves.product[at] = self.sign[row] * value * self.scale[left] * self.scale[right]
