# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the inline functions of state.pxd need no import)
"""The incremental state that every kind of move works on: a point, its objective gradient and its row activities.

Moving x_j from a to b changes the objective by (b - a)·(gradient_j + diagonal_j·(a + b)), and a row likewise with its
entry's slope and square. So a move costs only the nonzeros of its variable.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, ceil, copysign, fabs, floor, rint, sqrt

from solver.errors import require_compiled
from solver.model.tolerances import SEARCH_TOLERANCE

require_compiled(cython.compiled, __name__)

NEGLIGIBLE = cython.declare(cython.double, 1e-11)
# No move goes further, so that unbounded directions cannot overflow.
FARTHEST = cython.declare(cython.double, 1e9)
EXPONENTIAL_QUANTILES = -np.log((np.arange(4096) + 0.5) / 4096)


@cython.cclass
class State:
    """`gradient` leaves out the squares, and `slope` is an entry's linear coefficient with the other factors fixed."""

    def __init__(self, layout: Any, seed: int, tolerance: float = SEARCH_TOLERANCE) -> None:
        problem = layout.problem
        self.arrays: list[Any] = []
        self.tolerance = tolerance
        self.layout, self.moves, self.seed = layout, 0, 2 * int(seed) + 1
        self.variables, self.rows, self.dense = problem.variables, problem.rows, layout.dense
        self.lower, self.upper = self.doubles(problem.lower), self.doubles(problem.upper)
        self.integer = self.ints(problem.integer)
        self.x, self.best = self.doubles(np.zeros(self.variables)), self.doubles(np.zeros(self.variables))
        self.gradient, self.diagonal = self.doubles(np.zeros(self.variables)), self.doubles(layout.diagonal)
        self.table = self.doubles(layout.table) if len(layout.table) else cython.NULL
        self.neighbour_start, self.neighbour = self.ints(layout.neighbour_start), self.ints(layout.neighbour)
        self.coupling = self.doubles(layout.coupling)
        self.column_start, self.entry_row = self.ints(layout.column_start), self.ints(layout.entry_row)
        self.entry_variable = self.ints(layout.entry_variable)
        self.slope, self.square = self.doubles(layout.linear.copy()), self.doubles(layout.square)
        self.product_start, self.product_entry = self.ints(layout.product_start), self.ints(layout.product_entry)
        self.product_value = self.doubles(layout.product_value)
        self.row_start, self.row_entry = self.ints(layout.row_start), self.ints(layout.row_entry)
        self.activity, self.row_scale = self.doubles(np.zeros(self.rows)), self.doubles(layout.row_scale)
        self.row_lower = self.doubles(problem.row_lower - self.tolerance)
        self.row_upper = self.doubles(problem.row_upper + self.tolerance)
        self.violated, self.violated_at = self.ints(np.zeros(self.rows)), self.ints(np.zeros(self.rows))
        self.changed, self.is_changed = self.ints(np.zeros(self.variables)), self.ints(np.zeros(self.variables))
        self.exponential = self.doubles(EXPONENTIAL_QUANTILES)

    @cython.cfunc
    def doubles(self, values: Any) -> cython.p_double:
        """A pointer to `values`, which stay alive as long as the state."""
        self.arrays.append(np.ascontiguousarray(values if len(values) else [0], dtype=np.float64))
        view: cython.const[cython.double][::1] = self.arrays[len(self.arrays) - 1]
        return cython.cast(cython.p_double, cython.address(view[0]))

    @cython.cfunc
    def ints(self, values: Any) -> cython.p_int:
        self.arrays.append(np.ascontiguousarray(values if len(values) else [0], dtype=np.int32))
        view: cython.const[cython.int][::1] = self.arrays[len(self.arrays) - 1]
        return cython.cast(cython.p_int, cython.address(view[0]))

    def reset(self, point: Any) -> None:
        """Go to `point`, recompute everything, and forget the best solution."""
        problem = self.layout.problem
        values: cython.const[cython.double][::1] = np.ascontiguousarray(point, dtype=np.float64)
        activities: cython.double[::1] = problem.activities(point)
        cost: cython.const[cython.double][::1] = problem.cost
        linear: cython.double[::1] = self.layout.linear
        j: cython.int
        k: cython.int
        for k in range(linear.shape[0]):
            self.slope[k] = linear[k]
        self.objective, self.best_objective, self.changed_count = problem.constant, INFINITY, 0
        for j in range(self.variables):
            self.x[j], self.best[j], self.gradient[j], self.is_changed[j] = values[j], values[j], cost[j], 0
        for j in range(self.variables):
            if values[j] != 0:
                self.shift_objective(j, 0.0, values[j])
                for k in range(self.product_start[j], self.product_start[j + 1]):
                    self.slope[self.product_entry[k]] += self.product_value[k] * values[j]
        self.violated_count = 0
        for k in range(self.rows):
            self.activity[k], self.violated_at[k] = activities[k], -1
            if excess(self, k, activities[k]) > 0:
                self.violated[self.violated_count], self.violated_at[k] = k, self.violated_count
                self.violated_count += 1
        self.keep_if_best()

    def add_costs(self, variables: cython.const[cython.longlong][::1], costs: cython.const[cython.double][::1]) -> None:
        """Until the next reset. The best solution's objective stays as it was."""
        k: cython.Py_ssize_t
        for k in range(variables.shape[0]):
            self.gradient[variables[k]] += costs[k]
            self.objective += costs[k] * self.x[variables[k]]

    def point(self) -> Any:
        return _copy(self.x, self.variables)

    def best_point(self) -> Any:
        """The best solution since the last reset; there is one if `best_objective` is finite."""
        return _copy(self.best, self.variables)

    def snapshot(self) -> dict[str, Any]:
        """Copies of all that is kept incrementally, to compare with a recomputation."""
        return {
            "objective": self.objective,
            "gradient": _copy(self.gradient, self.variables),
            "activity": _copy(self.activity, self.rows),
            "slope": _copy(self.slope, self.column_start[self.variables]),
            "violated": np.array(sorted([self.violated[k] for k in range(self.violated_count)])),
        }

    @cython.cfunc
    @cython.exceptval(check=False)
    def shift_rows(self, j: cython.int, value: cython.double) -> cython.void:
        """The half of a move that a search can afford to try and take back: all but the objective."""
        old: cython.double = self.x[j]
        k: cython.int
        self.x[j] = value
        for k in range(self.column_start[j], self.column_start[j + 1]):
            row: cython.int = self.entry_row[k]
            activity: cython.double = activity_after(self, k, old, value)
            self.activity[row] = activity
            place: cython.int = self.violated_at[row]
            if (activity > self.row_upper[row]) | (activity < self.row_lower[row]):
                if place < 0:
                    self.violated[self.violated_count], self.violated_at[row] = row, self.violated_count
                    self.violated_count += 1
            elif place >= 0:
                self.violated_count -= 1
                last: cython.int = self.violated[self.violated_count]
                self.violated[place], self.violated_at[last] = last, place
                self.violated_at[row] = -1
        for k in range(self.product_start[j], self.product_start[j + 1]):
            self.slope[self.product_entry[k]] += self.product_value[k] * (value - old)

    @cython.cfunc
    @cython.exceptval(check=False)
    def shift_objective(self, j: cython.int, old: cython.double, new: cython.double) -> cython.void:
        step: cython.double = new - old
        k: cython.int
        self.objective += step * (self.gradient[j] + self.diagonal[j] * (new + old))
        if self.dense:
            add_scaled(self.gradient, self.table + cython.cast(cython.size_t, j) * self.variables, step, self.variables)
        else:
            for k in range(self.neighbour_start[j], self.neighbour_start[j + 1]):
                self.gradient[self.neighbour[k]] += step * self.coupling[k]
        self.moves += 1
        if not self.is_changed[j]:
            self.is_changed[j], self.changed[self.changed_count] = 1, j
            self.changed_count += 1

    @cython.ccall
    @cython.exceptval(check=False)
    def move(self, j: cython.int, value: cython.double) -> cython.void:
        self.shift_objective(j, self.x[j], value)
        self.shift_rows(j, value)

    @cython.cfunc
    @cython.exceptval(check=False)
    def pair(self, j: cython.int, k: cython.int) -> cython.double:
        """The objective's coefficient of x[j] * x[k], for two different variables."""
        if self.table != cython.NULL:
            return self.table[cython.cast(cython.size_t, j) * self.variables + k]
        low: cython.int = self.neighbour_start[j]
        high: cython.int = self.neighbour_start[j + 1]
        while low < high:
            middle: cython.int = low + (high - low) // 2
            if self.neighbour[middle] == k:
                return self.coupling[middle]
            if self.neighbour[middle] < k:
                low = middle + 1
            else:
                high = middle
        return 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def keep_if_best(self) -> cython.void:
        k: cython.int
        if self.violated_count or self.objective + NEGLIGIBLE * fabs(self.objective) >= self.best_objective:
            return
        self.best_objective = self.objective
        for k in range(self.changed_count):
            j: cython.int = self.changed[k]
            self.best[j], self.is_changed[j] = self.x[j], 0
        self.changed_count = 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def repairing_value(self, entry: cython.int) -> cython.double:
        """The nearest value of the entry's variable that satisfies its violated row, or else comes closest."""
        j: cython.int = self.entry_variable[entry]
        row: cython.int = self.entry_row[entry]
        now: cython.double = self.x[j]
        need: cython.double = self.row_lower[row] + self.tolerance - self.activity[row]
        if self.activity[row] > self.row_upper[row]:
            need = self.row_upper[row] - self.tolerance - self.activity[row]
        curve: cython.double = self.square[entry]
        rate: cython.double = self.slope[entry] + 2 * curve * now
        step: cython.double
        if curve == 0:
            if fabs(rate) < NEGLIGIBLE:
                return now
            step = need / rate
        elif rate * rate + 4 * curve * need < 0:
            step = -rate / (2 * curve)
        else:
            half: cython.double = -(rate + copysign(sqrt(rate * rate + 4 * curve * need), rate)) / 2
            step = -need / half
            if not self.lower[j] <= now + step <= self.upper[j]:
                step = half / curve
        if self.integer[j]:
            step = copysign(ceil(fabs(step) - NEGLIGIBLE), step)
        return min(max(now + step, self.lower[j], -FARTHEST), self.upper[j], FARTHEST)

    @cython.cfunc
    @cython.exceptval(check=False)
    def lifted_value(self, j: cython.int, gradient: cython.double) -> cython.double:
        """The best value of variable j that is reached downhill without leaving the range of any of its rows."""
        now: cython.double = self.x[j]
        descent: cython.double = gradient + 2 * self.diagonal[j] * now
        if descent == 0:
            return now
        direction: cython.double = -1.0 if descent > 0 else 1.0
        reach: cython.double = now - max(self.lower[j], -FARTHEST)
        if direction > 0:
            reach = min(self.upper[j], FARTHEST) - now
        if self.diagonal[j] > 0:
            to_minimum: cython.double = fabs(descent) / (2 * self.diagonal[j])
            reach = min(reach, rint(to_minimum) if self.integer[j] else to_minimum)
        k: cython.int
        for k in range(self.column_start[j], self.column_start[j + 1]):
            if reach <= 0:
                return now
            row: cython.int = self.entry_row[k]
            rate: cython.double = direction * (self.slope[k] + 2 * self.square[k] * now)
            margin: cython.double = 0.0 if self.integer[j] else self.tolerance
            above: cython.double = self.row_upper[row] - margin - self.activity[row]
            below: cython.double = self.activity[row] - self.row_lower[row] - margin
            reach = min(reach, _room(rate, self.square[k], above), _room(-rate, -self.square[k], below))
        return now + direction * max(floor(reach) if self.integer[j] else reach, 0.0)


@cython.cfunc
@cython.exceptval(check=False)
def _room(rate: cython.double, curve: cython.double, slack: cython.double) -> cython.double:
    """The first t >= 0 at which rate * t + curve * t² exceeds `slack`."""
    if slack == INFINITY:
        return INFINITY
    slack = max(slack, 0.0)
    discriminant: cython.double = rate * rate + 4 * curve * slack
    if discriminant < 0 or (rate <= 0 and curve <= 0):
        return INFINITY
    if rate > 0:
        return 2 * slack / (rate + sqrt(discriminant))
    return (sqrt(discriminant) - rate) / (2 * curve)


@cython.cfunc
def _copy(values: cython.p_double, count: cython.int) -> Any:
    copy = np.empty(count)
    view: cython.double[::1] = copy
    k: cython.int
    for k in range(count):
        view[k] = values[k]
    return copy
