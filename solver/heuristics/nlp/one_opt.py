"""1-opt (Achterberg, 2007), where each flip of a binary is followed by a solve over the continuous variables.

The other integers keep their values wherever propagation through all rows allows it. Under big-M rows the duals say
little about a flip, so a search that tries only the promising ones leaves some that pay.
"""

from __future__ import annotations

import time

import numpy as np

from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.fixed_integer import FixedIntegerSolver
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import beats
from solver.settings import Group, within

MAX_BINARIES = 2000  # with more, a sweep takes minutes, and its few flips only hold up the others
PATIENCE = 0.3  # seconds in vain that count as one failed attempt


class OneOpt(Heuristic):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(0 < problem.binary.sum() <= MAX_BINARIES and problem.rows and not problem.integer.all())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._order = context.random.permutation(np.flatnonzero(self.problem.binary))
        self._followed = np.inf  # the objective when the sweep began
        self._flips, self._left, self._idle = 0, 0, 0.0
        self._seen = set[int]()

    def step(self, seconds: float) -> Outcome:
        pool, began = self.context.pool, time.monotonic()
        if pool.incumbent is None:
            return Outcome.WAITING
        if beats(pool.cutoff, self._followed):
            self._followed, self._left = pool.cutoff, len(self._order)
        if not self._left:
            return Outcome.WAITING
        while self._left:
            self._flips, self._left = self._flips + 1, self._left - 1
            self._try(pool.incumbent.x, self._order[self._flips % len(self._order)])
            if time.monotonic() >= began + seconds:
                break
        self._idle += time.monotonic() - began
        if (improved := beats(pool.cutoff, self._followed)) or self._idle > PATIENCE:
            self.note_attempt(improved)
            self._idle = 0.0
        return Outcome.WORKED

    def _try(self, x: Array, j: int) -> None:
        context = self.context
        nlp, solver = context.shared(NlpSolver), context.shared(FixedIntegerSolver)
        lower, upper = nlp.lower.copy(), nlp.upper.copy()
        if lower[j] == upper[j]:
            return
        lower[j] = upper[j] = 1 - x[j]
        if not nlp.propagator.tighten(lower, upper, np.array([j])):
            return
        if not nlp.propagator.dive(lower, upper, context.random.permutation(solver.integers), x, give_up=True):
            return
        values = lower[solver.integers]
        if (key := hash(values.tobytes())) not in self._seen:
            self._seen.add(key)
            context.count("flips")
            limit = context.shared(SubMipSolver).limit(self.settings.seconds)
            local = solver.judge(values, np.clip(x, lower, upper), limit, context.pool.cutoff).local
            if not local.violation:
                context.submit(local.x, polished=local.converged)
