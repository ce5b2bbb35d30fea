"""A feasibility pump with weights on the vertices of the linear rows (Geißler, Morsi, Schewe and Schmidt, 2017).

An LP minimises the weighted distance of the binaries from their targets. Each binary has a weight for either target,
which grows while it misses that one, and the next target is the cheaper. Only costs change, so the simplex method goes
on from its last basis. The quadratic rows are left to a local solve, once a vertex is integral.
"""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np

from solver.backends.interface import Request, Session, Status
from solver.domain.propagation import Propagator
from solver.heuristics.base import Context, Heuristic, Outcome
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.submip import SubMipSolver
from solver.model.problem import Problem
from solver.model.relaxations.mccormick import without_quadratic_rows
from solver.model.sparse import Array, Terms
from solver.model.tolerances import AGREEMENT
from solver.settings import Group, within

NOISE = 0.1  # on the logarithms of the first weights
FADING = 0.98  # the power to which the weights are raised in each round
KICKED_SHARE, KICK = 0.2, 5.0  # of the ones of an integral vertex that led nowhere, and their weight toward zero
# After so many walks, of so few rounds on average, the linear rows are not what makes the problem hard.
EASY_WALKS, EASY_ROUNDS = 2, 4
FATIGUE_ROUNDS = 30
# Where its walks take longer, a dive will hardly meet the linear rows. So the pump goes first, for so many rounds.
HARD_PRIORITY, HARD_ROUNDS = 5.0, 4 * FATIGUE_ROUNDS
MAX_SIZE = 25_000  # variables and rows; beyond that, one LP takes about a second


class SimplexPump(Heuristic):
    class Settings(Group):
        delay: float = within(0, 1e6)
        growth: float = within(1, 100)
        seconds: float = within(1e-3, 1e4)

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        is_small = problem.variables + problem.rows <= MAX_SIZE
        return bool(is_small and problem.binary.any() and not problem.quadratic_row.all())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._due, self._binaries = time.monotonic() + settings.delay, np.flatnonzero(self.problem.binary)
        self._submip = context.shared(SubMipSolver)
        self._weights, self._target = self._first_weights(), np.zeros(len(self._binaries), dtype=int)
        self._rounds = self._walks = 0

    @cached_property
    def _linear(self) -> Problem:
        return without_quadratic_rows(self.problem).changed(objective_terms=Terms.empty())

    @cached_property
    def _lp(self) -> Session:
        return self.context.solvers.open(self._linear.changed(integer=np.zeros(self.problem.variables, dtype=bool)))

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self._linear)

    def step(self, seconds: float) -> Outcome:
        if self.context.pool.incumbent or (self._walks >= EASY_WALKS and self._rounds <= EASY_ROUNDS * self._walks):
            return Outcome.EXHAUSTED
        if time.monotonic() < self._due:
            return Outcome.WAITING
        cost, limit = np.zeros(self.problem.variables), self._submip.limit(self.settings.seconds)
        cost[self._binaries] = np.where(self._target, -self._weights[1], self._weights[0])
        result = self._lp.solve(Request(limit, cost / np.abs(cost[self._binaries]).mean()))
        if result.status is Status.INFEASIBLE:
            return Outcome.EXHAUSTED
        self.context.count("rounds")
        self._rounds += 1
        if result.x is None:
            self.note_attempt(False)
            return Outcome.WORKED
        if self._rounds == 1 and len(self.problem.row_terms) and self._is_integral(result.x):
            # The linear rows are no obstacle, and others choose better integers for the quadratic ones.
            self.context.submit(result.x)
            return Outcome.EXHAUSTED
        if EASY_ROUNDS * (self._walks + 1) < self._rounds < HARD_ROUNDS:
            self.priority = HARD_PRIORITY
        elif self._rounds % FATIGUE_ROUNDS == 0:
            self.note_attempt(False)
        self._advance(result.x, limit)
        return Outcome.WORKED

    def _is_integral(self, x: Array) -> bool:
        return bool(np.abs(x - np.rint(x))[self._binaries].max() <= AGREEMENT)

    def _advance(self, x: Array, limit: float) -> None:
        values, weights = x[self._binaries], self._weights
        if self._is_integral(x):
            self._complete(x, limit)
            return
        missed = np.flatnonzero((np.abs(values - self._target) > AGREEMENT) & (self._rounds > 1))
        weights[self._target[missed], missed] *= self.settings.growth
        self._target = self._rounded(x, weights[0] * values > weights[1] * (1 - values))[self._binaries].astype(int)
        weights **= FADING

    def _rounded(self, x: Array, rising: Array) -> Array:
        """x with its integers fixed by propagation: first the binaries that rise, then the other fractional ones."""
        problem, wanted, urgency = self.problem, x.copy(), np.zeros(len(x))
        values, integers = x[self._binaries], np.flatnonzero(problem.integer)
        wanted[self._binaries] = rising
        urgency[self._binaries] = np.where(rising, 2 + values, values > AGREEMENT)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        self._propagator.dive(lower, upper, integers[np.argsort(-urgency[integers])], wanted)
        return np.where(problem.integer, lower, x)

    def _complete(self, x: Array, limit: float) -> None:
        ones = x[self._binaries] > 0.5
        self.context.count("linear rows met")
        self.context.shared(Completion).complete(self._rounded(x, ones), limit, attempts=1)
        self._walks += 1
        kicked = ones & (self.context.random.random(len(ones)) < KICKED_SHARE)
        self._weights, self._target = self._first_weights(), (ones & ~kicked).astype(int)
        self._weights[0, kicked] *= KICK

    def _first_weights(self) -> Array:
        return np.exp(NOISE * self.context.random.normal(size=(2, len(self._binaries))))
