"""Dynamic slope scaling (Kim and Pardalos, 1999), known in statistics as reweighted L1 (Candès et al., 2008).

Under a loose big-M row a relaxation pays only a sliver of a binary's fixed charge. So each charge is divided by the
share of its binary that the last solve needed, which makes that point pay in full, and the relaxation is solved again.
Flows gather on few arcs, and production in few periods. Noise on the slopes breaks the ties between like binaries.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.heuristics.base import Context, Outcome, Resumable
from solver.heuristics.common.alternation import Alternation
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.nlp import NlpSolver, subproblem
from solver.model.charges import Charges
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT
from solver.settings import Group, within

ACCURACY = 1e-4
TRACE = 1e-3  # a smaller need may be the solver's error
UNUSED, PAID = 0.02, 0.1  # as shares of the typical need: below one a binary is unused, above the other it is on
NOISE_DECAY = 0.8  # from solve to solve
NOISES, DAMPINGS, INVITED_SHARES = (0.1, 0.8), (0.02, 0.3), (0.05, 1.0)  # the ranges of later walks
URGENT_UNDERCHARGE = 0.1  # of the objective
BEHIND = 0.03  # a rounding that is so much worse than the incumbent ends the urgency
LEVELLED = 3e-3  # so does one that gains less on the one before: from there, local moves gain faster
MAX_SOLVES, PATIENCE = 20, 2  # in one walk
FRESH_SHARE, SHRINKING_SHARE = 0.2, 0.6  # of the later walks; the fresh ones start from the relaxation
RULE = Rule(thrift=1e-3, trust=1.0)


@dataclass(frozen=True)
class Walk:
    noise: float  # the standard deviation of the slopes' logarithms, at first
    damping: float = DAMPINGS[0]  # added to every need, as a share of the typical one
    invited: float = 0.0  # the share of the unused binaries that start at the typical slope
    shrinking: bool = True  # whether unused binaries stay off, so that the solves get ever smaller


class SlopeScaling(Resumable):
    class Settings(Group):
        opening_priority: float = within(1, 1e3)
        noise: float = within(0, 10)

    scales = stands_alone = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return not problem.integer.all() and bool(problem.cost[problem.binary].any())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._charges = context.shared(NlpSolver), Charges(self.problem)

    def step(self, seconds: float) -> Outcome:
        if not len(self._charges.binaries):
            return Outcome.EXHAUSTED
        return Outcome.WAITING if self.context.pool.relaxation is None else super().step(seconds)

    def search(self) -> Iterator[None]:
        pool, random, charges = self.context.pool, self.context.random, self._charges
        root = pool.relaxation
        assert root is not None
        needs = charges.needs(root)
        if needs.max() <= TRACE:
            return
        undercharge = charges.amounts @ ((needs > TRACE) * (1 - needs))
        is_loose = undercharge > URGENT_UNDERCHARGE * abs(self.problem.objective(root))
        if is_loose and not self.problem.has_quadratic_equality:  # solves on those may never converge
            self.priority = self.settings.opening_priority
        yield
        x, walk = root, Walk(self.settings.noise)
        while True:
            cutoff = pool.cutoff
            yield from self._walk(x, walk)
            self.context.count("walks")
            self.note_attempt(pool.cutoff < cutoff)
            yield
            drawn = (low * (high / low) ** random.random() for low, high in (NOISES, DAMPINGS, INVITED_SHARES))
            walk = Walk(next(drawn), next(drawn), next(drawn), random.random() < SHRINKING_SHARE)
            x = pool.incumbent.x if pool.incumbent and random.random() > FRESH_SHARE else root

    def _walk(self, x: Array, walk: Walk) -> Iterator[None]:
        """Solve and round in turns, while the roundings get better."""
        context, nlp, charges, random = self.context, self._nlp, self._charges, self.context.random
        needs, best, failures = charges.needs(x), (np.inf, np.inf), 0
        for turn in range(MAX_SOLVES):
            if failures >= PATIENCE or not (needs > TRACE).any():
                return
            typical = np.median(needs[needs > TRACE])
            unused = needs < UNUSED * typical
            invited = unused & (random.random(len(needs)) < (0.0 if turn else walk.invited))
            noise = np.exp(walk.noise * NOISE_DECAY**turn * random.normal(size=len(needs)))
            scaled = charges.scaled(noise / np.where(invited, typical, needs + walk.damping * typical))
            part = subproblem(scaled, *charges.switched_off(unused & ~invited & walk.shrinking, nlp.lower, nlp.upper))
            if part.infeasible or not part.problem.variables:
                return
            result = yield from nlp.running(part.problem, part.project(x), nlp.scaling[part.kept], ACCURACY)
            x = part.restore(result.x)
            needs = charges.needs(x)
            rounded = context.shared(GuidedRounding).assignment(charges.with_values(x, needs / (PAID * typical)), RULE)
            point = yield from context.shared(Alternation).fit(rounded)
            size = abs(point.objective)
            is_behind = context.pool.cutoff < point.objective - BEHIND * size
            if point.violation or is_behind or 0 < best[1] - point.objective < LEVELLED * size:
                self.priority = min(self.priority, 1.0)
            if (point.violation, point.objective + SIGNIFICANT_IMPROVEMENT * size) < best:
                best = point.merit
            else:
                failures += 1
            yield
