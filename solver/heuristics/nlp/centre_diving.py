"""A first solution from the analytic centre: dives and repairs on the problem without its objective.

An objective presses the relaxation against its rows, where a rounding has no room, and on nonconvex rows it keeps the
solve from converging. Without one, an interior-point method ends deep inside the rows after a few iterations. The
centre guides first solutions of MILPs in Berthold, Perregaard and Mészáros (2017).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from solver.heuristics.base import Context, Outcome, Resumable
from solver.heuristics.common.alternation import Alternation
from solver.heuristics.common.dives import Dive, Diver
from solver.heuristics.common.guided_rounding import Rule
from solver.heuristics.common.nlp import NlpSolver
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms
from solver.settings import Group, within

T = TypeVar("T")
# All variables start at the same share of their ranges, so that differences of neighbours vanish, as in the flat start
# of a power flow. The middle would not do: there a product of variables with symmetric ranges has no slope.
FIRST_SHARE = 0.8
FIRST_DIVES = (Dive(Rule(0.0, 1e-8, caution=0.01)), Dive(Rule(0.0, 1e-5), 0.55), Dive(Rule(0.0, 1.0), 0.55))
TRUSTS, CAUTIONS, THRESHOLDS, KEPT_FREE = (1e-8, 1e-5, 1.0), (0.01, 1.0), (0.05, 0.5), (0.4, 0.85)
EQUALITY_APTITUDE = 5.0  # on quadratic equalities, solves with the objective are slow to converge
HOPEFUL = 2.0  # a rounding is repaired if its violation is within this factor of the least so far


class _WithoutObjective:
    """The context as the machinery would see it if the problem had no objective."""

    def __init__(self, context: Context) -> None:
        self._context, self._shared = context, dict[Callable[[Context], Any], Any]()
        self.problem = context.problem.changed(cost=np.zeros(context.problem.variables), objective_terms=Terms.empty())
        self.has_found = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def shared(self, build: Callable[[Context], T]) -> T:
        if build not in self._shared:
            self._shared[build] = build(self)
        return self._shared[build]

    def submit(self, x: Array, *, polished: bool = False, finder: str | None = None) -> bool:
        improved = self._context.submit(x, finder=finder)
        self.has_found |= improved
        return improved


class CentreDiving(Resumable):
    class Settings(Group):
        accuracy: float = within(1e-9, 1)
        opening_priority: float = within(1, 1e3)

    scales = starts_slowly = True

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._blind = _WithoutObjective(context)
        self.priority = settings.opening_priority

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.rows) and not problem.integer.all()

    @staticmethod
    def aptitude(problem: Problem) -> float:
        return EQUALITY_APTITUDE if problem.has_quadratic_equality else 1.0

    def step(self, seconds: float) -> Outcome:
        return Outcome.EXHAUSTED if self.context.pool.incumbent and not self._blind.has_found else super().step(seconds)

    def search(self) -> Iterator[None]:
        context, accuracy = self._blind, self.settings.accuracy
        nlp, alternation, diver = context.shared(NlpSolver), context.shared(Alternation), context.shared(Diver)
        centre = yield from nlp.solving(nlp.lower, nlp.upper, nlp.point_at(FIRST_SHARE), accuracy)
        planned, least = list(FIRST_DIVES), np.inf
        while context.pool.incumbent is None:
            if not planned and (centre.violation or len(self.problem.row_terms)):
                other = yield from nlp.solving(nlp.lower, nlp.upper, nlp.point_at(context.random.random()), accuracy)
                centre = min(other, centre, key=lambda point: point.violation)
            self.priority = self.settings.opening_priority if planned else 1.0
            dive = planned.pop(0) if planned else self._drawn()
            point = yield from alternation.fit((yield from diver.rounded(centre.x, dive, accuracy)))
            context.count("dives")
            least = min(least, point.violation)
            if dive.kept_free and point.violation <= HOPEFUL * least:
                yield from alternation.insist(point, dive.rule)
            yield
        # Unbounded variables are far out at the centre, so a warm start would not bring the objective down.
        yield from self.context.shared(Alternation).fit(context.pool.incumbent.x)

    def _drawn(self) -> Dive:
        random = self.context.random
        rule = Rule(0.0, random.choice(TRUSTS), random.choice(CAUTIONS), random.uniform(*THRESHOLDS))
        return Dive(rule, random.uniform(*KEPT_FREE))
