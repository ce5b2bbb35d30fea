"""Annealing on the support of a convex quadratic program, which is solved anew for each move by `search.supports`.

A move costs microseconds where `support_search` needs a local solve. The rows of the continuous variables are only
penalised, so a walk also finds its way to a first solution.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator

import numpy as np

from solver.heuristics.base import Resumable
from solver.heuristics.common.bandit import Bandit
from solver.heuristics.common.climbs import typical_climb
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.cycle_lengths import CycleLengths
from solver.heuristics.common.fixed_integer import FixedIntegerSolver
from solver.heuristics.common.nlp import NlpSolver
from solver.model.problem import Problem
from solver.model.relaxations.variable_bounds import VariableBounds
from solver.model.sparse import Array
from solver.model.switched_program import SwitchedProgram, coupled_rows
from solver.model.tolerances import beats
from solver.search.layout import Layout
from solver.search.state import State
from solver.search.supports import SupportAnnealer
from solver.settings import Group, within

MAX_SIZE = 2000  # continuous variables and their rows; the Hessian is dense
MIN_SHARE = 0.25  # of the variables are continuous, or most integers switch nothing
MAX_SWITCHED = 3  # variables for each binary, on average
BURST = 400_000  # work, about a millisecond
CLIMB_QUANTILE = 0.15
HEATS = (0.02, 0.08, 0.3)  # the first temperature of a cycle, relative to that climb
COOLING = 0.2  # over a cycle
FRESH_SHARE = 0.3  # of the cycles start with all switches off
COMPLETION_BURSTS, COMPLETION_SECONDS = 8, 0.3  # a new best support is solved exactly after so many, within so many
OPENING_PRIORITY = 10.0  # until its first cycle ends
MAX_FAILURES = 5  # cycles in a row, as on a support that is too large or an objective that is not convex


class SupportAnnealing(Resumable):
    class Settings(Group):
        first_bursts: int = within(1, 10**9)
        growth: float = within(1.1, 10)

    scales = accompanies = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        continuous = int(np.count_nonzero(~problem.integer))
        if (
            not MIN_SHARE * problem.variables <= continuous <= MAX_SIZE
            or problem.integer[problem.objective_terms.left].all()
        ):
            return False
        bounds = VariableBounds(problem)
        rows = coupled_rows(problem, bounds) if len(bounds) <= MAX_SWITCHED * len(np.unique(bounds.switch)) else None
        return rows is not None and continuous + len(rows) <= MAX_SIZE

    def search(self) -> Iterator[None]:
        context, problem, settings = self.context, self.problem, self.settings
        self.priority = OPENING_PRIORITY
        self._program = SwitchedProgram(problem, context.shared(NlpSolver).scaling)
        state = State(Layout(context.shared(FixedIntegerSolver).priced), int(context.random.integers(2**62)))
        self._completed: set[bytes] = set()
        self._walk = walk = SupportAnnealer(state, self._program)
        lengths, heats, failures = CycleLengths(settings.growth), Bandit(HEATS, context.random), 0
        while failures < MAX_FAILURES:
            level, heat, began = lengths.choose(context.remaining()), heats.choose(), time.monotonic()
            x, cutoff = self._start(), context.pool.cutoff
            bursts, failures = int(settings.first_bursts * settings.growth**level), failures + 1
            if walk.restart(x[problem.integer], self._program.project(x)) and (yield from self._cool(heat, bursts)):
                failures = 0
                lengths.record(level, time.monotonic() - began)
                heats.record(heat, time.monotonic() - began, float(context.pool.cutoff < cutoff))
                context.count("cycles")
                self.note_attempt(context.pool.cutoff < cutoff)
            yield

    def _start(self) -> Array:
        pool, random = self.context.pool, self.context.random
        if pool.elite and random.random() > FRESH_SHARE:
            return pool.elite[int(len(pool.elite) * random.random() ** 2)].x
        if pool.nearest and not pool.elite and random.random() > FRESH_SHARE:
            return pool.nearest.x
        return self.problem.rounded(np.zeros(self.problem.variables))

    def _cool(self, heat: float, bursts: int) -> Generator[None, None, bool]:
        """A descent comes first, since only the climbs from a local optimum tell the temperature. False if it fails."""
        walk, before = self._walk, np.inf
        while beats(walk.best_energy, before):
            before = walk.best_energy
            if not walk.run(0.0, BURST):
                return False
            yield
        temperature = heat * (yield from typical_climb(lambda _: walk.probe(), before, CLIMB_QUANTILE, None))
        for left in range(bursts, -1, -1):
            if left % COMPLETION_BURSTS == 0 or left == bursts:
                self._complete_best()
            if not walk.run(temperature * COOLING ** (1 - left / bursts), BURST):
                return False
            yield
        return True

    def _complete_best(self) -> None:
        """The penalty makes a support look a little better than it is, so each gets only one solve."""
        context, walk = self.context, self._walk
        if (
            beats(walk.best_energy, context.pool.cutoff)
            and (key := walk.best_integers.tobytes()) not in self._completed
        ):
            self._completed.add(key)
            x = self._program.restore(walk.best_integers, walk.best_values)
            context.shared(Completion).complete(x, COMPLETION_SECONDS)
