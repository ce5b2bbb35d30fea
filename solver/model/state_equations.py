"""Problems whose equalities determine the continuous variables, once the integers are chosen.

The integers are then a design and the others its state, as the flux of a reactor's loading or the stresses of a frame.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solver.model.derivatives import Derivatives
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import SEARCH_TOLERANCE

NEWTON_STEPS = 25
SLOW_CONTRACTION = 0.2  # a chord step that leaves more of the residual calls for a new Jacobian
SHORTEST_STEP = 1 / 64
PIVOT_THRESHOLD = 1e-3
ADJOINT_STEPS = 3  # more than one, since the factors may be those of an earlier Newton step


def state_rows(problem: Problem) -> tuple[Array, Array] | None:
    """The equalities and the inequalities on continuous variables, if there is one equality for each variable."""
    pattern = Derivatives(problem)
    mixed = np.bincount(pattern.jacobian_row, ~problem.integer[pattern.jacobian_column], problem.rows) > 0
    equations = np.flatnonzero(mixed & (problem.row_lower == problem.row_upper))
    if not 0 < len(equations) == np.count_nonzero(~problem.integer):
        return None
    return equations, np.flatnonzero(mixed & (problem.row_lower < problem.row_upper))


class StateEquations:
    """Its methods take many points at once, as columns. All steps use the Jacobian of the last `solve`."""

    def __init__(self, problem: Problem, scaling: Array) -> None:
        rows = state_rows(problem)
        assert rows is not None
        self._problem, self._states, self._pattern = problem, np.flatnonzero(~problem.integer), Derivatives(problem)
        self._equation_rows, self._limit_rows = rows
        self._equations, self._limits = _Rows(problem, rows[0]), _Rows(problem, rows[1])
        self._sides = problem.row_lower[rows[0], None]
        place = np.full(problem.rows, -1)
        place[rows[0]] = np.arange(len(rows[0]))
        row, column = place[self._pattern.jacobian_row], self._pattern.jacobian_column
        self._entries = np.flatnonzero((row >= 0) & ~problem.integer[column])
        self._places = row[self._entries], (np.cumsum(~problem.integer) - 1)[column[self._entries]]
        sizes = np.bincount(
            self._pattern.jacobian_row, np.abs(self._pattern.jacobian(scaling)) * scaling[column], problem.rows
        )
        self._sizes = np.append(sizes[rows[1]], scaling[self._states])[:, None]
        self._lower = np.append(problem.row_lower[rows[1]], problem.lower[self._states])[:, None]
        self._upper = np.append(problem.row_upper[rows[1]], problem.upper[self._states])[:, None]
        self._factors: Any = None

    def solve(self, x: Array) -> Array | None:
        """The state for the integers of x, by damped Newton steps from x. None if they fail."""
        points, contraction = x[:, None].copy(), np.inf
        residuals = self._residuals(points)
        for _ in range(NEWTON_STEPS):
            is_fresh = contraction > SLOW_CONTRACTION
            if is_fresh and not self._factorise(points[:, 0]):
                return None
            if np.abs(residuals).max() <= SEARCH_TOLERANCE:
                return points[:, 0]
            step, length, start = self._factors.solve(residuals), 1.0, points[self._states]
            before = np.linalg.norm(residuals)
            while length >= SHORTEST_STEP:
                points[self._states] = start - length * step
                residuals = self._residuals(points)
                contraction, length = float(np.linalg.norm(residuals) / before), length / 2
                if contraction < 1:
                    break
            if is_fresh and not contraction < 1:
                return None
        return None

    def approach(self, points: Array, steps: int) -> None:
        """Move their states by steps of the chord method."""
        for _ in range(steps):
            points[self._states] -= self._factors.solve(self._residuals(points))

    def objectives(self, points: Array) -> Array:
        problem, terms = self._problem, self._problem.objective_terms
        return problem.constant + problem.cost @ points + terms.value @ (points[terms.left] * points[terms.right])

    def violations(self, points: Array) -> Array:
        """Of the inequalities and the states' bounds, in the units of their sizes."""
        return np.asarray(np.maximum(np.abs(self.excesses(points)) - SEARCH_TOLERANCE / self._sizes, 0.0).sum(axis=0))

    def excesses(self, points: Array, shifts: Array | None = None) -> Array:
        """Each of those limits' part, which is negative below its range, after adding `shifts` in the same units."""
        values = np.vstack([self._limits.at(points), points[self._states]])
        if shifts is not None:
            values += shifts * self._sizes
        return np.asarray((values - np.clip(values, self._lower, self._upper)) / self._sizes)

    def design_gradient(self, x: Array, prices: Array) -> Array:
        """Of the objective plus the limits at `prices`, as the state follows the integers. x is the last solve's."""
        problem, weights = self._problem, np.zeros(self._problem.rows)
        weights[self._limit_rows], on_states = np.split(prices / self._sizes[:, 0], [len(self._limit_rows)])
        gradient = problem.gradient(x)
        gradient[self._states] += on_states
        for _ in range(ADJOINT_STEPS):
            left = (gradient + problem.rows_gradient(x, weights))[self._states]
            weights[self._equation_rows] -= self._factors.solve_transposed(left)
        return np.asarray((gradient + problem.rows_gradient(x, weights))[problem.integer])

    def _residuals(self, points: Array) -> Array:
        return self._equations.at(points) - self._sides

    def _factorise(self, x: Array) -> bool:
        from scipy.sparse import csr_array

        size = len(self._states)
        try:
            self._factors = _Factors(csr_array((self._pattern.jacobian(x)[self._entries], self._places), (size, size)))
        except (RuntimeError, ValueError):  # SciPy's ways to say that it is singular
            return False
        return True


class _Factors:
    """With large entries matched to the diagonal (Duff and Koster, 2001), a symmetric ordering halves the fill."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.csgraph import min_weight_full_bipartite_matching
        from scipy.sparse.linalg import splu

        matrix.eliminate_zeros()
        # Whole numbers: on weights that nearly tie, SciPy's matching can take minutes.
        weights, exponents = matrix.copy(), np.frexp(matrix.data)[1]
        weights.data = 1.0 + exponents.max(initial=0) - exponents
        self._places = min_weight_full_bipartite_matching(weights)[1]
        self._rows = np.argsort(self._places)
        self._lu = splu(matrix[self._rows].tocsc(), "MMD_AT_PLUS_A", PIVOT_THRESHOLD, options={"SymmetricMode": True})

    def solve(self, sides: Array) -> Array:
        return np.asarray(self._lu.solve(sides[self._rows]))

    def solve_transposed(self, sides: Array) -> Array:
        return np.asarray(self._lu.solve(sides, "T")[self._places])


class _Rows:
    def __init__(self, problem: Problem, rows: Array) -> None:
        from scipy.sparse import csr_array

        matrix, terms = problem.matrix, problem.row_terms.only(np.isin(problem.row_terms.row, rows))
        self._linear = csr_array((matrix.value, matrix.index, matrix.start), (problem.rows, problem.variables))[rows]
        pairs, pair = np.unique(terms.left.astype(np.int64) * problem.variables + terms.right, return_inverse=True)
        self._left, self._right = np.divmod(pairs, problem.variables)
        self._products = csr_array((terms.value, (np.searchsorted(rows, terms.row), pair)), (len(rows), len(pairs)))

    def at(self, points: Array) -> Array:
        return np.asarray(self._linear @ points + self._products @ (points[self._left] * points[self._right]))
