"""Quadratic rows that are second-order cones, however they are written, and their outer approximation.

The cone |Sv| <= aᵀv implies the gradient cut uᵀSv <= aᵀv for every unit vector u; u = Sv / |Sv| cuts off a point v.
"""

from __future__ import annotations

import numpy as np

from solver.model.derivatives import Derivatives
from solver.model.extension import Entries, extended
from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix, spans

MAX_WORK = 3e9  # the sum of the cubes of the rows' sizes, the smallest first; the rest stay quadratic rows
CUTS_KEPT = 16  # of each cone, and one more for each of its dimensions
NEGLIGIBLE = 1e-9
SAMPLES = 64
# A point this near to a cone's surface, relative to its size, gets a cut; the same direction gets it only once.
NEAR = 1e-3
PARALLEL = 1 - 1e-6


class _Batch:
    """The cones among `rows`, which have equally many variables. Cone k is |sides[k]·v| <= axis[k]·v.

    v is the row's variables followed by a one. Written as v'Mv <= 0, a row is a pair of opposite cones if M has exactly
    one negative eigenvalue.
    """

    def __init__(self, problem: Problem, rows: Array, variables: Array, lower: Array, scaling: Array) -> None:
        scale = np.column_stack([scaling[variables], np.ones(len(rows))])
        sizes, vectors = np.linalg.eigh(_forms(problem, rows, variables) * scale[:, :, None] * scale[:, None, :])
        largest = np.abs(sizes).max(axis=1)
        sizes = sizes / largest[:, None]
        conic = (np.count_nonzero(sizes < -NEGLIGIBLE, axis=1) == 1) & (sizes[:, -1] > NEGLIGIBLE)
        axes = ((vectors * np.sqrt(np.abs(sizes))[:, None, :]).transpose(0, 2, 1) / scale[:, None, :])[conic]
        self.rows, self._variables, positive = rows[conic], variables[conic], sizes[conic] > NEGLIGIBLE
        self._sides, self._axis = axes * positive[:, :, None], axes[:, 0]
        self._unit = np.sqrt(largest[conic])
        self._capacity = CUTS_KEPT + positive.sum(axis=1)
        self._directions = np.zeros((len(self.rows), self._capacity.max(initial=0), scale.shape[1]))
        self._counts = np.zeros(len(self.rows), dtype=int)
        self._orient(np.where(np.isfinite(lower), lower, 0.0)[self._variables], scaling[self._variables])

    def cut_off(self, x: Array, everywhere: bool) -> None:
        v = np.column_stack([x[self._variables], np.ones(len(self.rows))])
        across, along = np.einsum("kij,kj->ki", self._sides, v), (self._axis * v).sum(axis=1)
        radius = np.linalg.norm(across, axis=1)
        cones = np.flatnonzero((radius > NEGLIGIBLE) & (everywhere | (radius > along * (1 - NEAR))))
        directions = across[cones] / radius[cones, None]
        new = (np.einsum("kpi,ki->kp", self._directions[cones], directions) < PARALLEL).all(axis=1)
        cones = cones[new]
        self._directions[cones, self._counts[cones] % self._capacity[cones]] = directions[new]
        self._counts[cones] += 1

    def cuts(self, first_row: int) -> tuple[Entries, Array]:
        """The entries and upper sides of each cone's cuts, and of the row that keeps its axis nonnegative."""
        kept = np.minimum(self._counts, self._capacity)
        across = self._directions[:, : kept.max()] @ self._sides
        cone, place = np.nonzero(np.arange(kept.max() + 1) <= kept[:, None])
        cuts = np.concatenate([np.zeros_like(self._axis)[:, None], across], axis=1)[cone, place] - self._axis[cone]
        cuts /= np.abs(cuts[:, :-1]).max(axis=1, keepdims=True) + NEGLIGIBLE
        cut, column = np.nonzero(np.abs(cuts[:, :-1]) > NEGLIGIBLE)
        return (first_row + cut, self._variables[cone[cut], column], cuts[cut, column]), -cuts[:, -1]

    def stacked(self, first_row: int, opening: float) -> tuple[Entries, Array, Array]:
        lines = np.concatenate([opening * self._axis[:, None], self._sides], axis=1)
        cone, place = np.nonzero(lines.any(axis=2))
        lines = lines[cone, place]
        line, column = np.nonzero(lines[:, :-1])
        entries = first_row + line, self._variables[cone[line], column], lines[line, column]
        return entries, lines[:, -1], np.bincount(cone)

    def axes(self) -> tuple[Entries, Array]:
        axis = self._axis * self._unit[:, None]
        return (np.repeat(self.rows, self._variables.shape[1]), self._variables.ravel(), axis[:, :-1].ravel()), axis[
            :, -1
        ]

    def _orient(self, base: Array, widths: Array) -> None:
        """Of the two cones, take the one that the variables' box reaches further into."""
        random = np.random.default_rng(0).random((SAMPLES, base.shape[1])) ** np.linspace(1, 20, SAMPLES)[:, None]
        deepest = np.zeros(len(base))
        for shares in random:
            v = np.column_stack([base + shares * widths, np.ones(len(base))])
            radius = np.linalg.norm(np.einsum("kij,kj->ki", self._sides, v), axis=1)
            depth = (self._axis * v).sum(axis=1) / (radius + NEGLIGIBLE)
            deepest = np.where(np.abs(depth) > np.abs(deepest), depth, deepest)
        self._axis = self._axis * np.where(deepest < 0, -1.0, 1.0)[:, None]


