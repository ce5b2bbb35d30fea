"""Feasibility Jump (Luteberget and Sartor, 2023), extended to quadratic rows: the quickest way to a first solution.

This is the restart policy; `solver.search.feasibility_jump` has the moves and their score.
"""

from __future__ import annotations

import numpy as np

from solver.heuristics.base import Context
from solver.heuristics.common.move_search import BURST, MoveSearch
from solver.model.feasibility import row_violations
from solver.model.sparse import Array
from solver.model.tolerances import ROW_TOLERANCE
from solver.search.feasibility_jump import JumpSearch
from solver.settings import Group, within

ELITE_ODDS = 3  # of a restart from an elite solution, against one from the relaxation
UNSOLVED_PRIORITY = 4.0
GROUPED_SHARE = 0.5  # of the integers; with more in one-hot groups, every other walk to a first solution is compound
OPENING_PRIORITY, OPENING_WALKS = 200.0, 2  # with such groups and no continuous decision, it mostly beats a relaxation


class FeasibilityJump(MoveSearch):
    class Settings(Group):
        patience: float = within(1, 1e9)
        patience_growth: float = within(1, 10)

    starts_at_once = True
    _idle: int  # bursts since the last progress
    _progress: tuple[int, float]  # the fewest violated rows and the best objective of this walk

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._search = JumpSearch(self.state)
        self._patience = settings.patience * (1 + len(self.layout.entry_row) / BURST)
        layout, integers = self.layout, np.count_nonzero(self.problem.integer & ~self.layout.is_follower)
        self._has_groups = bool(layout.structure.groups[layout.entry_row].sum() > GROUPED_SHARE * integers)
        self._walks, self._is_integer = 0, bool((self.problem.integer | layout.is_follower).all())
        known = context.pool.incumbent or context.pool.nearest
        self._restart(known.x if known else min(self._corners(), key=self._violated_rows))
        self._solved_at_start = known is None and context.pool.incumbent is not None
        top = self._corners()[1]
        if (
            context.pool.incumbent is None
            and not row_violations(self.problem, top)[~self.layout.row_has_continuous].any()
        ):
            # With everything switched on, a polish often finds a first solution.
            context.submit(top)

    def advance(self) -> bool:
        pool = self.context.pool
        is_opening = self._has_groups and self._walks <= OPENING_WALKS and self._is_integer
        self.priority = 1.0 if pool.incumbent else OPENING_PRIORITY if is_opening else UNSOLVED_PRIORITY
        if self._solved_at_start:
            self._solved_at_start = False
            return False
        self._search.run(BURST)
        progress = (self._search.min_violated, self.state.best_objective)
        self._idle = 0 if progress < self._progress else self._idle + 1
        self._progress = min(progress, self._progress)
        if pool.incumbent is None and self.state.best_objective < np.inf:
            if not self.state.violated_count:
                self._search.descend()
            return False
        if self._idle > self._patience:
            if self.state.violated_count and pool.incumbent is None:
                self.context.submit(self.state.point())
            self._patience *= self.settings.patience_growth
            self._restart(self._next_start())
        return True

    def _corners(self) -> list[Array]:
        """The point nearest the origin, and the one with every bounded integer at its upper bound."""
        problem = self.problem
        top = np.where(problem.integer & np.isfinite(problem.upper), problem.upper, 0.0)
        return [problem.rounded(np.zeros(problem.variables)), problem.rounded(top)]

    def _violated_rows(self, x: Array) -> int:
        return int(np.count_nonzero(row_violations(self.problem, x) > ROW_TOLERANCE))

    def _next_start(self) -> Array:
        pool, random = self.context.pool, self.context.random
        starts = [self.some_elite()] * ELITE_ODDS if pool.incumbent else [self.state.point(), *self._corners()]
        if pool.nearest and not pool.incumbent:
            starts.append(pool.nearest.x)
        if pool.relaxation is not None:
            starts.append(pool.relaxation + self.problem.integer * random.uniform(-0.5, 0.5, self.problem.variables))
        return starts[random.integers(len(starts))]

    def _restart(self, x: Array) -> None:
        x = self.problem.rounded(x)
        self.go_to(x)
        if self.context.pool.incumbent is None and not self.state.violated_count:
            self._search.descend()
            self.context.submit(self.state.best_point())
        self._walks += 1
        compound = self._has_groups and self.context.pool.incumbent is None and self._walks % 2 == 0
        self._search.restart(self.layout.typical_change(x), compound)
        self._idle, self._progress = 0, (self.state.violated_count, self.state.best_objective)
        self.context.count("walks")
