"""How a convex subproblem can hold each quadratic row, so that all its solutions meet that row."""

from __future__ import annotations

import numpy as np

from solver.model.relaxations.cones import Cones
from solver.model.sparse import Array
from solver.search.layout import Layout

# A convex row or a cone is kept as it is, and a concave one is replaced by its tangent. Of each product in any other
# row, one factor stays fixed. Its squares are kept or dropped one by one, and in a two-sided row they stay fixed too.
CONVEX, CONE, CONCAVE, OTHER = range(4)
MAX_CONE_SIZE = 300  # variables
DOMINANCE = 1 + 1e-9


class Curvature:
    """`sign` turns a one-sided row into an upper limit, and is 0 for the others.

    The cones' heights have `axis` for each entry of the layout, and `height` as each row's constant. A variable
    `is_factor` if it is in a product or a square of an OTHER row, and `pinned` if it is squared in a two-sided one.
    """

    def __init__(self, layout: Layout, lower: Array, scaling: Array) -> None:
        problem, rows = layout.problem, layout.entry_row
        self.sign = np.isinf(problem.row_lower) * 1.0 - np.isinf(problem.row_upper)
        squares = self.sign[rows] * layout.square
        products = np.bincount(layout.product_entry, np.abs(layout.product_value) / 2, len(rows))
        one_sided, self.kind = self.sign != 0, np.full(problem.rows, OTHER)
        for kind, diagonal in ((CONCAVE, -squares), (CONVEX, squares)):  # by Gershgorin's circles
            self.kind[one_sided & (np.bincount(rows, DOMINANCE * diagonal < products, problem.rows) == 0)] = kind
        self.axis, self.height = np.zeros(len(rows)), np.zeros(problem.rows)
        unknown = one_sided & (self.kind == OTHER) & (np.diff(layout.row_start) <= MAX_CONE_SIZE)
        if unknown.any():
            cones = Cones(
                problem.changed(row_terms=problem.row_terms.only(unknown[problem.row_terms.row])), lower, scaling
            )
            (row, column, value), self.height = cones.axes()
            keys = layout.entry_variable.astype(np.int64) * problem.rows + rows
            self.axis[np.searchsorted(keys, column.astype(np.int64) * problem.rows + row)] = value
            self.kind[cones.rows] = CONE
        self.pinned = np.bincount(layout.entry_variable, (layout.square != 0) & ~one_sided[rows], len(lower)) > 0
        nonconvex = ((layout.square != 0) | (products > 0)) & (self.kind == OTHER)[rows]
        self.is_factor = np.bincount(layout.entry_variable, nonconvex, len(lower)) > 0
        self.is_convex = not self.is_factor.any()
