"""Fractional diving on the NLP relaxation (Bonami and Gonçalves, 2012), in batches and with backtracking.

It dives over all integers at first, and later within neighbourhoods of good points.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.neighbourhoods import Neighbourhoods
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.heuristics.common.relaxations import Relaxations
from solver.heuristics.common.submip import SubMipSolver
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import MIN_NODE_IMPROVEMENT, RELAXATION_INTEGRALITY
from solver.settings import Group, within

# A node whose solve ends this near to feasible is taken for feasible.
TOLERATED = 1e-3
# In how many batches a dive fixes the integers. The first is a plain rounding, for an early solution.
FIRST_STEPS, LATER_STEPS = (1, 4, 16), (4, 8, 16, 32)
NEW_ROOT_SHARE = 0.2  # of the dives solve the relaxation again even where its rows are linear
FRESH_WITHOUT_SOLUTION = 0.5
NOISES = (0.01, 0.1, 0.3)  # on the fractional parts that order the fixings
# Beyond so many variables and rows its solves end unfinished, while those of `fix_and_propagate` go on.
LARGE, LARGE_APTITUDE = 10_000, 0.03
UPWARD_SHARE = 0.6  # of the dives round up the largest fractions; the others round to the nearest


@dataclass(frozen=True, eq=False)
class _Node:
    """Bounds, and either the point to start their solve from (`batch` 0) or their solution and how many to fix."""

    lower: Array
    upper: Array
    x: Array
    batch: int = 0


class Diving(Resumable):
    class Settings(Group):
        seconds: float = within(1e-3, 1e4)
        nodes: int = within(1, 10**6)
        fresh_share: float = within(0, 1)

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.rows) or not problem.integer.all()

    @staticmethod
    def aptitude(problem: Problem) -> float:
        return LARGE_APTITUDE if problem.integer.any() and problem.variables + problem.rows > LARGE else 1.0

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._submip = context.shared(NlpSolver), context.shared(SubMipSolver)
        self._neighbourhoods = Neighbourhoods(context)
        self._noise, self._upward = np.zeros(self.problem.variables), True

    def search(self) -> Iterator[None]:
        context, nlp, random = self.context, self._nlp, self.context.random
        start, root = np.clip(0.0, nlp.lower, nlp.upper), None
        for steps in itertools.chain(FIRST_STEPS, iter(lambda: int(random.choice(LATER_STEPS)), None)):
            if root is None or root.violation or len(self.problem.row_terms) or random.random() < NEW_ROOT_SHARE:
                limit = self._submip.limit(2 * self.settings.seconds)
                root = nlp.solve(nlp.lower, nlp.upper, start, limit, attempts=3)
                context.share_relaxation(root.x)
                start = nlp.random_point() * random.random() ** 3
            if steps > 1:
                yield
            yield from self._search(nlp.lower, nlp.upper, root, steps, 2 * steps + 1)
            context.count("dives")
            self._vary()
            yield
            while steps > 1 and (centre := self._neighbourhoods.centre()) is not None and self.problem.integer.any():
                if random.random() < (self.settings.fresh_share if context.pool.incumbent else FRESH_WITHOUT_SOLUTION):
                    break
                yield from self._dive_around(centre)

    def _vary(self) -> None:
        random = self.context.random
        self._noise = random.normal(size=self.problem.variables) * random.choice(NOISES)
        self._upward = random.random() < UPWARD_SHARE

    def _dive_around(self, centre: Array) -> Iterator[None]:
        lower, upper, nodes = self._nlp.lower.copy(), self._nlp.upper.copy(), self.settings.nodes
        self._vary()
        with self._neighbourhoods.around(centre) as trial:
            lower[trial.kept] = upper[trial.kept] = centre[trial.kept]
            if trial.propagator(self.problem, self._nlp.propagator).tighten(lower, upper, trial.kept):
                root = self._solve(_Node(lower, upper, centre))
                if self._is_open(root):
                    trial.finished = yield from self._search(lower, upper, root, max(nodes // 2, 1), nodes)
        self.context.count("neighbourhoods")
        yield

    def _search(
        self, lower: Array, upper: Array, root: NlpPoint, steps: int, nodes: int
    ) -> Generator[None, None, bool]:
        """Fix the integers in about `steps` batches; halve a batch that fails. True if no node is left open."""
        batch = max(math.ceil(len(self._fractional(root.x, lower, upper)) / steps), 1)
        stack = [_Node(lower, upper, root.x, batch)]
        while stack and nodes > 0:
            node = stack.pop()
            if node.batch:
                stack += self._children(node)
                if not stack or stack[-1].batch:
                    nodes -= 1  # no solve follows, so the failed fixing counts as the node
                continue
            local, nodes = self._solve(node), nodes - 1
            if not (self.problem.integer & (node.lower < node.upper)).any():
                self.context.submit(local.x, polished=local.converged and not local.violation)
            elif self._is_open(local):
                stack.append(_Node(node.lower, node.upper, local.x, batch))
            elif self.context.pool.incumbent is None:
                self.context.submit(local.x)
            yield
        return not stack

    def _fractional(self, x: Array, lower: Array, upper: Array) -> Array:
        return np.flatnonzero(
            self.problem.integer & (lower < upper) & (np.abs(x - np.rint(x)) > RELAXATION_INTEGRALITY)
        )

    def _children(self, node: _Node) -> list[_Node]:
        """The fallback first, then the node to try."""
        x, lower, upper = node.x, node.lower.copy(), node.upper.copy()
        propagator, fractional = self._nlp.propagator, self._fractional(x, lower, upper)
        part = x - np.floor(x) + self._noise
        sureness = part if self._upward else np.abs(part - 0.5)
        order = fractional[np.argsort(-sureness[fractional], kind="stable")][: node.batch]
        values = np.rint(x)
        values[order] = np.floor(x[order]) + np.where(self._upward | (part[order] > 0.5), 1.0, 0.0)
        if len(order) == 1:
            j, children = order[0], []
            prefers_up = values[j] > x[j]
            for up in (not prefers_up, prefers_up):
                lower, upper = node.lower.copy(), node.upper.copy()
                if up:
                    lower[j] = np.floor(x[j]) + 1
                else:
                    upper[j] = np.floor(x[j])
                if propagator.tighten(lower, upper, order):
                    children.append(_Node(lower, upper, x))
            return children
        fallback = [_Node(node.lower, node.upper, x, len(order) // 2)] if len(order) else []
        if len(order) == len(fractional):
            settled = np.setdiff1d(np.flatnonzero(self.problem.integer & (lower < upper)), order)
            order = np.concatenate([settled[values[settled] > 0], order, settled[values[settled] <= 0]])
        if propagator.dive(lower, upper, order, values):
            return [*fallback, _Node(lower, upper, x)]
        return fallback

    def _solve(self, node: _Node) -> NlpPoint:
        relaxations = self.context.shared(Relaxations)
        if relaxations.needs_conic and (point := relaxations.conic_point(node.lower, node.upper, node.x)):
            return point
        limit, cutoff = self._submip.limit(self.settings.seconds), self.context.pool.cutoff
        attempts = 2 if len(self.problem.row_terms) else 1
        return self._nlp.solve(node.lower, node.upper, node.x, limit, warm=True, attempts=attempts, cutoff=cutoff)

    def _is_open(self, local: NlpPoint) -> bool:
        return (
            local.violation <= TOLERATED
            and local.objective + MIN_NODE_IMPROVEMENT * abs(local.objective) < self.context.pool.cutoff
        )
