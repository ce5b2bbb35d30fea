"""The competition's feasibility check. Its verdict on a row is that of exact arithmetic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.model.problem import Problem
from solver.model.rounding_error import exact_violation, too_coarse_row
from solver.model.sparse import Array, floats
from solver.model.summation import value_of_function, violations_of_rows
from solver.model.tolerances import MIN_IMPROVEMENT, Tolerances


@dataclass(frozen=True)
class Evaluation:
    """The minimised objective, the worst absolute violation of a row, bound or set, and the worst fractionality."""

    objective: float
    violation: float
    fractionality: float
    tolerances: Tolerances

    @property
    def feasible(self) -> bool:
        within = self.violation <= self.tolerances.row and self.fractionality <= self.tolerances.integer
        return bool(within and np.isfinite(self.objective))


def row_violations(problem: Problem, x: Array, also_rounded: bool = False) -> Array:
    if len(x) != problem.variables:
        raise ValueError(f"expected {problem.variables} values, got {len(x)}")
    rows = problem.matrix, problem.row_terms, problem.row_lower, problem.row_upper
    violations, undecided = violations_of_rows(*rows, floats(x), problem.tolerances.row, also_rounded)
    for row in undecided:
        violations[row] = exact_violation(problem, row, x)
    for indicator in problem.logic.indicators:
        if abs(x[indicator.variable] - indicator.value) > 0.5:
            violations[indicator.row] = 0.0
    return violations


def bound_violations(problem: Problem, x: Array) -> Array:
    violations = np.maximum(np.maximum(problem.lower - x, x - problem.upper), 0.0)
    if problem.logic.semicontinuous:
        switched = list(problem.logic.semicontinuous)
        violations[switched] = np.minimum(violations[switched], np.abs(x[switched]))
    return violations


def evaluate(problem: Problem, x: Array, also_rounded: bool = False) -> Evaluation:
    """With `also_rounded` the rows must hold in plain floating point as well, which is how others will check them."""
    if not np.isfinite(x).all():
        return Evaluation(np.inf, np.inf, np.inf, problem.tolerances)
    with np.errstate(invalid="ignore", over="ignore"):
        worst = [row_violations(problem, x, also_rounded).max(initial=0.0)]
        worst.append(bound_violations(problem, x).max(initial=0.0))
        worst.append(problem.logic.violation(x))
        integers = x[problem.integer]
        fractionality = np.abs(integers - np.rint(integers)).max(initial=0.0)
        function = problem.constant, problem.cost, problem.objective_terms
        objective = value_of_function(*function, floats(x), MIN_IMPROVEMENT) + problem.logic.cost(x)
        # np.max, unlike max, keeps the NaN of an overflowed row, which then fails the check.
        return Evaluation(objective, float(np.max(worst)), float(fractionality), problem.tolerances)


def rounding_warning(problem: Problem, points: list[Array]) -> str | None:
    """What to tell the user if one of these infeasible points fails the check by rounding alone."""
    for x in points:
        if coarse := too_coarse_row(problem, x, row_violations(problem, x, also_rounded=True)):
            row, spacing = coarse
            name = problem.row_names[row] if problem.row_names else str(row)
            return (
                f"row {name} has terms so large that doubles give it values about {spacing:.1g} apart, so no point "
                f"may meet the tolerance of {problem.tolerances.row:g}: scale it down, or raise --feasibility-tolerance"
            )
    return None


def met_by(problem: Problem, x: Array) -> Problem:
    """With the sides of each row moved so that x meets it exactly, where it does within the tolerance."""
    activities = problem.activities(x)
    miss = activities - np.clip(activities, problem.row_lower, problem.row_upper)
    miss[np.abs(miss) > problem.tolerances.row] = 0.0
    return problem.changed(row_lower=problem.row_lower + miss, row_upper=problem.row_upper + miss)
