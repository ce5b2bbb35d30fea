"""A variable x that matters only in its products with one binary z, as an amount times "selected", is zero unless z.

The new rows lower·z <= x <= upper·z say so, and `switches` then turns each z·x into x.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.model.extension import extended
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.analysis import marked
from solver.presolve.step import Reduced, Step, with_new_rows

MAX_BIG_M = 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class _Gating(Step):
    variables: Array
    gates: Array

    def project(self, x: Array) -> Array:
        x = x.copy()
        x[self.variables[x[self.gates] == 0]] = 0.0
        return x


def switch_gated_variables(problem: Problem) -> Reduced | None:
    n, lower, upper, cost = problem.variables, problem.lower, problem.upper, problem.cost
    rests_at_zero = (lower <= 0) & (upper >= 0) & ((cost <= 0) | (lower == 0)) & ((cost >= 0) | (upper == 0))
    gated = rests_at_zero & ~problem.binary & (lower < upper) & (upper - lower <= MAX_BIG_M)
    gated &= ~marked(n, problem.matrix.index)
    if not gated.any():
        return None
    least, greatest = np.full(n, n), np.full(n, -1)  # of each variable's partners
    for terms in (problem.row_terms, problem.objective_terms):
        for own, other in ((terms.left, terms.right), (terms.right, terms.left)):
            np.minimum.at(least, own[gated[own]], other[gated[own]])
            np.maximum.at(greatest, own[gated[own]], other[gated[own]])
    variables = np.flatnonzero((least == greatest) & problem.binary[greatest])
    if not len(variables):
        return None
    # A row sign·x - |bound|·z <= 0 for each bound that is not zero.
    bounds = np.append(lower[variables], upper[variables])
    held, bounds = np.tile(variables, 2)[bounds != 0], bounds[bounds != 0]
    rows = problem.rows + np.arange(len(held))
    entries = [(rows, held, np.sign(bounds)), (rows, greatest[held], -np.abs(bounds))]
    new = extended(problem, entries, row_lower=np.full(len(rows), -np.inf), row_upper=np.zeros(len(rows)))
    return Reduced(new, _Gating(rows=with_new_rows(problem, new), variables=variables, gates=greatest[variables]))
