"""Aggregation, or the substitution of implied free variables (Achterberg et al., 2020).

The equality Σ a_k·x_k = b gives x_j = (b - the other terms) / a_j. The bounds of x_j become the sides of that row.
"""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix, Terms
from solver.model.structure import Structure
from solver.presolve.analysis import (
    count_by_row,
    is_integral,
    largest_by_row,
    linear_equalities,
    marked,
    occurrences,
    rest_ranges,
    scaled,
)
from solver.presolve.monomials import ONE, Monomials, expanded, joined, linear, rebuilt
from solver.presolve.pivoting import independent
from solver.presolve.step import Reduced, eliminate

MIN_PIVOT = 1e-2  # as a share of the row's largest coefficient
MAX_FILL = 24  # the nonzeros that one substitution may add
# To be rid of all continuous variables, the problem may grow to this multiple of its size, plus the allowance.
CLOSING_GROWTH = 4
CLOSING_ALLOWANCE = 300_000


def substitute(problem: Problem) -> Reduced | None:
    equalities = linear_equalities(problem) & (problem.matrix.lengths > 1)
    if problem.integer.all():
        equalities &= problem.matrix.lengths == 2
    if not equalities.any():
        return None
    entries = np.flatnonzero(equalities[problem.matrix.row])
    candidates = _closing(problem, entries)
    if not len(candidates):
        candidates = _sparse(problem, entries)
    return _substituted(problem, independent(problem.matrix, candidates)) if len(candidates) else None


def _closing(problem: Problem, entries: Array) -> Array:
    """A definition by integer variables alone for every continuous variable, dense ones too; or none at all."""
    matrix = problem.matrix
    continuous = ~problem.integer[matrix.index]
    entries = entries[continuous[entries] & (count_by_row(problem, continuous)[matrix.row[entries]] == 1)]
    entries = entries[np.argsort(matrix.lengths[matrix.row[entries]], kind="stable")]
    pivots, shortest = np.unique(matrix.index[entries], return_index=True)
    if not len(pivots) or len(pivots) < np.count_nonzero(~problem.integer):
        return entries[:0]
    entries = entries[shortest]
    length = np.ones(problem.variables)
    length[pivots] = matrix.lengths[matrix.row[entries]]
    term_lists = (problem.objective_terms, problem.row_terms)
    before = len(matrix.index) + sum(len(terms) for terms in term_lists)
    after = length[matrix.index].sum() + sum(length[terms.left] @ length[terms.right] for terms in term_lists)
    return entries if after <= CLOSING_GROWTH * before + CLOSING_ALLOWANCE else entries[:0]


def _sparse(problem: Problem, entries: Array) -> Array:
    """The pivots that are stable and add few nonzeros, best first."""
    matrix = problem.matrix
    rows, pivots, coefficients = matrix.row[entries], matrix.index[entries], matrix.value[entries]
    size, side = matrix.lengths[rows] - 1.0, problem.row_lower[rows]
    share = np.abs(coefficients) / largest_by_row(problem)[rows]
    uses = np.bincount(matrix.index, minlength=problem.variables)[pivots] - 1
    row_squares, row_products = (count[pivots] for count in _squares_and_products(problem, problem.row_terms))
    squares, products = (count[pivots] for count in _squares_and_products(problem, problem.objective_terms))
    squares = squares + row_squares
    bounded = np.isfinite(problem.lower[pivots]) | np.isfinite(problem.upper[pivots])
    fill = uses * (size - 1) + squares * (size * (size + 1) / 2 - 1) + products * (size * size - 1) - size - 1

    allowed = size == 1
    longer = ~allowed & (fill <= MAX_FILL) & (row_products == 0) & ~problem.integer[pivots]
    # The two-term sides of a cone turn it into a rotated one. Anything longer would only hide its convexity.
    cone_side = (size == 2) & (uses == 0) & (row_squares > 0)
    longer &= cone_side | ((row_squares == 0) & ~(bounded & (squares + products > 0)))
    # Trading a bound for a row pays only at a cone, whose other side would else be left to hide it.
    doubtful = np.flatnonzero(longer & bounded & ~cone_side)
    if len(doubtful):
        rest_low, rest_high = rest_ranges(problem, entries[doubtful])
        low, high = scaled(coefficients[doubtful], problem.lower[pivots[doubtful]], problem.upper[pivots[doubtful]])
        longer[doubtful] = (side[doubtful] - rest_high >= low) & (side[doubtful] - rest_low <= high)
    allowed = (allowed | longer) & (share >= MIN_PIVOT)

    integer = np.flatnonzero(allowed & problem.integer[pivots])
    partners = 2 * matrix.start[rows[integer]] + 1 - entries[integer]
    alike = problem.integer[matrix.index[partners]] & (np.abs(matrix.value[partners]) == np.abs(coefficients[integer]))
    allowed[integer] = alike & is_integral(side[integer] / coefficients[integer])
    if problem.binary.all():
        allowed &= ~_spoils_partitioning(problem, rows, pivots)
    ranks = (uses + squares + products + row_products, bounded, fill, size > 1)
    return entries[allowed][np.lexsort([rank[allowed] for rank in ranks])]


