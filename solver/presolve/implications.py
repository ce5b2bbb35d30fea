"""Write "this linear row holds while a condition on binaries is met" as plain rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix
from solver.presolve.analysis import scaled
from solver.presolve.monomials import ONE, Monomials, constants, expanded, joined, linear, rebuilt

# Beyond this, rounding in a big-M row comes too near the tolerance of the check.
LARGEST_BIG_M = 1e7


@dataclass(frozen=True, eq=False)
class Implications:
    """`low <= body·x <= high` while `offset + condition·x`, which is always 0 or 1, is 1."""

    body: Matrix
    low: Array
    high: Array
    condition: Matrix
    offset: Array

    @staticmethod
    def zero_unless(variables: Array, binaries: Array, columns: int) -> Implications:
        """Each variable is zero unless one in its row of `binaries`, padded with -1, is on. No two ever are."""
        owner, place = np.nonzero(binaries >= 0)
        count = len(variables)
        condition = Matrix.from_entries(owner, binaries[owner, place], -np.ones(len(owner)), (count, columns))
        return Implications(picking(variables, columns), np.zeros(count), np.zeros(count), condition, np.ones(count))


def picking(variables: Array, columns: int, values: Array | None = None) -> Matrix:
    """A row for each of `variables`, with that one entry."""
    count = len(variables)
    return Matrix.from_entries(
        np.arange(count), variables, np.ones(count) if values is None else values, (count, columns)
    )


def with_implications(problem: Problem, implications: Implications, lower: Array, upper: Array) -> Problem:
    """Append big-M rows where the proven bounds `lower` and `upper` give an M, and products elsewhere."""
    body, low, high = implications.body, implications.low, implications.high
    least, greatest = (
        np.bincount(body.row, part, body.rows) for part in scaled(body.value, lower[body.index], upper[body.index])
    )
    with np.errstate(invalid="ignore"):
        shortfall, excess = np.where(np.isinf(low), 0.0, low - least), np.where(np.isinf(high), 0.0, greatest - high)
    equal = (low == high) & (shortfall > LARGEST_BIG_M) & (excess > LARGEST_BIG_M)
    parts, row_lower, row_upper = [Monomials.of(problem)], [problem.row_lower], [problem.row_upper]
    for side, big_m, needed, sides in (
        (high, excess, (excess > 0) & ~equal, (-np.inf, 0.0)),
        (low, -shortfall, (shortfall > 0) & ~equal, (0.0, np.inf)),
        (high, excess, equal, (0.0, 0.0)),
    ):
        moderate = np.abs(big_m) <= LARGEST_BIG_M
        for write, which in ((_big_m_rows, needed & moderate), (_product_rows, needed & ~moderate)):
            chosen = np.flatnonzero(which)
            monomials = write(implications, chosen, side[chosen], big_m[chosen])
            parts.append(monomials._replace(row=monomials.row + sum(map(len, row_lower))))
            row_lower.append(np.full(len(chosen), sides[0]))
            row_upper.append(np.full(len(chosen), sides[1]))
    return rebuilt(problem, joined(*parts), np.concatenate(row_lower), np.concatenate(row_upper))


def _affine(matrix: Matrix, rows: Array, offsets: Array) -> Monomials:
    return joined(linear(*expanded(matrix, rows)), constants(np.arange(len(rows)), offsets))


def _big_m_rows(implications: Implications, chosen: Array, side: Array, big_m: Array) -> Monomials:
    """body - side + M·(condition - 1)"""
    slack = _affine(implications.condition, chosen, implications.offset[chosen] - 1)
    return joined(_affine(implications.body, chosen, -side), slack._replace(value=slack.value * big_m[slack.row]))


def _product_rows(implications: Implications, chosen: Array, side: Array, big_m: Array) -> Monomials:
    """(body - side)·condition"""
    gap = _affine(implications.body, chosen, -side)
    source, binary, weight = expanded(implications.condition, chosen[gap.row])
    return joined(
        Monomials(gap.row[source], binary, gap.right[source], gap.value[source] * weight),
        Monomials(gap.row, np.full(len(gap.row), ONE), gap.right, gap.value * implications.offset[chosen[gap.row]]),
    )
