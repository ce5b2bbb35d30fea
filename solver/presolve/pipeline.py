"""Run the reductions in rounds, and map points between the original and the presolved problem."""

from __future__ import annotations

from dataclasses import dataclass

from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.presolve.fixing import Restriction, restrict


@dataclass(frozen=True, eq=False)
class Presolved:
    problem: Problem
    steps: tuple[Restriction, ...]
    exact: bool
    infeasible: bool

    def restore(self, x: Array) -> Array:
        for step in reversed(self.steps):
            x = step.restore(x)
        return x

    def project(self, x: Array) -> Array:
        for step in self.steps:
            x = step.project(x)
        return x


def presolve(problem: Problem) -> Presolved:
    if problem.logic:
        raise NotImplementedError("logic conditions are not lowered yet")
    step = restrict(problem, problem.lower, problem.upper)
    return Presolved(step.problem, (step,), True, step.infeasible)
