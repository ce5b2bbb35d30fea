"""Frank-Wolfe inside branch and bound (Hendrych et al., 2025), with the restarts of Mexi et al. (2025).

Each node minimises the objective, plus a power penalty for the quadratic rows, over the convex hull of the
mixed-integer points of the linear rows. So every vertex that the oracle returns is a candidate solution.
"""

from __future__ import annotations

from solver.heuristics.base import Heuristic, Outcome
from solver.heuristics.common.iterates import Iterates
from solver.settings import Group, within


class BranchAndBound(Heuristic):
    class Settings(Group):
        lazy: bool
        complementarity: bool
        closed_forms: bool
        iterations: int = within(1, 1_000_000)
        restart_nodes: int = within(1, 1_000_000_000)
        max_vertices: int = within(3, 10_000)
        penalty_power: float = within(1.01, 4)
        penalty_weight: float = within(1e-9, 1e9)
        penalty_growth: float = within(1, 1000)
        convex_share: float = within(0, 1)
        path_steps: int = within(0, 10_000_000)
        prove_up_to: int = within(0, 1_000_000_000)
        oracle_seconds: float = within(1e-3, 1e6)
        first_vertex_share: float = within(0, 1)
        oracle_gap: float = within(0, 1)
        working_box: float = within(1, 1e12)

    def step(self, seconds: float) -> Outcome:
        iterates = self.context.shared(Iterates)
        if iterates.finished:
            return Outcome.EXHAUSTED
        iterates.branches = True
        iterates.advance(seconds)
        return Outcome.WORKED
