"""Checks of a reduction on every point of a grid.

If solutions project to solutions that are no worse, and restore to solutions of equal value, the optimum is kept.
"""

import numpy as np
import pytest

from solver.model.feasibility import evaluate
from solver.presolve.pipeline import Presolved

REACH = 2
SAMPLE = 12


def grid_solutions(problem, random):
    """The best solution on a grid of halves, and a random few of the others."""
    axes = []
    for j in range(problem.variables):
        values = np.arange(-REACH, REACH + 0.1, 1.0 if problem.integer[j] else 0.5)
        inside = (problem.lower[j] <= values) & (values <= problem.upper[j])
        axes.append(values[inside | ((values == 0) & (j in problem.logic.semicontinuous))])
    points = np.array([axis.ravel() for axis in np.meshgrid(*axes)]) if axes else np.empty((0, 1))
    matrix, terms, objective = problem.matrix, problem.row_terms, problem.objective_terms
    dense = np.zeros((problem.rows, problem.variables))
    dense[matrix.row, matrix.index] = matrix.value
    activities = dense @ points
    for row, left, right, value in zip(terms.row, terms.left, terms.right, terms.value, strict=True):
        activities[row] += value * points[left] * points[right]
    holds = (problem.row_lower[:, None] - 1e-9 <= activities) & (activities <= problem.row_upper[:, None] + 1e-9)
    for indicator in problem.logic.indicators:
        holds[indicator.row] |= points[indicator.variable] != indicator.value
    feasible = holds.all(axis=0)
    for group in problem.logic.ordered_sets:
        nonzero = points[list(group.variables)] != 0
        spread = len(nonzero) - nonzero[::-1].argmax(axis=0) - nonzero.argmax(axis=0)
        feasible &= (spread <= group.order) | ~nonzero.any(axis=0)
    points = points[:, feasible]
    if not points.shape[1]:
        return []
    values = problem.cost @ points + objective.value @ (points[objective.left] * points[objective.right])
    return [points[:, k].copy() for k in {values.argmin(), *random.integers(len(values), size=SAMPLE)}]


def check(presolved, random):
    original, problem = presolved.original, presolved.problem
    solutions = grid_solutions(original, random)
    if presolved.infeasible:
        assert not solutions
        return
    assert not problem.logic
    projected = [presolved.project(x) for x in solutions if presolved.exact]
    for x, y in zip(solutions, projected, strict=False):
        assert evaluate(problem, y).feasible
        assert problem.objective(y) <= original.objective(x) + 1e-9
    for y in projected + grid_solutions(problem, random):
        verdict = evaluate(original, presolved.restore(y))
        assert verdict.feasible
        assert verdict.objective == pytest.approx(problem.objective(y), abs=1e-9)


def applied(reduction, problem):
    return Presolved(problem).after(reduction(problem))
