"""Penalty successive linear programming (Zhang, Kim and Lasdon, 1985) for continuous problems with nonconvex rows.

Each LP linearises the products at the last point, and may violate the quadratic rows at a penalty. The error of a
product is the product of its factors' steps, so a trust region on one factor is enough. The region shrinks and the
penalty grows from LP to LP. A walk starts at the McCormick relaxation's optimum, or at the incumbent.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from solver.backends.interface import Request
from solver.domain.restriction import restrict
from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.model.derivatives import linearised
from solver.model.extension import with_slacks
from solver.model.problem import Problem
from solver.model.products import greedy_cover, product_graph
from solver.model.relaxations.mccormick import mccormick_relaxation
from solver.model.sparse import Array
from solver.settings import Group, within

# With objective and row scaled to one: the penalty of the first walk, and the range of later ones.
FIRST_PENALTY, PENALTIES, PENALTY_GROWTH = 0.5, (0.02, 2.0), 1.5
FIRST_REGION, REGIONS, REGION_DECAY = 0.3, (0.2, 1.0), 0.7  # as shares of the variables' ranges
# While a walk's end is infeasible and beats the incumbent, so many more steps, each shrinking as much as so many.
CLOSING_STEPS, CLOSING_PACE = 10, 3
OTHERS_REGION = 10.0  # it only keeps the LPs bounded
NEGLIGIBLE = 1e-8  # a smaller value would become a coefficient that upsets the LP solver
OPENING_PRIORITY = 5.0  # until the first walk ends
LONGEST_SHARE = 0.3  # of the time left, for one LP; a walk is lost if one of its LPs is cut short
COST_NOISE = 0.1
INCUMBENT_SHARE = 0.5  # of the later walks


class SuccessiveLp(Resumable):
    class Settings(Group):
        steps: int = within(1, 10**4)
        seconds: float = within(1e-3, 1e4)

    calls_solver = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return not problem.integer.any() and bool((problem.row_terms.left != problem.row_terms.right).any())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._submip = context.shared(NlpSolver), context.shared(SubMipSolver)
        squared, edges = product_graph(self.problem.variables, self.problem.row_terms, self.problem.objective_terms)
        # The factors with the smaller ranges, such as the proportions of a mixture.
        self._cover = greedy_cover(edges, self._nlp.scaling) | squared
        self._bases: dict[tuple[int, int], object] = {}  # the last of each shape of LP
        self.priority = OPENING_PRIORITY

    def search(self) -> Iterator[None]:
        context, nlp, random = self.context, self._nlp, self.context.random
        x, region, penalty = self._relaxed(0.0), FIRST_REGION, FIRST_PENALTY
        while True:
            cutoff = context.pool.cutoff
            point = yield from self._walk(x, region, penalty)
            context.count("walks")
            yield from self.context.shared(Completion).rescuing(nlp.lower, nlp.upper, point)
            self.note_attempt(context.pool.cutoff < cutoff)
            yield
            incumbent = context.pool.incumbent
            x = incumbent.x if incumbent and random.random() < INCUMBENT_SHARE else self._relaxed(COST_NOISE)
            region, penalty = (low * (high / low) ** random.random() for low, high in (REGIONS, PENALTIES))

    def _relaxed(self, noise: float) -> Array:
        nlp, x = self._nlp, self._nlp.random_point()
        linear = mccormick_relaxation(self.problem, nlp.lower, nlp.upper, [x])
        factors = 1 + noise * self.context.random.normal(size=linear.variables)
        y = self._solved(linear.changed(cost=linear.cost * factors))
        return x if y is None else y

    def _walk(self, x: Array, region: float, penalty: float) -> Generator[None, None, NlpPoint]:
        problem, scaling, rows = self.problem, self._nlp.scaling, np.flatnonzero(self.problem.quadratic_row)
        for step in range(self.settings.steps + CLOSING_STEPS):
            closing = step >= self.settings.steps
            if not closing:
                self._submit_completion(x)
            elif problem.objective(x) >= self.context.pool.cutoff:
                break
            yield
            radius = np.where(self._cover, region, OTHERS_REGION) * scaling
            lower, upper = np.maximum(problem.lower, x - radius), np.minimum(problem.upper, x + radius)
            linear = linearised(problem, x).changed(lower=lower, upper=upper)
            matrix, slopes = linear.matrix, np.abs(linear.cost * scaling)
            sizes = np.bincount(matrix.row, np.abs(matrix.value) * scaling[matrix.index], linear.rows)[rows]
            typical = slopes.sum() / max(np.count_nonzero(slopes), 1) or 1.0
            y = self._solved(with_slacks(linear, rows, penalty * typical / np.where(sizes > 0, sizes, 1.0)))
            if y is None:
                break
            pace = CLOSING_PACE if closing else 1
            x, region, penalty = y, region * REGION_DECAY**pace, penalty * PENALTY_GROWTH**pace
            self.context.submit(x, polished=True)
        self._submit_completion(x)
        return NlpPoint.at(problem, x, converged=False)

    def _submit_completion(self, x: Array) -> None:
        """With the cover fixed, the problem is an LP, and a small one."""
        part = restrict(self.problem, *self._submip.fixed(self._cover, x))
        if part.problem.variables and not part.infeasible:
            y = self.context.solvers.open(part.problem).solve(Request(self._submip.limit(self.settings.seconds))).x
            if y is not None:
                self.context.submit(part.restore(y), polished=True)

    def _solved(self, linear: Problem) -> Array | None:
        self.context.count("subproblems")
        shape = linear.variables, linear.rows
        seconds = max(self._submip.limit(self.settings.seconds), self.context.reserve(LONGEST_SHARE))
        request = Request(seconds, basis=self._bases.get(shape))
        result = self.context.solvers.open(linear).solve(request)
        x, self._bases[shape] = result.x, result.basis
        if x is None and request.basis is not None:
            return self._solved(linear)
        return None if x is None else np.where(np.abs(x) > NEGLIGIBLE, x, 0.0)[: self.problem.variables]
