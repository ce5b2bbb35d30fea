"""The objective and the rows as one list of monomials, the form in which reductions rewrite them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix, Terms, spans

OBJECTIVE = -1  # as a row
ONE = -1  # as a variable: the number 1
# A sum this much smaller than its parts is what rounding left of a zero.
CANCELLATION = 1e-14


class Monomials(NamedTuple):
    """`value * x[left] * x[right]` in `row`. Those of a problem have left <= right, so a linear one has left ONE."""

    row: Array
    left: Array
    right: Array
    value: Array

    @staticmethod
    def of(problem: Problem) -> Monomials:
        objective, terms, costly = problem.objective_terms, problem.row_terms, np.flatnonzero(problem.cost)
        return joined(
            linear(np.full(len(costly), OBJECTIVE), costly, problem.cost[costly]),
            Monomials(objective.row + OBJECTIVE, objective.left, objective.right, objective.value),
            linear(problem.matrix.row, problem.matrix.index, problem.matrix.value),
            Monomials(terms.row, terms.left, terms.right, terms.value),
        )

    def at(self, which: Array) -> Monomials:
        return Monomials(*(part[which] for part in self))


def linear(row: Array, variable: Array, value: Array) -> Monomials:
    return Monomials(row, np.full(len(row), ONE, dtype=np.int32), variable, value)


def constants(row: Array, value: Array) -> Monomials:
    return linear(row, np.full(len(row), ONE), value)


def joined(*lists: Monomials) -> Monomials:
    rows, lefts, rights, values = zip(*lists, strict=True)
    indices = [np.concatenate(parts, dtype=np.int32) for parts in (rows, lefts, rights)]
    return Monomials(indices[0], indices[1], indices[2], np.concatenate(values, dtype=float))


def expanded(matrix: Matrix, rows: Array) -> tuple[Array, Array, Array]:
    """The entries of `rows`, in turn: the place in `rows` that each belongs to, its column and its value."""
    entries = spans(matrix.start, rows)
    return np.repeat(np.arange(len(rows)), matrix.lengths[rows]), matrix.index[entries], matrix.value[entries]


def rebuilt(problem: Problem, monomials: Monomials, row_lower: Array, row_upper: Array) -> Problem:
    """`problem`'s variables and constant with these functions. Constants in rows move to their sides."""
    row, left, right, value = _summed(monomials, problem.variables + 1)
    first = int(np.searchsorted(row, 0))
    objective, rows = (Monomials(row[part], left[part], right[part], value[part]) for part in np.s_[:first, first:])
    constant, cost, objective_terms = _by_degree(
        objective._replace(row=objective.row - OBJECTIVE), 1, problem.variables
    )
    shift, matrix, row_terms = _by_degree(rows, len(row_lower), problem.variables)
    return problem.changed(
        constant=problem.constant + float(constant[0]),
        cost=cost.weighted_rows(np.ones(1)),
        objective_terms=objective_terms,
        matrix=matrix,
        row_terms=row_terms,
        row_lower=row_lower - shift,
        row_upper=row_upper - shift,
        names=(),
        row_names=(),
    )


def _summed(monomials: Monomials, width: int) -> Monomials:
    row, left, right, value = monomials
    if not len(row):
        return monomials
    left, right = np.minimum(left, right), np.maximum(left, right)
    pairs = (left.astype(np.int64) - ONE) * width + (right - ONE)
    if (int(row.max()) + 2) * width * width < 2**63:
        order = np.argsort(row.astype(np.int64) * (width * width) + pairs, kind="stable")
    else:
        order = np.lexsort((pairs, row))
    row, pairs, value = row[order], pairs[order], value[order]
    heads = np.flatnonzero(np.concatenate([[True], (row[1:] != row[:-1]) | (pairs[1:] != pairs[:-1])]))
    sums = np.add.reduceat(value, heads)
    real = np.abs(sums) > CANCELLATION * np.add.reduceat(np.abs(value), heads)
    heads = heads[real]
    return Monomials(row[heads], left[order[heads]], right[order[heads]], sums[real])


def _by_degree(monomials: Monomials, rows: int, variables: int) -> tuple[Array, Matrix, Terms]:
    constant, quadratic = monomials.right == ONE, monomials.left != ONE
    row, _, column, value = monomials.at(~(constant | quadratic))
    return (
        np.bincount(monomials.row[constant], monomials.value[constant], rows),
        Matrix.from_entries(row, column, value, (rows, variables)),
        Terms.from_entries(*monomials.at(quadratic)),
    )
