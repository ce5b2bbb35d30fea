"""Fix-and-optimize (Helber and Sahling, 2010): small regions get their best values, by our own branch and bound.

A region takes from a tenth of a millisecond on, whatever the model's size, where a solver library needs tens of
milliseconds to begin. Some regions are drawn to the variables that a relaxation or an elite solution would change.
"""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np

from solver.heuristics.base import Context, Outcome
from solver.heuristics.common.move_search import MoveSearch
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.common.region_forms import RELAXATION, UNGUIDED, RegionForms
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import ADOPTION_TOLERANCE, RELAXATION_INTEGRALITY, beats
from solver.search.region_moves import WORK_PER_SECOND, RegionMoves
from solver.settings import Group, within

BURST = 1_000_000  # work between two draws of a form, about a millisecond
EFFORT_SHARE = 0.1  # of the work so far, which an effort may not exceed
PATIENCE = 3  # efforts, after which a tree is given up; those that take long are the promising ones
MAX_INTEGERS = 1200
LINEAR_APTITUDE = 3.0
LARGE, BILINEAR_APTITUDE = 25_000, 0.15  # variables and rows; there, windows gain far more
GUIDE_SECONDS = 0.05  # for which a guide is kept, since making one reads the whole point
INTEREST_POWER = 0.25  # of a variable's scaled distance from its guide


class FixAndOptimize(MoveSearch):
    class Settings(Group):
        patience: float = within(1e-3, 1e6)

    tolerance = ADOPTION_TOLERANCE
    accompanies = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        movable = problem.integer & (problem.lower < problem.upper)
        return bool(movable.any() and (problem.rows or not problem.binary.all()))

    @staticmethod
    def aptitude(problem: Problem) -> float:
        if problem.variables + problem.rows > LARGE and problem.has_quadratic_equality:
            return BILINEAR_APTITUDE
        return LINEAR_APTITUDE if problem.is_linear else 1.0

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._interests: dict[int, tuple[float, Array]] = {}
        self._followed = self._noted = np.inf  # the objectives of the state, and of the last change of priority
        self._seconds = self._idle = 0.0

    @cached_property
    def _moves(self) -> RegionMoves:
        """Built late, so that it does not delay the first solution."""
        nlp = self.context.shared(NlpSolver)
        return RegionMoves(self.state, nlp.lower, nlp.upper, nlp.scaling)

    @cached_property
    def _forms(self) -> RegionForms:
        integers = min(int(self.problem.integer.sum()), MAX_INTEGERS)
        return RegionForms(self.context.random, integers, not self.problem.integer.all(), self._moves.has_convex_rows)

    def step(self, seconds: float) -> Outcome:
        incumbent, state = self.context.pool.incumbent, self.state
        if incumbent is None:
            return Outcome.WAITING
        if beats(incumbent.objective, self._followed):
            self.go_to(incumbent.x)
            self._followed = self._noted = incumbent.objective
        if state.violated_count:  # the incumbent uses more of the tolerance than a move may
            return Outcome.WAITING
        outcome = super().step(seconds)
        self._followed = min(self._followed, state.objective)
        if (improved := beats(state.objective, self._noted)) or self._idle > self.settings.patience:
            self.note_attempt(improved)
            self._noted, self._idle = state.objective, 0.0
        return outcome

    def advance(self) -> bool:
        context, moves, began, objective = self.context, self._moves, time.monotonic(), self.state.objective
        form = self._forms.draw(
            min(BURST + EFFORT_SHARE * moves.work, WORK_PER_SECOND * context.remaining() / PATIENCE)
        )
        moves.shape(form.spread, form.greedy, form.radius, self._interest(form.guide))
        size, nodes, end = self._forms.size(form), moves.nodes, moves.work + BURST
        while (work := moves.work) < end:
            finished = moves.move(round(size.integers), form.padding, PATIENCE * form.effort)
            size.adapt(finished and moves.work - work <= form.effort)
            context.count("regions")
        context.count("nodes", moves.nodes - nodes)
        seconds = time.monotonic() - began
        self._forms.record(form, seconds, max(objective - self.state.objective, 0.0))
        self._seconds, self._idle = self._seconds + seconds, self._idle + seconds
        return True

    def _interest(self, guide: int) -> Array | None:
        context, pool = self.context, self.context.pool
        if guide == UNGUIDED or (guide == RELAXATION and pool.relaxation is None):
            return None
        if guide not in self._interests or self._interests[guide][0] + GUIDE_SECONDS < self._seconds:
            other = pool.relaxation if guide == RELAXATION else pool.elite[context.random.integers(len(pool.elite))].x
            distance = np.minimum(np.abs(other - self.state.point()) / context.shared(NlpSolver).scaling, 1.0)
            self._interests[guide] = self._seconds, (distance > RELAXATION_INTEGRALITY) * distance**INTEREST_POWER
        return self._interests[guide][1]
