"""The primal-dual hybrid gradient method, for problems whose factorisation would take too long.

    x⁺ = clip(x - t·(∇f(x) + J(x)ᵀy))        v = y + s·g(2·x⁺ - x)        y⁺ = v - s·clip(v / s)

The clips are to the bounds and to the rows' sides. t and s are the diagonal steps of Pock and Chambolle (2011). Each
iterate goes beyond (x⁺, y⁺), and is pulled back toward the start of its epoch: the reflected Halpern iteration of Lu
and Yang (2024). Between epochs the two steps are balanced as in PDLP (Applegate et al., 2021). Low precision guides
fixing about as well as an exact solve (Kempke and Koch, 2025).
"""

from __future__ import annotations

import time

import numpy as np

from solver.backends.interface import LocalResult
from solver.interior.halpern import step_dual, step_primal
from solver.model.derivatives import Derivatives
from solver.model.problem import Problem
from solver.model.sparse import Array

FIRST_EPOCH = 40  # iterations between restarts
EPOCH_GROWTH = 1.25
MAX_ITERATIONS = 20_000
TINY = 1e-12


class FirstOrderSolve:
    """Like `InteriorSolve`, but it ends after `seconds` of work, wherever it is."""

    def __init__(self, problem: Problem, start: Array, scaling: Array, seconds: float) -> None:
        self._problem, self._scaling, self._seconds = problem, scaling, seconds
        self._derivatives = Derivatives(problem)
        self._x, self._y = np.clip(start, problem.lower, problem.upper), np.zeros(problem.rows)
        self._epoch, self._iterations, self._converged = float(FIRST_EPOCH), 0, False
        slopes = np.abs(problem.gradient(self._x + scaling / 2) * scaling)
        self._balance = float(slopes.mean()) or 1.0  # of the dual step to the primal one

    def advance(self, seconds: float, accuracy: float) -> bool:
        """Run an epoch, or several within `seconds`, and say whether the solve has ended."""
        began = time.monotonic()
        while True:
            self._run_epoch(accuracy)
            spent = time.monotonic() - began
            if self._converged or spent > min(seconds, self._seconds):
                self._seconds -= spent
                return self._converged or self._seconds <= 0 or self._iterations > MAX_ITERATIONS

    def result(self) -> LocalResult:
        return LocalResult(self._x, -self._y, converged=False)

    def _steps(self) -> tuple[Array, Array, Array]:
        """t, s and the rows' sizes, in the problem's own units."""
        problem, pattern, scale = self._problem, self._derivatives, self._scaling
        rows, columns = pattern.jacobian_row, pattern.jacobian_column
        slopes = np.abs(pattern.jacobian(np.abs(self._x) + scale / 2)) * scale[columns]
        sizes = np.sqrt(np.bincount(rows, slopes**2, problem.rows)) + TINY
        slopes = slopes / sizes[rows]
        curvatures = np.abs(pattern.hessian(1.0, self._y)) * scale[pattern.hessian_row] * scale[pattern.hessian_column]
        stiffness = self._balance * np.bincount(columns, slopes, problem.variables) + TINY
        stiffness += np.bincount(pattern.hessian_row, curvatures, problem.variables)
        stiffness += np.bincount(pattern.hessian_column, curvatures, problem.variables)
        return scale**2 / stiffness, self._balance / (np.bincount(rows, slopes, problem.rows) + TINY) / sizes**2, sizes

    def _run_epoch(self, accuracy: float) -> None:
        problem, count = self._problem, int(self._epoch)
        primal_step, dual_step, sizes = self._steps()
        primal = primal_step, problem.lower, problem.upper, self._x
        dual = dual_step, problem.row_lower, problem.row_upper, self._y
        x, walking_x, mirrored = (self._x.copy() for _ in range(3))
        y, walking_y = self._y.copy(), self._y.copy()
        with np.errstate(all="ignore"):  # an epoch that overflows is dropped below
            for k in range(count):
                slopes = problem.gradient(walking_x)
                slopes += problem.rows_gradient(walking_x, walking_y)
                step_primal(walking_x, slopes, *primal, 1 / (k + 2), x, mirrored)
                step_dual(walking_y, problem.activities(mirrored), *dual, 1 / (k + 2), y)
            moved, repriced = np.linalg.norm((x - self._x) / self._scaling), np.linalg.norm((y - self._y) * sizes)
        self._epoch, self._iterations = self._epoch * EPOCH_GROWTH, self._iterations + count
        if not np.isfinite(moved + repriced):
            self._seconds = 0.0
            return
        if moved > TINY and repriced > TINY:
            self._balance = float(np.sqrt(self._balance * repriced / moved))
        still = moved <= accuracy * (1 + np.linalg.norm(x / self._scaling))
        self._x, self._y, self._converged = (
            x,
            y,
            bool(still and repriced <= accuracy * np.linalg.norm(y * sizes) + TINY),
        )
