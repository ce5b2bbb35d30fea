"""A linear stand-in for a problem: the envelopes of McCormick (1976) for products, and tangents for squares.

With bounds a on x and b on y, w = x·y gets w >= b·x + a·y - a·b where both are lower or both upper bounds, and <=
where they differ. A square w = x² gets its secant and the tangents w >= 2t·x - t². Where a binary z switches x off,
those become the perspective cuts w >= 2t·x - t²·z of Frangioni and Gentile (2006).
"""

from __future__ import annotations

import numpy as np

from solver.model.extension import extended
from solver.model.problem import Problem
from solver.model.relaxations.variable_bounds import VariableBounds
from solver.model.sparse import Array, Terms

LARGEST_BOUND = 1e6  # an inequality from a wider bound does more harm to the numbers than good
MAX_PARTNERS = 2  # of a variable whose terms in the objective get envelopes


class _Cuts:
    """Rows `w >= a·x + b·y + c`, or `<=` where `side` is -1."""

    def __init__(self, first_row: int) -> None:
        self._next = first_row
        self.entries: list[tuple[Array, Array, Array]] = []
        self.lower, self.upper = [np.zeros(0)], [np.zeros(0)]

    def add(self, wanted: Array, side: int, w: Array, a: Array, x: Array, b: Array, y: Array, c: Array) -> None:
        kept = np.flatnonzero(wanted & np.isfinite(a + b + c))
        rows = self._next + np.arange(len(kept))
        self._next += len(kept)
        self.entries += [(rows, w[kept], np.ones(len(kept))), (rows, x[kept], -a[kept]), (rows, y[kept], -b[kept])]
        self.lower.append(c[kept] if side > 0 else np.full(len(kept), -np.inf))
        self.upper.append(c[kept] if side < 0 else np.full(len(kept), np.inf))


def mccormick_relaxation(problem: Problem, lower: Array, upper: Array, points: list[Array]) -> Problem:
    """Each product of the rows, and each lone convex square or binary product of the objective, gets an envelope.

    `lower` and `upper` are valid bounds. Squares get a tangent at each of `points`, as a perspective cut where a
    binary switches the variable off. The rest of the objective is replaced by its tangent at the first point.
    """
    n, rows, objective = problem.variables, problem.row_terms, problem.objective_terms
    square = objective.left == objective.right
    bounded = np.maximum(np.abs(lower), np.abs(upper)) <= LARGEST_BOUND
    sparse = np.bincount(np.append(objective.left, objective.right), minlength=n) <= MAX_PARTNERS
    exact = (problem.binary[objective.left] & bounded[objective.right]) | (
        problem.binary[objective.right] & bounded[objective.left]
    )
    lifted = np.where(square, objective.value > 0, exact) & sparse[objective.left] & sparse[objective.right]
    rest, objective = problem.changed(objective_terms=objective.only(~lifted)), objective.only(lifted)
    cost = rest.gradient(points[0])
    keys = np.append(rows.left, objective.left).astype(np.int64) * n + np.append(rows.right, objective.right)
    keys, product = np.unique(keys, return_inverse=True)
    in_rows, in_objective = np.split(product, [len(rows)])
    x, y, w = keys // n, keys % n, n + np.arange(len(keys))

    # A product needs a bound from below only if some row, or the objective, would profit from its being too small.
    capped, floored = np.isfinite(problem.row_upper)[rows.row], np.isfinite(problem.row_lower)[rows.row]
    below, above = np.zeros((2, len(keys)), dtype=bool)
    below[in_rows[np.where(rows.value > 0, capped, floored)]] = below[in_objective[objective.value > 0]] = True
    above[in_rows[np.where(rows.value > 0, floored, capped)]] = above[in_objective[objective.value < 0]] = True

    cuts = _Cuts(problem.rows)
    low, high = (np.where(np.abs(bound) <= LARGEST_BOUND, bound, np.nan) for bound in (lower, upper))
    for at_x, at_y, side in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
        wanted = (x != y) & below if side > 0 else above & ((x != y) | (at_x is low))
        cuts.add(wanted, side, w, at_y[y], x, at_x[x], y, -at_x[x] * at_y[y])
    switch = _off_switches(problem)[x]
    switched = switch >= 0
    for point in points:
        at = np.clip(point[x] / np.where(switched, np.maximum(point[switch], 1e-6), 1.0), lower[x], upper[x])
        wanted = (x == y) & below & (np.abs(at) > 1e-6)
        on_switch, constant = np.where(switched, -(at**2), 0.0), np.where(switched, 0.0, -(at**2))
        cuts.add(wanted, 1, w, 2 * at, x, on_switch, np.maximum(switch, 0), constant)

    linear = problem.changed(
        cost=cost,
        constant=rest.objective(points[0]) - cost @ points[0],
        objective_terms=Terms.empty(),
        row_terms=Terms.empty(),
    )
    return extended(
        linear,
        [(rows.row, n + in_rows, rows.value), *cuts.entries],
        lower=np.where(x == y, 0.0, -np.inf),
        upper=np.full(len(keys), np.inf),
        cost=np.bincount(in_objective, objective.value, len(keys)),
        row_lower=np.concatenate(cuts.lower),
        row_upper=np.concatenate(cuts.upper),
    )


def without_quadratic_rows(problem: Problem) -> Problem:
    """The relaxation in which the quadratic rows have no sides."""
    return problem.changed(
        row_terms=Terms.empty(),
        row_lower=np.where(problem.quadratic_row, -np.inf, problem.row_lower),
        row_upper=np.where(problem.quadratic_row, np.inf, problem.row_upper),
    )


def cost_held_by_quadratic_rows(problem: Problem) -> bool:
    """Whether a variable with a cost appears in quadratic rows alone, so that dropping them leaves it loose."""
    matrix = problem.matrix
    held = np.bincount(matrix.index[~problem.quadratic_row[matrix.row]], minlength=problem.variables) > 0
    return bool((~held & (problem.cost != 0)).any())


def _off_switches(problem: Problem) -> Array:
    """For each variable, a binary whose zero makes it zero, or -1."""
    variable_bounds, switch = VariableBounds(problem), np.full(problem.variables, -1)
    off = (variable_bounds.lower[0] >= 0) & (variable_bounds.upper[0] <= 0)
    switch[variable_bounds.variable[off]] = variable_bounds.switch[off]
    return switch
