"""A one-hot group that only picks one of several evenly spaced values becomes a general integer.

That is how a catalogue of sizes or a ladder of prices is often written. The integer has neighbours, a slope and a
rounding, which its binaries lack.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.domain.restriction import select
from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix
from solver.model.structure import Structure
from solver.presolve.analysis import count_by_row, marked, occurrences
from solver.presolve.step import Fixing, Reduced

MIN_RUNGS = 3
UNEVENNESS = 1e-13  # relative to the coefficient


@dataclass(frozen=True, eq=False, kw_only=True)
class Rungs(Fixing):
    """Each of `binaries` is one if the integer that has taken the place of its `lowest` equals its `rank`."""

    binaries: Array
    lowest: Array
    rank: Array

    def restore(self, y: Array, margins: Array | None) -> Array:
        x = super().restore(y, margins)
        x[self.binaries] = np.maximum(1 - np.abs(x[self.lowest] - self.rank), 0.0)
        return x

    def project(self, x: Array) -> Array:
        y = x.copy()
        y[self.lowest] = np.bincount(self.lowest, self.rank * x[self.binaries], len(x))[self.lowest]
        return y[self.kept]


def merge_ladders(problem: Problem) -> Reduced | None:
    matrix, n = problem.matrix, problem.variables
    free = problem.binary & (problem.lower == 0) & (problem.upper == 1)
    free &= (np.bincount(matrix.index, minlength=n) == 2) & (occurrences(problem, problem.row_terms) == 0)
    is_group = (count_by_row(problem, free[matrix.index]) == matrix.lengths) & (matrix.lengths >= MIN_RUNGS)
    if not is_group.any():
        return None
    free &= occurrences(problem, problem.objective_terms) == 0
    is_group &= Structure(problem).one_hot & (count_by_row(problem, ~free[matrix.index]) == 0)
    group, inside = np.full(n, -1), is_group[matrix.row]
    group[matrix.index[inside]] = matrix.row[inside]
    entries = np.flatnonzero((group[matrix.index] >= 0) & ~inside)
    entries = entries[np.lexsort((matrix.value[entries], group[matrix.index[entries]]))]
    entries = entries[_are_rungs(problem, entries, group[matrix.index[entries]])]
    if not len(entries):
        return None
    binaries, groups = matrix.index[entries], group[matrix.index[entries]]
    first = np.searchsorted(groups, groups)
    rank = np.arange(len(entries)) - first
    low, second = entries[rank == 0], entries[rank == 1]
    integers = matrix.index[low]
    value, cost, upper = matrix.value.copy(), problem.cost.copy(), problem.upper.copy()
    value[low], cost[integers] = value[second] - value[low], cost[matrix.index[second]] - cost[integers]
    upper[integers] = matrix.lengths[group[integers]] - 1
    shift = np.bincount(matrix.row[low], matrix.value[low], problem.rows)
    new = problem.changed(
        matrix=Matrix.from_entries(matrix.row, matrix.index, value, (problem.rows, n)),
        cost=cost,
        constant=problem.constant + problem.cost[integers].sum(),
        row_lower=problem.row_lower - shift,
        row_upper=problem.row_upper - shift,
    )
    kept, rows = np.delete(np.arange(n), binaries[rank > 0]), np.delete(np.arange(problem.rows), groups)
    step = Rungs(kept=kept, fixed=np.zeros(n), rows=rows, binaries=binaries, lowest=binaries[first], rank=rank)
    return Reduced(select(new, kept, rows, step.fixed, problem.lower, upper), step)


def _are_rungs(problem: Problem, entries: Array, groups: Array) -> Array:
    """Which entries, sorted by group and value, are of a whole group in one row, with even values and costs."""
    matrix = problem.matrix
    first = np.searchsorted(groups, groups)
    last, rank = np.searchsorted(groups, groups, "right") - 1, np.arange(len(entries)) - first
    fits = (last - first + 1 == matrix.lengths[groups]) & (matrix.row[entries] == matrix.row[entries[first]])
    for values in (matrix.value[entries], problem.cost[matrix.index[entries]]):
        spacing = values[np.minimum(first + 1, last)] - values[first]
        fits &= np.abs(values[first] + rank * spacing - values) <= UNEVENNESS * np.abs(values)
    return ~marked(problem.rows, groups[~fits])[groups]
