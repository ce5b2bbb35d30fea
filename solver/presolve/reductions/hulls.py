"""Write the hull formulation of a linear disjunction (Balas, 1985) with big M instead.

The hull splits a variable into one copy for each alternative, which is zero unless that alternative is chosen. That
relaxes better, but multiplies the size, and hides from a move which rows it trades for which.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.domain.restriction import select
from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix
from solver.model.structure import Structure
from solver.presolve.analysis import count_by_row, linear_equalities, marked, occurrences
from solver.presolve.implications import Implications, picking, with_implications
from solver.presolve.reductions.switches import switched_off
from solver.presolve.step import Fixing, Reduced


@dataclass(frozen=True, eq=False)
class Copies:
    """Each of `variables` is `offset + factor * x[source]` while its `switch` is on, by the equality `row`."""

    variables: Array
    switch: Array
    row: Array
    source: Array
    factor: Array
    offset: Array

    def __len__(self) -> int:
        return len(self.variables)


@dataclass(frozen=True, eq=False, kw_only=True)
class Disaggregation(Fixing):
    copies: Copies

    def restore(self, y: Array, margins: Array | None) -> Array:
        x, copies = super().restore(y, margins), self.copies
        x[copies.variables] = x[copies.switch] * (copies.offset + copies.factor * x[copies.source]) + 0.0
        return x


def aggregate_hulls(problem: Problem) -> Reduced | None:
    switch = _switches(problem)
    if not (switch >= 0).any():
        return None
    matrix, group = problem.matrix, np.full(problem.variables, -1)
    one_hot = (Structure(problem).one_hot & (matrix.lengths > 1))[matrix.row]
    group[matrix.index[one_hot]] = matrix.row[one_hot]
    copies = _copies(problem, switch, group)
    owner = _owners(problem, copies)
    # Each copy may be in its sum, and else only in the rows of its own alternative.
    elsewhere = np.bincount(matrix.index[owner[matrix.row] < 0], minlength=problem.variables)[copies.variables] > 1
    if not (copies := _without_groups(copies, group, elsewhere)):
        return None
    if not (copies := _without_groups(copies, group, ~switched_off(problem, copies.variables, copies.switch, 0))):
        return None
    owner = _owners(problem, copies)
    new = with_implications(problem, _implications(problem, copies, owner), problem.lower, problem.upper)
    rows = np.delete(np.arange(new.rows), np.append(copies.row, np.flatnonzero(owner >= 0)))
    kept, zeros = np.delete(np.arange(problem.variables), copies.variables), np.zeros(problem.variables)
    step = Disaggregation(kept=kept, fixed=zeros, copies=copies, rows=np.where(rows < problem.rows, rows, -1))
    return Reduced(select(new, kept, rows, zeros, new.lower, new.upper), step)


def _switches(problem: Problem) -> Array:
    """For each continuous variable without a cost or a product, a binary with which it has a row to itself, or -1."""
    matrix, switch = problem.matrix, np.full(problem.variables, -1)
    plain = ~problem.integer & (problem.cost == 0) & (problem.lower <= 0) & (problem.upper >= 0)
    plain &= occurrences(problem, problem.objective_terms, problem.row_terms) == 0
    first = matrix.start[:-1][matrix.lengths == 2]
    variables, binaries = matrix.index[np.append(first, first + 1)], matrix.index[np.append(first + 1, first)]
    pairs = np.flatnonzero(plain[variables] & problem.binary[binaries])
    switch[variables[pairs]] = binaries[pairs]
    return switch


def _copies(problem: Problem, switch: Array, group: Array) -> Copies:
    """Those in the equalities of one bounded variable, and of one switched variable for each member of a group."""
    matrix, switches = problem.matrix, switch[problem.matrix.index]
    is_bounded = np.isfinite(problem.upper - problem.lower)[matrix.index]
    is_sum = linear_equalities(problem) & (count_by_row(problem, switches < 0) == 1)
    is_sum &= count_by_row(problem, (switches < 0) & is_bounded) == 1
    entries = np.flatnonzero(is_sum[matrix.row] & (switches >= 0))
    rows, groups, row_group = matrix.row[entries], group[switches[entries]], np.full(problem.rows, -1)
    row_group[rows] = groups
    is_new = marked(len(entries), np.unique(rows * np.int64(problem.variables) + switches[entries], True)[1])
    fits = is_new & (groups >= 0) & (groups == row_group[rows]) & (matrix.lengths[groups] + 1 == matrix.lengths[rows])
    entries = entries[~marked(problem.rows, rows[~fits])[rows]]
    rows, whole = matrix.row[entries], np.zeros(problem.rows, dtype=np.int64)
    whole[matrix.row[switches < 0]] = np.flatnonzero(switches < 0)
    factor, offset = np.array([-matrix.value[whole[rows]], problem.row_upper[rows]]) / matrix.value[entries]
    return Copies(matrix.index[entries], switches[entries], rows, matrix.index[whole[rows]], factor, offset)


def _without_groups(copies: Copies, group: Array, unfit: Array) -> Copies:
    kept = ~marked(group.max() + 1, group[copies.switch[unfit]])[group[copies.switch]]
    return Copies(*(part[kept] for part in vars(copies).values()))


def _owners(problem: Problem, copies: Copies) -> Array:
    """For each linear row that holds at zero and has only one switch and its copies, that switch; for others, -1."""
    matrix, switch, owner = problem.matrix, np.full(problem.variables, -1), np.full(problem.rows, -1)
    switch[copies.variables] = copies.switch
    switches = switch[matrix.index]
    owner[matrix.row[switches >= 0]] = switches[switches >= 0]
    is_foreign = (switches != owner[matrix.row]) & (matrix.index != owner[matrix.row])
    holds_at_zero = ~problem.quadratic_row & (problem.row_lower <= 0) & (problem.row_upper >= 0)
    return np.where(holds_at_zero & (count_by_row(problem, is_foreign) == 0), owner, -1)


def _implications(problem: Problem, copies: Copies, owner: Array) -> Implications:
    """The alternatives' rows, and then the copies' bounds, on the sources."""
    matrix, n, rows, count = problem.matrix, problem.variables, np.flatnonzero(owner >= 0), len(copies)
    entries = np.flatnonzero(owner[matrix.row] >= 0)
    place = np.append(np.searchsorted(rows, matrix.row[entries]), len(rows) + np.arange(count))
    column, value = np.append(matrix.index[entries], copies.variables), np.append(matrix.value[entries], np.ones(count))
    source, factor, offset = np.arange(n), np.zeros(n), np.ones(n)  # so a switch is one
    source[copies.variables], factor[copies.variables] = copies.source, copies.factor
    offset[copies.variables] = copies.offset
    body = Matrix.from_entries(place, source[column], value * factor[column], (len(rows) + count, n))
    constant = np.bincount(place, value * offset[column], body.rows)
    low = np.append(problem.row_lower[rows], problem.lower[copies.variables]) - constant
    high = np.append(problem.row_upper[rows], problem.upper[copies.variables]) - constant
    return Implications(body, low, high, picking(np.append(owner[rows], copies.switch), n), np.zeros(body.rows))
