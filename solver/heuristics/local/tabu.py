"""Iterated tabu search where a step can weigh every move: flips, groups, assignments, residuals, knapsacks.

As in Palubeckis (2006), a walk that has stopped improving starts again from a perturbed good solution.
"""

from __future__ import annotations

from solver.heuristics.base import Context, Outcome
from solver.heuristics.common.move_search import BURST, MoveSearch
from solver.model.problem import Problem
from solver.search.exchange_tabu import ExchangeTabu, has_few_dense_rows
from solver.search.group_tabu import GroupTabu, has_only_groups
from solver.search.layout import DENSE_FROM
from solver.search.residual_tabu import ResidualTabu, has_only_residuals
from solver.search.tabu import FlipTabu, SwapTabu
from solver.settings import Group, within

# A step reads all variables however sparse the objective is. It pays on plateaus, such as those of independent sets.
MAX_SPARSE, SPARSE_APTITUDE = 1500, 0.25
MAX_RESIDUAL_ENTRIES = 30_000  # a step reads them all
RESIDUAL_PATIENCE = 10  # a factor, since a restart costs as much as hundreds of those steps
WEAKEST_KICK = 0.05  # as a share of the strongest


class Tabu(MoveSearch):
    class Settings(Group):
        patience: float = within(0.1, 1e6)
        strongest_kick: float = within(0, 10)

    @staticmethod
    def supports(problem: Problem) -> bool:
        if has_few_dense_rows(problem):
            return True
        if problem.binary.all():
            return problem.rows == 0 or problem.rows**2 == 4 * problem.variables or has_only_groups(problem)
        is_small = len(problem.matrix.value) + len(problem.row_terms) <= MAX_RESIDUAL_ENTRIES
        return bool(is_small and problem.rows and (problem.row_lower == problem.row_upper).all())

    @staticmethod
    def aptitude(problem: Problem) -> float:
        sparse = 2 * len(problem.objective_terms) < DENSE_FROM * problem.variables**2
        return SPARSE_APTITUDE if sparse and not problem.rows else 1.0

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._kernel: FlipTabu | SwapTabu | GroupTabu | ResidualTabu | ExchangeTabu | None = None
        grid = self.layout.structure.assignment
        if self.problem.rows == 0 and (self.layout.dense or self.problem.variables <= MAX_SPARSE):
            self._kernel = FlipTabu(self.state)
        elif (
            grid is not None and grid.size == self.problem.variables and (self.problem.lower < self.problem.upper).all()
        ):
            self._kernel = SwapTabu(self.state, grid)
        elif has_only_groups(self.problem) and self.layout.structure.groups.all():
            self._kernel = GroupTabu(self.state)
        elif has_only_residuals(self.layout):
            self._kernel = ResidualTabu(self.state)
        elif has_few_dense_rows(self.problem):
            self._kernel = ExchangeTabu(self.state)
        self._steps_left = 0.0

    def step(self, seconds: float) -> Outcome:
        if self._kernel is None:
            return Outcome.EXHAUSTED
        return super().step(seconds) if self.context.pool.incumbent else Outcome.WAITING

    def advance(self) -> bool:
        kernel = self._kernel
        assert kernel is not None
        patience = self.settings.patience * self.problem.variables
        if isinstance(kernel, ResidualTabu):
            patience *= RESIDUAL_PATIENCE
        if self._steps_left <= 0:
            self.go_to(self.some_elite())
            kernel.restart(
                int(WEAKEST_KICK ** self.context.random.random() * self.settings.strongest_kick * kernel.size)
            )
            self._steps_left = patience
            self.context.count("walks")
        best = self.state.best_objective
        self._steps_left -= kernel.run(2 * BURST)
        if self.state.best_objective < best:
            self._steps_left = patience
        return True