def _spoils_partitioning(problem: Problem, rows: Array, pivots: Array) -> Array:
    """A one-hot pair makes one binary the other's complement. Its other one-hot or packing rows would be so no more."""
    found, matrix = Structure(problem), problem.matrix
    memberships = np.bincount(matrix.index[(found.one_hot | found.packing)[matrix.row]], minlength=problem.variables)
    return np.asarray(found.one_hot[rows] & (memberships[pivots] > 1))


def _squares_and_products(problem: Problem, terms: Terms) -> tuple[Array, Array]:
    squares = np.bincount(terms.left[terms.left == terms.right], minlength=problem.variables)
    return squares, occurrences(problem, terms) - 2 * squares


def _substituted(problem: Problem, entries: Array) -> Reduced:
    matrix, count = problem.matrix, problem.variables
    rows, pivots, coefficients = matrix.row[entries], matrix.index[entries], matrix.value[entries]
    owner, column, value = expanded(matrix, rows)
    others = column != pivots[owner]
    owner, column, value = owner[others], column[others], value[others]
    is_pivot = marked(count + 1, pivots)
    # Row j - ONE says what x[j] becomes, in the same shifted numbering.
    staying = np.append(ONE, np.flatnonzero(~is_pivot[:count]))
    images = Matrix.from_entries(
        np.concatenate([staying, pivots, pivots[owner]]) - ONE,
        np.concatenate([staying, np.full(len(pivots), ONE), column]) - ONE,
        np.concatenate([np.ones(len(staying)), problem.row_lower[rows] / coefficients, -value / coefficients[owner]]),
        (count + 1, count + 1),
    )
    monomials = Monomials.of(problem)
    elsewhere = ~marked(problem.rows + 1, rows)[monomials.row]
    affected = is_pivot[monomials.left] | is_pivot[monomials.right]
    changed = monomials.at(affected & elsewhere)
    for _ in ("left", "right"):
        source, factor, weight = expanded(images, changed.left - ONE)
        changed = Monomials(changed.row[source], changed.right[source], factor + ONE, changed.value[source] * weight)

    # Scaled up so that the row's tolerance covers that of the bounds it stands for.
    scale = np.maximum(1.0, 1 / np.abs(coefficients))
    low, high = scaled(coefficients, problem.lower[pivots], problem.upper[pivots])
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    row_lower[rows], row_upper[rows] = scale * (row_lower[rows] - high), scale * (row_upper[rows] - low)
    bound_rows = linear(rows[owner], column, value * scale[owner])
    new = rebuilt(problem, joined(monomials.at(~affected & elsewhere), changed, bound_rows), row_lower, row_upper)
    return eliminate(problem, new, entries, np.zeros(len(entries)), clip=False)
