# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the limits of cuts.pxd need no import)
"""The convex quadratic rows of a program, which it meets by cutting planes (Kelley, 1960).

A **curve** is q(x) <= 0. If q is convex, it is cut by its tangent. A cone has q = |Sx + s|² - h² with an affine height
h, and is cut by the tangent of √(q + h²) - h.
"""

import cython
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.solver.active_set.program import MAX_VARIABLES, Program

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

NEAR = cython.declare(cython.double, 1e-4)  # a cut that is less deep may overshoot


@cython.final
@cython.cclass
class Curves:
    """q has a `constant`, entries with a `value` for all its variables, and products. h has `height` and `axis`."""

    def __init__(self, program: Program) -> None:
        self.program, self.gradient = program, program.doubles(MAX_VARIABLES)
        self.constant, self.tolerance = program.doubles(MAX_CURVES), program.doubles(MAX_CURVES)
        self.height, self.is_cone = program.doubles(MAX_CURVES), program.ints(MAX_CURVES)
        self.start, self.term_start = program.ints(MAX_CURVES + 1), program.ints(MAX_CURVES + 1)
        self.index, self.value = program.ints(MAX_CURVE_ENTRIES), program.doubles(MAX_CURVE_ENTRIES)
        self.axis, self.product = program.doubles(MAX_CURVE_ENTRIES), program.doubles(MAX_CURVE_ENTRIES)
        self.left, self.right = program.ints(MAX_CURVE_ENTRIES), program.ints(MAX_CURVE_ENTRIES)

    @cython.cfunc
    @cython.exceptval(check=False)
    def separate(self, x: cython.p_double, depth: cython.double, overshoot: cython.double) -> cython.int:
        """Cut off x by each curve from which it is further than `depth`. Returns the new rows, or -1 without room."""
        first: cython.int = self.program.rows
        k: cython.int
        for k in range(self.count):
            if self.cut(k, x, depth, overshoot) < 0:
                return -1
        for k in range(first, self.program.rows):
            self.program.normalise(k)
        self.program.work += 6 * self.count + 2 * (self.start[self.count] + self.term_start[self.count])
        return self.program.rows - first

    @cython.cfunc
    @cython.exceptval(check=False)
    def cut(self, curve: cython.int, x: cython.p_double, depth: cython.double, overshoot: cython.double) -> cython.int:
        """The same for one curve. With a negative `depth` it is cut even where it holds.

        Cuts reach a curve only in the limit. So one that is shallow goes further, by `overshoot` times its depth.
        """
        program: Program = self.program
        gradient: cython.p_double = self.gradient
        excess: cython.double = self.constant[curve]
        height: cython.double = self.height[curve]
        k: cython.int
        for k in range(self.start[curve], self.start[curve + 1]):
            excess += self.value[k] * x[self.index[k]]
            height += self.axis[k] * x[self.index[k]]
            gradient[self.index[k]] = self.value[k]
        for k in range(self.term_start[curve], self.term_start[curve + 1]):
            excess += self.product[k] * x[self.left[k]] * x[self.right[k]]
            gradient[self.left[k]] += self.product[k] * x[self.right[k]]
            gradient[self.right[k]] += self.product[k] * x[self.left[k]]
        if excess <= self.tolerance[curve] and depth >= 0:
            return 0
        if not program.has_room(self.start[curve + 1] - self.start[curve]):
            return -1
        # Times 2·radius, a cone's cut is in the units of q.
        radius: cython.double = sqrt(max(excess + height * height, 0.0))
        if self.is_cone[curve]:
            if radius * radius <= self.tolerance[curve]:
                return 0
            excess = 2 * radius * (radius - height)
        end: cython.int = program.start[program.rows]
        activity: cython.double = 0.0
        squares: cython.double = 0.0
        for k in range(self.start[curve], self.start[curve + 1]):
            slope: cython.double = gradient[self.index[k]] + 2 * (height - radius) * self.axis[k]
            program.index[end], program.value[end] = self.index[k], slope
            end, activity, squares = end + 1, activity + slope * x[self.index[k]], squares + slope * slope
        if depth > 0 and excess < depth * sqrt(squares):
            return 0
        if excess < NEAR * sqrt(squares):
            excess *= 1 + overshoot
        program.close_row(end, -INFINITY, activity - excess, self.tolerance[curve] / 2)
        return 1