class Cones:
    """The conic rows of a problem, marked in `rows`, with a pool of cuts. Convex quadratic rows are among them."""

    def __init__(self, problem: Problem, lower: Array, scaling: Array) -> None:
        self._problem, self.rows = problem, np.zeros(problem.rows, dtype=bool)
        derivatives = Derivatives(problem)
        row, column = derivatives.jacobian_row, derivatives.jacobian_column
        pattern = Matrix.from_entries(row, column, np.ones(len(row)), (problem.rows, problem.variables))
        one_sided = np.isfinite(problem.row_lower) != np.isfinite(problem.row_upper)
        rows = np.flatnonzero(problem.quadratic_row & one_sided & ~_has_two_saddles(problem))
        rows = rows[np.argsort(pattern.lengths[rows], kind="stable")]
        rows = rows[np.cumsum(pattern.lengths[rows] ** 3.0) <= MAX_WORK]
        self._batches = []
        for size in np.unique(pattern.lengths[rows]):
            alike = rows[pattern.lengths[rows] == size]
            batch = _Batch(problem, alike, pattern.index[spans(pattern.start, alike)].reshape(-1, size), lower, scaling)
            if len(batch.rows):
                self._batches.append(batch)
                self.rows[batch.rows] = True

    def __len__(self) -> int:
        return int(self.rows.sum())

    def cut_off(self, x: Array, everywhere: bool = False) -> None:
        """Add a cut for each cone that x violates or touches, or for each, at the point of its surface beside x."""
        for batch in self._batches:
            batch.cut_off(x, everywhere)

    def stacked(self, opening: float) -> tuple[Entries, Array, Array]:
        """Each cone's axis times `opening`, and then its sides, as affine rows: entries, constants and rows a cone."""
        nothing = np.zeros(0, dtype=int)
        entries, constants, sizes = [(nothing, nothing, np.zeros(0))], np.zeros(0), nothing
        for batch in self._batches:
            more = batch.stacked(len(constants), opening)
            entries.append(more[0])
            constants, sizes = np.append(constants, more[1]), np.append(sizes, more[2])
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        return (row, column, value), constants, sizes

    def axes(self) -> tuple[Entries, Array]:
        """For each conic row, written as q(x) <= 0, the affine h with q = |Sx + s|² - h²: entries and constants."""
        nothing = np.zeros(0, dtype=int)
        entries, constants = [(nothing, nothing, np.zeros(0))], np.zeros(self._problem.rows)
        for batch in self._batches:
            more, constants[batch.rows] = batch.axes()
            entries.append(more)
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        return (row, column, value), constants

    def approximated(self) -> Problem:
        """The problem with the cuts in place of its conic rows, which are left empty and without sides."""
        problem, terms = self._problem, self._problem.row_terms
        entries, sides = [], np.zeros(0)
        for batch in self._batches:
            more_entries, more_sides = batch.cuts(problem.rows + len(sides))
            entries.append(more_entries)
            sides = np.append(sides, more_sides)
        opened = problem.changed(
            row_terms=terms.only(~self.rows[terms.row]),
            row_lower=np.where(self.rows, -np.inf, problem.row_lower),
            row_upper=np.where(self.rows, np.inf, problem.row_upper),
        )
        return extended(opened, entries, row_lower=np.full(len(sides), -np.inf), row_upper=sides)


def _has_two_saddles(problem: Problem) -> Array:
    """Rows that a count shows to have two negative eigenvalues, which saves computing them.

    Each connected set of products that holds a variable without a square has one. There are two such sets if those
    variables outnumber the products by two.
    """
    terms, n = problem.row_terms, problem.variables
    mixed, first = terms.left != terms.right, terms.row.astype(np.int64) * n
    factors = np.append((first + terms.left)[mixed], (first + terms.right)[mixed])
    unsquared = np.setdiff1d(factors, (first + terms.left)[~mixed]) // n
    return np.bincount(unsquared, minlength=problem.rows) >= np.bincount(terms.row[mixed], minlength=problem.rows) + 2


def _forms(problem: Problem, rows: Array, variables: Array) -> Array:
    """For each of the ascending `rows`, the symmetric M with which it reads v'Mv <= 0."""
    count, size = variables.shape
    number = np.full(problem.rows, -1, dtype=np.int64)
    number[rows] = np.arange(count)
    keys = (np.arange(count)[:, None] * problem.variables + variables).ravel()

    def places(owner: Array, columns: Array) -> Array:
        return np.searchsorted(keys, owner * problem.variables + columns) % size

    matrix, terms = problem.matrix, problem.row_terms.only(number[problem.row_terms.row] >= 0)
    forms, owner, entries = np.zeros((count, size + 1, size + 1)), number[terms.row], spans(matrix.start, rows)
    forms[owner, places(owner, terms.left), places(owner, terms.right)] = terms.value
    owner = number[matrix.row[entries]]
    forms[owner, places(owner, matrix.index[entries]), -1] = matrix.value[entries]
    capped = np.isfinite(problem.row_upper[rows])
    forms[:, -1, -1] = -np.where(capped, problem.row_upper[rows], problem.row_lower[rows])
    return np.asarray((forms + forms.transpose(0, 2, 1)) * np.where(capped, 1.0, -1.0)[:, None, None])
