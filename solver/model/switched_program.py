"""Problems whose integers only choose the bounds of a convex quadratic program: a support, a portfolio, a truss."""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.relaxations.variable_bounds import VariableBounds
from solver.model.sparse import Array

STIFFNESS = 1e5  # the curvature of the rows' penalty, relative to the objective's
RIDGE, LEAST_RIDGE = 1e-11, 1e-8  # a share of the diagonal is added to it, which makes the program strictly convex


def coupled_rows(problem: Problem, bounds: VariableBounds) -> Array | None:
    """The linear rows of continuous variables, if the integers meet those nowhere but in `bounds`, one for each."""
    matrix, terms, objective, integer = problem.matrix, problem.row_terms, problem.objective_terms, problem.integer
    rows = np.concatenate([matrix.row, terms.row, terms.row])
    in_integers = integer[np.concatenate([matrix.index, terms.left, terms.right])]
    coupled = (np.bincount(rows, ~in_integers, problem.rows) > 0) & ~bounds.rows
    if (coupled & (problem.quadratic_row | (np.bincount(rows, in_integers, problem.rows) > 0))).any():
        return None
    is_apart = (integer[objective.left] == integer[objective.right]).all()
    return np.flatnonzero(coupled) if is_apart and np.bincount(bounds.variable).max(initial=0) == 1 else None


class SwitchedProgram:
    """The continuous part is `constant + unit·(cost·v + ½ vᵀ·hessian·v)`, with a stiff quadratic penalty for its rows.

    v holds the scaled continuous variables and a slack for each inequality, but for those without any bound, which
    are eliminated. Entry j lies between low[s, j] and high[s, j] while the integer numbered `switch[j]` is s.
    """

    def __init__(self, problem: Problem, scaling: Array) -> None:
        bounds, continuous = VariableBounds(problem), np.flatnonzero(~problem.integer)
        rows = coupled_rows(problem, bounds)
        assert rows is not None
        self._problem, self._continuous, self._scale = problem, continuous, scaling[continuous]
        place, size = np.cumsum(~problem.integer) - 1, len(continuous)
        self._normals, sides = _unit_rows(problem, rows, scaling)
        self._slack = sides[0] < sides[1]
        hessian, cost = np.zeros(2 * [size + self._slack.sum()]), np.zeros(size + self._slack.sum())
        terms = problem.objective_terms.only(~problem.integer[problem.objective_terms.left])
        hessian[place[terms.left], place[terms.right]] = terms.value * scaling[terms.left] * scaling[terms.right]
        hessian, cost[:size] = hessian + hessian.T, problem.cost[continuous] * self._scale
        self.unit = float((hessian.diagonal() + np.abs(cost))[:size].mean())

        normals = np.hstack([self._normals, -np.eye(len(rows))[:, self._slack]])
        targets = np.where(self._slack, 0.0, sides[0])
        hessian = hessian / self.unit + STIFFNESS * (normals.T @ normals)
        np.fill_diagonal(hessian, hessian.diagonal() + np.maximum(RIDGE * hessian.diagonal(), LEAST_RIDGE))
        cost = cost / self.unit - STIFFNESS * targets @ normals

        low, high = (np.tile(bound[continuous], (2, 1)) for bound in (problem.lower, problem.upper))
        low[:, place[bounds.variable]], high[:, place[bounds.variable]] = bounds.lower, bounds.upper
        low, high = (
            np.hstack([bound / self._scale, np.tile(side[self._slack], (2, 1))])
            for bound, side in zip((low, high), sides, strict=True)
        )
        switch = np.full(len(cost), -1)
        switch[place[bounds.variable]] = (np.cumsum(problem.integer) - 1)[bounds.switch]

        self._kept = kept = np.isfinite(low).any(axis=0) | np.isfinite(high).any(axis=0)
        across = np.column_stack([hessian[~kept][:, kept], cost[~kept]])
        self._following = -np.linalg.solve(hessian[~kept][:, ~kept], across)
        saved = across.T @ self._following
        self.hessian = np.ascontiguousarray(hessian[kept][:, kept] + saved[:-1, :-1])
        self.cost, self.switch = cost[kept] + saved[-1, :-1], switch[kept]
        self.constant = self.unit * (STIFFNESS * targets @ targets + saved[-1, -1]) / 2
        self.low, self.high = np.ascontiguousarray(low[:, kept]), np.ascontiguousarray(high[:, kept])

    def project(self, x: Array) -> Array:
        scaled = x[self._continuous] / self._scale
        return np.append(scaled, self._normals[self._slack] @ scaled)[self._kept]

    def restore(self, integers: Array, v: Array) -> Array:
        scaled, x = np.zeros(len(self._kept)), np.zeros(self._problem.variables)
        scaled[self._kept], scaled[~self._kept] = v, self._following @ np.append(v, 1.0)
        x[self._problem.integer], x[self._continuous] = integers, scaled[: len(self._scale)] * self._scale
        return x


def _unit_rows(problem: Problem, rows: Array, scaling: Array) -> tuple[Array, Array]:
    """The rows as dense normals of length one in the scaled continuous variables, and their two sides."""
    matrix, entries = problem.matrix, np.isin(problem.matrix.row, rows)
    normals, columns = np.zeros((len(rows), np.count_nonzero(~problem.integer))), matrix.index[entries]
    normals[np.searchsorted(rows, matrix.row[entries]), (np.cumsum(~problem.integer) - 1)[columns]] = (
        matrix.value[entries] * scaling[columns]
    )
    lengths = np.linalg.norm(normals, axis=1)
    return normals / lengths[:, None], np.array([problem.row_lower[rows], problem.row_upper[rows]]) / lengths
