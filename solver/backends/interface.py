"""What every back end offers: a session on one problem, solved as often as needed."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np

from solver.model.sparse import Array


class Status(Enum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"  # a point without a proof: a limit was hit, or the solver is local
    INFEASIBLE = "infeasible"  # also: nothing is better than the cutoff
    UNBOUNDED = "unbounded"
    UNKNOWN = "unknown"

    @property
    def is_final(self) -> bool:
        """Whether more time would have found nothing better."""
        return self in (Status.OPTIMAL, Status.INFEASIBLE)


class Emphasis(Enum):
    SOLUTIONS = "solutions"
    PROOF = "proof"
    CARE = "care"  # a second opinion on a proof, by a path with fewer shortcuts


@dataclass(frozen=True)
class Request:
    """One solve. `cost`, `lower` and `upper` stand in for the problem's own, for this solve only."""

    seconds: float
    cost: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    start: Array | None = None
    cutoff: float = np.inf  # only objectives below it are of interest
    gap: float = 0.0  # the relative gap at which to stop; a solve stopped by it is FEASIBLE
    solution_limit: int = 0  # stop after this many improving solutions; 0 is no limit
    seed: int = 0
    emphasis: Emphasis = Emphasis.SOLUTIONS
    basis: object = None  # to start from: that of an earlier LP with as many variables and rows


@dataclass(frozen=True)
class SolveResult:
    status: Status
    x: Array | None = None
    bound: float = -np.inf  # proven, constant included
    # For continuous problems: gradient - rows_gradient(x, duals) is the reduced cost.
    duals: Array | None = None
    others: tuple[Array, ...] = ()  # further solutions met on the way, best first
    basis: object = None  # of an optimal LP, from a solver that can start from one


@dataclass(frozen=True, eq=False)
class LocalResult:
    """The last iterate, feasible or not. `gradient - rows_gradient(x, duals)` is the reduced cost."""

    x: Array
    duals: Array
    converged: bool


class Session(Protocol):
    def solve(self, request: Request) -> SolveResult: ...
