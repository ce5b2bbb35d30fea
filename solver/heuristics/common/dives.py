"""Dives that fix many integers in each step, and solve the relaxation in between.

Each step fixes the surest integers and leaves a share of them free, so the solves shrink geometrically and a dive costs
a few relaxations at any size. Fixing in a breadth-first order instead is relax-and-fix along the model's own periods or
blocks.

A dropping dive only switches off, the least needed binaries first, so the others can take over their flows. It is
backward elimination in a regression, and the opening of switches in a meshed grid (Shirmohammadi and Hong, 1989).
"""

from __future__ import annotations

import time
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from solver.heuristics.base import Context
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.neighbourhoods import Graph
from solver.heuristics.common.nlp import NlpSolver
from solver.heuristics.common.relaxations import Relaxations
from solver.model.sparse import Array

VIOLATION_TOLERATED = 1e-2  # of a relaxation that is solved roughly
RETRIES = 4  # of infeasible steps in one dive, each with a random half of the fixings
QUICK_RETRY = 0.1  # what one counts for if its solve was quick
QUICK_SOLVE = 0.02  # seconds; a dive whose solves are quicker than this takes smaller steps
SMALL_STEP = 0.7  # the share that such a step leaves free
HUB_SHARE = 0.2
FRACTIONAL = 0.01


@dataclass(frozen=True)
class Dive:
    rule: Rule
    kept_free: float = 0.0  # the share of the free integers that a step leaves free
    sequential: bool = False
    dropping: bool = False


class Diver:
    """One for each worker: `context.shared(Diver)`."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._nlp, self._rounding = context.shared(NlpSolver), context.shared(GuidedRounding)

    def rounded(self, x: Array, dive: Dive, accuracy: float) -> Generator[None, None, Array]:
        """From the relaxation's solution x to a point whose integers are integral."""
        nlp, integer = self._nlp, self._context.problem.integer
        lower, upper, kept_free, retries, tried_share = nlp.lower, nlp.upper, dive.kept_free, float(RETRIES), 1.0
        while dive.kept_free and np.count_nonzero(integer & (lower < upper)) > 1:
            began, (values, order) = time.monotonic(), self._rounding.choose(x, dive.rule)
            if dive.dropping:
                values, batch = np.zeros(len(x)), self._least_needed(values, order, lower, upper, kept_free)
                if not len(batch):
                    break
            else:
                batch = self._batch(x, order[(lower < upper)[order]], kept_free, dive.sequential)
            if tried_share < 1:
                # The fixing that failed may well be among the surest, so the surest half would fail again.
                draws = self._context.random.random(len(batch))
                batch = batch[draws <= max(tried_share, draws.min())]
            bounds = self._rounding.fixed(values, batch, lower, upper, dive.rule.thorough)
            point = yield from self._context.shared(Relaxations).solving(*bounds, x, accuracy)
            quick = time.monotonic() - began < QUICK_SOLVE
            if point.violation > VIOLATION_TOLERATED and (point.converged or quick):
                if retries <= 0:
                    break
                tried_share, retries = tried_share / 2, retries - (QUICK_RETRY if quick else 1.0)
            else:
                (lower, upper), x, tried_share = bounds, point.x, min(2 * tried_share, 1.0)
                kept_free = max(dive.kept_free, SMALL_STEP if quick else 0.0)
            yield
        return self._rounding.assignment(x, dive.rule, bounds=(lower, upper))

    def can_drop(self, x: Array, dive: Dive) -> bool:
        """Whether x wants more switches on than the rows of integers alone allow."""
        choice = self._rounding.choose(x, dive.rule)
        return bool(len(self._least_needed(*choice, self._nlp.lower, self._nlp.upper, dive.kept_free)))

    def _least_needed(self, values: Array, order: Array, lower: Array, upper: Array, kept_free: float) -> Array:
        """The free switches that are not wanted on, and a share of as many as the rows of integers alone refuse."""
        switches = order[(self._rounding.switches & (lower < upper))[order]]
        unwanted, wanted = switches[values[switches] == 0], switches[values[switches] == 1]
        granted = self._rounding.fixed(values, wanted, lower, upper, thorough=False)[0][wanted]
        refused = np.count_nonzero(granted == 0)
        if not refused:
            return switches[:0]
        return np.append(unwanted, wanted[::-1][: int(np.ceil((1 - kept_free) * refused))])

    def _batch(self, x: Array, order: Array, kept_free: float, sequential: bool) -> Array:
        """The free variables to fix next, in the given order of sureness."""
        if sequential:
            ranks = self._context.shared(Graph).breadth_first_ranks[order]
            return order[ranks <= np.quantile(ranks, (1 - kept_free) / 2)]
        # Fixing those that are integral only makes the problem smaller, and fixing the others only makes progress.
        chosen, fractional = np.zeros(len(order), dtype=bool), np.abs(x - np.rint(x))[order] > FRACTIONAL
        # A variable in far more rows than the others, such as a facility's, decides them and goes first.
        degrees = self._context.shared(Graph).degrees[order]
        deciding = fractional & (degrees >= HUB_SHARE * degrees[fractional].max(initial=0))
        for places in (np.flatnonzero(deciding), np.flatnonzero(~fractional)):
            chosen[places[: int(np.ceil((1 - kept_free) * len(places)))]] = True
        return order[chosen]
