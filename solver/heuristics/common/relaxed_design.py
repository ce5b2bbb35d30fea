"""The relaxation of a design in the space of its integers alone, with the state solved for at each point.

Gradients come from the adjoint equations (Haug and Arora, 1979), and the limits on the state go into an augmented
Lagrangian (Hestenes, 1969; Powell, 1969). So a step costs one factorisation of the state's equations, which fills in
far less than one of the whole relaxation. The design may have bounds, but no rows of its own.
"""

from __future__ import annotations

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.state_equations import StateEquations

EVALUATIONS = 12  # in a round
LEAN = 0.45  # added to a value before it is rounded
REPAIRS, LEAST_RELIEF = 8, 0.1  # solves; a step must promise this share of what the best one does
OVERSHOOT = 2.0  # what the steps must promise, relative to the violation
UNSOLVED = 1e6  # the merit of a design without a state, in units of the first objective


class RelaxedDesign:
    def __init__(self, problem: Problem, equations: StateEquations, x: Array, weight: float) -> None:
        """x holds a design and its state. `weight` is that of the squared excesses, relative to its objective."""
        self._problem, self._equations, self.x = problem, equations, x
        self._unit = abs(problem.objective(x)) or 1.0
        self._weight, self._shifts = weight * self._unit, np.zeros_like(equations.excesses(x[:, None]))

    def advance(self) -> None:
        """A round of L-BFGS-B (Byrd et al., 1995), and an update of the multipliers."""
        from scipy.optimize import Bounds, minimize

        problem, integer, best = self._problem, self._problem.integer, np.inf
        sizes = np.maximum(np.abs(self.x[integer]), 1.0)  # a part's effect follows its relative change

        def merit(design: Array) -> tuple[float, Array]:
            nonlocal best
            start = self.x.copy()
            start[integer] = design * sizes
            if (x := self._equations.solve(start)) is None:
                return UNSOLVED, np.zeros(len(design))
            excesses = self._equations.excesses(x[:, None], self._shifts)[:, 0]
            value = problem.objective(x) + self._weight / 2 * float(excesses @ excesses)
            if value < best:
                best, self.x = value, x
            return value / self._unit, self._equations.design_gradient(x, self._weight * excesses) * sizes / self._unit

        bounds = Bounds(problem.lower[integer] / sizes, problem.upper[integer] / sizes)
        minimize(
            merit, self.x[integer] / sizes, method="L-BFGS-B", jac=True, bounds=bounds, options={"maxfun": EVALUATIONS}
        )
        self._shifts = self._equations.excesses(self.x[:, None], self._shifts)

    def rounded(self) -> Array | None:
        """Each integer goes the dearer way, which is the safer one at an optimum. Then the limits are repaired."""
        problem, equations = self._problem, self._equations
        if (x := equations.solve(self.x)) is None:
            return None
        design, costs = x[problem.integer], equations.design_gradient(x, np.zeros(len(self._shifts)))
        design = np.rint(design + LEAN * np.sign(costs))
        for _ in range(REPAIRS):
            x[problem.integer] = design
            if (x := equations.solve(x)) is None or not (violation := equations.violations(x[:, None])[0]):
                break
            costs = equations.design_gradient(x, np.zeros(len(self._shifts)))
            slopes = equations.design_gradient(x, np.sign(equations.excesses(x[:, None])[:, 0])) - costs
            design = self._relieved(design, slopes, costs, violation)
        return x

    def _relieved(self, design: Array, slopes: Array, costs: Array, violation: float) -> Array:
        """With the cheapest unit steps whose `slopes` promise to remove the violation."""
        problem = self._problem
        steps = (
            np.clip(design - np.sign(slopes), problem.lower[problem.integer], problem.upper[problem.integer]) - design
        )
        reliefs = -steps * slopes * (steps * costs >= 0)  # a step that saves may well undo an earlier one
        useful = np.flatnonzero(reliefs > LEAST_RELIEF * reliefs.max())
        order = useful[np.argsort((steps * costs)[useful] / reliefs[useful])]
        chosen = order[: np.searchsorted(np.cumsum(reliefs[order]), OVERSHOOT * violation) + 1]
        return np.asarray(design + np.bincount(chosen, steps[chosen], len(design)))
