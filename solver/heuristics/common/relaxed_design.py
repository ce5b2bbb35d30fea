"""The relaxation of a design in the space of its integers alone, with the state solved for at each point.

Gradients come from the adjoint equations (Haug and Arora, 1979), and the limits on the state go into an augmented
Lagrangian (Hestenes, 1969; Powell, 1969). So a step costs one factorisation of the state's equations, which fills in
far less than one of the whole relaxation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from solver.backends.interface import Request, Session
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.state_equations import StateEquations
from solver.model.tolerances import MIN_IMPROVEMENT, VERTEX_INTEGRALITY

EVALUATIONS = 12  # in a round
LEAN = 0.45  # added to a value before it is rounded
REPAIRS, LEAST_RELIEF = 8, 0.1  # solves; a step must promise this share of what the best one does
OVERSHOOT = 2.0  # what the steps must promise, relative to the violation
UNSOLVED = 1e6  # the merit of a design without a state, in units of the first objective
STEPS, TRIALS = 4, 3  # of Frank-Wolfe in a round, and lengths for one of them
FIRST_LENGTH, SHORTEST_LENGTH, LENGTH_RANGE = 0.5, 0.02, 3.0  # the last is the factor from one trial to the next
WEIGHT_GROWTH = 4.0  # after a round that ends beyond a limit
ORACLE_SECONDS = 1.0


class RelaxedDesign(ABC):
    def __init__(self, problem: Problem, equations: StateEquations, x: Array, weight: float) -> None:
        """x holds a design and its state. `weight` is that of the squared excesses, relative to its objective."""
        self._problem, self._equations, self.x = problem, equations, x
        self._unit = abs(problem.objective(x)) or 1.0
        self._weight, self._shifts = weight * self._unit, np.zeros_like(equations.excesses(x[:, None]))

    def advance(self) -> None:
        """A round of steps, and an update of the multipliers."""
        self._descend()
        self._shifts = self._equations.excesses(self.x[:, None], self._shifts)

    @abstractmethod
    def rounded(self) -> Array | None:
        """An integral design near the present one, with its state if it has one."""

    @abstractmethod
    def _descend(self) -> None: ...

    def _at(self, design: Array) -> Array | None:
        start = self.x.copy()
        start[self._problem.integer] = design
        return self._equations.solve(start)

    def _merit(self, x: Array) -> tuple[float, Array]:
        """With the prices of the limits."""
        excesses = self._equations.excesses(x[:, None], self._shifts)[:, 0]
        return self._problem.objective(x) + self._weight / 2 * float(excesses @ excesses), self._weight * excesses


class BoxedDesign(RelaxedDesign):
    """A design with bounds alone, by L-BFGS-B (Byrd et al., 1995)."""

    def _descend(self) -> None:
        from scipy.optimize import Bounds, minimize

        problem, integer, best = self._problem, self._problem.integer, np.inf
        sizes = np.maximum(np.abs(self.x[integer]), 1.0)  # a part's effect follows its relative change

        def merit(design: Array) -> tuple[float, Array]:
            nonlocal best
            if (x := self._at(design * sizes)) is None:
                return UNSOLVED, np.zeros(len(design))
            value, prices = self._merit(x)
            if value < best:
                best, self.x = value, x
            return value / self._unit, self._equations.design_gradient(x, prices) * sizes / self._unit

        bounds = Bounds(problem.lower[integer] / sizes, problem.upper[integer] / sizes)
        minimize(
            merit, self.x[integer] / sizes, method="L-BFGS-B", jac=True, bounds=bounds, options={"maxfun": EVALUATIONS}
        )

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


class ConstrainedDesign(RelaxedDesign):
    """A design with linear rows of its own, by the Frank-Wolfe method. Its steps lead to vertices, so little is lost
    in rounding. `oracles` solve the rows without and with integrality.
    """

    def __init__(
        self, problem: Problem, equations: StateEquations, x: Array, weight: float, oracles: tuple[Session, Session]
    ) -> None:
        super().__init__(problem, equations, x, weight)
        self._oracles, self._length = oracles, FIRST_LENGTH

    def rounded(self) -> Array | None:
        design = self.x[self._problem.integer]
        floor = np.floor(design)
        request = Request(ORACLE_SECONDS, 1 - 2 * (design - floor), floor, np.ceil(design))
        nearest = self._oracles[0].solve(request).x
        if nearest is not None and np.abs(nearest - np.rint(nearest)).max() > VERTEX_INTEGRALITY:
            nearest = self._oracles[1].solve(request).x
        return None if nearest is None else self._at(np.rint(nearest))

    def _descend(self) -> None:
        if self._equations.solve(self.x) is not None:  # for its factors
            for _ in range(STEPS):
                if not self._step():
                    break
        if self._equations.violations(self.x[:, None])[0]:
            self._weight, self._shifts = self._weight * WEIGHT_GROWTH, self._shifts / WEIGHT_GROWTH

    def _step(self) -> bool:
        """Whether it has moved. Each length comes from a parabola through the last trial."""
        design, (value, prices) = self.x[self._problem.integer], self._merit(self.x)
        gradient = self._equations.design_gradient(self.x, prices)
        vertex = self._oracles[0].solve(Request(ORACLE_SECONDS, gradient / (np.abs(gradient).max() or 1.0))).x
        if vertex is None or not (slope := gradient @ (vertex - design)) < -MIN_IMPROVEMENT * self._unit:
            return False
        for _ in range(TRIALS):
            length = self._length
            x = self._at(design + length * (vertex - design))
            change = np.inf if x is None else self._merit(x)[0] - value
            bend = change - slope * length
            best = -slope * length**2 / (2 * bend) if bend > 0 else 1.0
            self._length = min(max(best, length / LENGTH_RANGE, SHORTEST_LENGTH), length * LENGTH_RANGE, 1.0)
            if x is not None and change < 0:
                self.x = x
                return True
        return False
