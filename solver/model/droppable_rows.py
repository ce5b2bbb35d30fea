"""Linear rows that a binary drops at a cost: a misclassified point, an outlier, a requirement that is given up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array


def switched_slacks(problem: Problem) -> tuple[Array, Array] | None:
    """The slacks and their binaries, if the integers and quadratic rows of the problem are nothing but those.

    A slack p >= 0 has the complementarity p·(1 - b) = 0, which allows it only while its binary b is one.
    """
    terms, matrix = problem.row_terms, problem.matrix
    if not len(terms) or len(terms) != problem.quadratic_row.sum() or (matrix.lengths[terms.row] != 1).any():
        return None
    entry = matrix.start[terms.row]
    slack, turn = matrix.index[entry], np.sign(matrix.value[entry])
    switch = terms.left + terms.right - slack
    side = np.where(turn > 0, problem.row_upper[terms.row], problem.row_lower[terms.row])
    fits = ((slack == terms.left) | (slack == terms.right)) & (side == 0) & (problem.lower[slack] == 0)
    if not (fits & np.isclose(terms.value, -matrix.value[entry])).all():
        return None
    alone = problem.binary[switch].all() and not problem.integer[matrix.index].any()
    only = len(np.unique(switch)) == len(np.unique(slack)) == problem.integer.sum() == len(switch)
    return (slack, switch) if alone and only and (problem.cost[switch] > 0).all() else None


@dataclass(frozen=True, eq=False)
class HalfSpaces:
    """normals·x <= sides, in the continuous `variables`. Each holds unless its `switch` is paid for; -1 is none."""

    variables: Array
    normals: Array
    sides: Array
    switch: Array


def half_spaces(problem: Problem, max_entries: int) -> HalfSpaces | None:
    """The rows and bounds, if each integer is a binary that costs something and drops rows, by a big M or a slack."""
    switch_of = np.where(problem.integer, np.arange(problem.variables), -1)
    if len(problem.row_terms):
        if (found := switched_slacks(problem)) is None:
            return None
        switch_of[found[0]] = found[1]
    matrix, variables, rows = problem.matrix, np.flatnonzero(switch_of < 0), np.flatnonzero(~problem.quadratic_row)
    priced = problem.binary & (problem.cost != 0)
    if not (0 < len(variables) * (len(rows) + len(variables)) <= max_entries and (priced == problem.integer).all()):
        return None
    easing = (switch_of[matrix.index] >= 0) & ~problem.quadratic_row[matrix.row]
    if np.bincount(matrix.row[easing]).max(initial=0) != 1:
        return None
    # Each row's switch, and how paying for it moves the row.
    switch, shift = np.full(problem.rows, -1), np.zeros(problem.rows)
    switch[matrix.row[easing]] = switch_of[matrix.index[easing]]
    shift[matrix.row[easing]] = matrix.value[easing] * np.sign(problem.cost[switch[matrix.row[easing]]])
    unpaid = matrix.times((priced & (problem.cost < 0)) * 1.0)
    normals, plain = np.zeros((problem.rows, len(variables))), switch_of[matrix.index] < 0
    normals[matrix.row[plain], np.searchsorted(variables, matrix.index[plain])] = matrix.value[plain]
    unit, nobody = np.eye(len(variables)), np.full(2 * len(variables), -1)
    sides = np.concatenate(
        [
            (problem.row_upper - unpaid)[rows],
            (unpaid - problem.row_lower)[rows],
            problem.upper[variables],
            -problem.lower[variables],
        ]
    )
    switches = np.concatenate([np.where(shift < 0, switch, -1)[rows], np.where(shift > 0, switch, -1)[rows], nobody])
    finite = np.isfinite(sides)
    normals = np.vstack([normals[rows], -normals[rows], unit, -unit])
    return HalfSpaces(variables, normals[finite], sides[finite], switches[finite])
