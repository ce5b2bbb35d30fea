"""The penalty alternating direction method of Geißler, Morsi, Schewe and Schmidt (2017).

The integers are chosen for the continuous point, and the continuous variables are optimised for the integers, in turns.
The rows that hold both kinds may be violated at a penalty, which grows for each row while it stays violated.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.domain.restriction import select
from solver.heuristics.base import Context
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.interior.solve import FULL_ACCURACY
from solver.model.sparse import Array
from solver.model.structure import Structure
from solver.model.tolerances import FIXED_WIDTH, MIN_NODE_IMPROVEMENT, SEARCH_TOLERANCE
from solver.presolve.analysis import activity_ranges

PENALISED_ACCURACY = 1e-4
VIOLATED = 1e-3  # in the scaled variables
NOTICED_SHARE = 0.1  # of the worst violation at first; it takes the place of VIOLATED in a nearly feasible start
ROW_GROWTH, STALLED_GROWTH = 1.2, 4.0  # of the penalty of a violated row
PROGRESS = 0.9  # a round that leaves more of the violation has stalled
MAX_LEVEL = 30.0
REPAIRED = 0.5  # a repair that leaves less than this share of the violation is repeated
MAX_DESCENTS = 100
MOMENTUM = 0.7  # a descent chooses its integers for a point that is this share of the last step further on
HOPE = 20  # a descent ends if so many more rounds like the last would not reach the incumbent
SLACKEST = Rule(thrift=1e-5, trust=1e-9, thorough=False)


@dataclass(frozen=True)
class Penalties:
    """They start at `level` times the objective's typical slope, and all grow by `growth` in each round.

    That lets the objective shape the point. Once they outweigh it, only those of violated rows grow.
    """

    level: float
    growth: float
    # Whether a binary must save its own cost in penalties. Then the worst outliers are dropped first, and the busiest
    # arcs are built first; else every violated row gets its binary at once.
    priced: bool = False
    patience: int = 15  # stalled rounds


INSISTENT = Penalties(level=10.0, growth=1.5)


class Alternation:
    """One for each worker: `context.shared(Alternation)`."""

    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._nlp, self._rounding = context.shared(NlpSolver), context.shared(GuidedRounding)

    def fit(self, x: Array, warm: bool = False, accuracy: float = FULL_ACCURACY) -> Generator[None, None, NlpPoint]:
        """Submit the best continuous variables for the integers of x."""
        bounds = self._nlp.with_integers_of(x)
        point = yield from self._nlp.solving(*bounds, x, accuracy, warm)
        self._context.submit(point.x, polished=point.converged)
        if accuracy > FULL_ACCURACY:
            return point
        return (yield from self._context.shared(Completion).rescuing(*bounds, point))

    def repair(self, x: Array, penalties: Penalties, rule: Rule) -> Generator[None, None, NlpPoint]:
        """From a point with integral integers, to a solution if it can, and on down from that."""
        problem, rounding = self._problem, self._rounding
        slopes = np.abs(problem.gradient(self._nlp.random_point()) * self._nlp.scaling)
        typical = slopes.sum() / max(np.count_nonzero(slopes), 1) or 1.0
        weights, level, least, stalls = np.ones(problem.rows), penalties.level, np.inf, 0
        nearest = x
        while stalls < penalties.patience:
            self._context.count("penalty rounds")
            sizes = rounding.row_sizes(x)
            x = yield from self._penalised(x, rounding.mixed_rows * weights * level * typical / sizes)
            activities = problem.activities(x)
            violations = np.maximum(activities - problem.row_upper, problem.row_lower - activities) / sizes
            if least == np.inf:
                worst = violations[rounding.mixed_rows].max(initial=0.0)
                noticed = min(max(NOTICED_SHARE * worst, SEARCH_TOLERANCE), VIOLATED)
            violated = rounding.mixed_rows & (violations > noticed)
            total = violations[violated].sum()
            nearest = x if total < least else nearest
            if not total:
                break
            stalled = level >= 1 and total > PROGRESS * least
            weights[violated] *= STALLED_GROWTH if stalled else ROW_GROWTH
            level, least, stalls = min(level * penalties.growth, MAX_LEVEL), min(least, total), stalls + stalled
            price = 1 / (level * typical) if penalties.priced else 0.0
            x = rounding.assignment(
                x, replace(rule, thrift=0.0, trust=0.0, price=price, thorough=stalled, cumulative=False), weights
            )
            yield
        return (yield from self.descend((yield from self.fit(nearest))))

    def insist(self, point: NlpPoint, rule: Rule) -> Generator[None, None, NlpPoint]:
        """Repair an infeasible point with fresh weights, again and again while that gains much."""
        before = np.inf
        while 0 < point.violation < REPAIRED * before:
            before = point.violation
            point = yield from self.repair(point.x, INSISTENT, rule)
        return point

    def descend(self, point: NlpPoint) -> Generator[None, None, NlpPoint]:
        """From a solution, give each disjunction its side with the most slack for as long as that pays.

        Under a budget for dropped rows, losses are taken away first, so that the rows with the largest are dropped.
        That is the concentration step of Rousseeuw and Van Driessen (2006).
        """
        if self._losses.any():
            point = yield from self._descend(point, self._losses)
        return (yield from self._descend(point, np.zeros_like(self._losses)))

    @cached_property
    def _losses(self) -> Array:
        """Continuous variables with a cost, in a pair of rows at most, whose switches are under a budget."""
        problem, matrix, switches = self._problem, self._problem.matrix, self._rounding.switches
        n, terms = problem.variables, problem.objective_terms
        limited = switches & (np.bincount(matrix.index, Structure(problem).cardinality[matrix.row], n) > 0)
        droppable = np.bincount(matrix.row, limited[matrix.index], problem.rows) > 0
        rows, own = np.bincount(matrix.index, minlength=n), np.bincount(matrix.index, droppable[matrix.row], n)
        costly = (problem.cost > 0) | (np.bincount(terms.left, (terms.left == terms.right) & (terms.value > 0), n) > 0)
        shared = np.bincount(matrix.row, ~problem.integer[matrix.index], problem.rows) > 1
        is_term = np.bincount(matrix.index, shared[matrix.row], n) > 0  # and not just a variable with a switch
        return np.asarray(~problem.integer & costly & is_term & (own == rows) & (rows <= 2))

    def _descend(self, point: NlpPoint, zeroed: Array) -> Generator[None, None, NlpPoint]:
        previous, integer, matrix, weights = point, self._problem.integer, self._problem.matrix, None
        if zeroed.any():  # a row's violation then counts in units of its loss
            units = np.bincount(matrix.row, np.abs(matrix.value) * zeroed[matrix.index], matrix.rows)
            weights = np.where(units > 0, self._rounding.row_sizes(point.x) / np.where(units > 0, units, 1.0), 1.0)
        for _ in range(0 if point.violation else MAX_DESCENTS):
            ahead = np.where(zeroed, 0.0, point.x + MOMENTUM * (point.x - previous.x) * ~integer)
            x = self._rounding.assignment(np.clip(ahead, self._nlp.lower, self._nlp.upper), SLACKEST, weights)
            following = point
            if not np.array_equal(x[integer], point.x[integer]):
                yield
                following = yield from self.fit(x, warm=True)
                self._context.count("descent rounds")
            pace = 0.0 if following.violation else point.objective - following.objective
            if pace > MIN_NODE_IMPROVEMENT * abs(point.objective):
                previous, point = point, following
                if point.objective - HOPE * pace > self._context.pool.cutoff:
                    break
            elif previous is point:
                break
            else:
                previous = point  # once more, without momentum
        return point

    def _penalised(self, x: Array, penalties: Array) -> Generator[None, None, Array]:
        """No row becomes a bound here, since each must be free to be violated."""
        problem, nlp = self._problem, self._nlp
        lower, upper = np.where(problem.integer, x, nlp.lower), np.where(problem.integer, x, nlp.upper)
        is_free = upper - lower > FIXED_WIDTH
        least, greatest = activity_ranges(problem.changed(lower=lower, upper=upper))
        binding = (least < problem.row_lower - FIXED_WIDTH) | (greatest > problem.row_upper + FIXED_WIDTH)
        free, rows = np.flatnonzero(is_free), np.flatnonzero(binding & (least < greatest))
        part = select(problem, free, rows, np.where(is_free, 0.0, lower), lower, upper)
        result = yield from nlp.running(part, x[free], nlp.scaling[free], PENALISED_ACCURACY, True, penalties[rows])
        lower[free] = result.x
        return lower
