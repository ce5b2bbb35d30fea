"""Multistart for continuous problems with nonconvex rows: long interior-point solves at a low penalty.

Such a solve comes near a good point long before it converges. So now and then its iterate is projected onto the
feasible set, and improved by LPs in which the two sides of the products take turns at being fixed.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solver.backends.interface import Request
from solver.domain.restriction import restrict
from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.nlp import BURST_SECONDS, NlpPoint, NlpSolver
from solver.heuristics.common.submip import SubMipSolver
from solver.interior.solve import InteriorSolve, IpmOptions
from solver.model.problem import Problem
from solver.model.products import greedy_cover, product_graph
from solver.model.sparse import Array
from solver.model.tolerances import SIGNIFICANT_IMPROVEMENT
from solver.settings import Group, within

FIRST_OPTIONS = IpmOptions(bound_push=0.1, mu_init=0.1, penalty=100.0)
PENALTIES, BARRIERS = (10.0, 1e3), (1e-3, 1.0)  # the ranges of later starts
FIRST_SPREAD = 0.12  # of a first start, as a share of the ranges; it sets the workers apart
FIRST_ITERATIONS = 25  # before the first projection; the count doubles from one to the next
BEHIND = 1e-3  # of the objective; its priority falls while its own best solution is so far from the incumbent
MAX_TURNS = 10
REUSE_COST = 1e3  # of a variable that the last cover held


class Multistart(Resumable):
    class Settings(Group):
        iterations: int = within(1, 10**6)
        seconds: float = within(1e-3, 1e4)

    scales = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return not problem.integer.any() and bool((problem.row_terms.left != problem.row_terms.right).any())

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._submip = context.shared(NlpSolver), context.shared(SubMipSolver)
        self._squared, self._edges = product_graph(self.problem.variables, self.problem.row_terms)
        self._least = np.inf  # the objective of its own best solution

    def search(self) -> Iterator[None]:
        problem, nlp, random = self.problem, self._nlp, self.context.random
        start, options = nlp.random_point() * FIRST_SPREAD, FIRST_OPTIONS
        while (
            solve := InteriorSolve(problem, start, nlp.scaling, options, nlp.budget(problem, rough=False))
        ).affordable:
            self.context.count("starts")
            solve.max_iterations = FIRST_ITERATIONS
            while True:
                while not solve.advance(BURST_SECONDS):
                    yield
                result = solve.result()
                self.context.share_relaxation(result.x)
                self.context.submit(result.x, polished=True)
                point = NlpPoint.at(problem, result.x, result.converged)
                point = yield from self.context.shared(Completion).rescuing(nlp.lower, nlp.upper, point)
                if not point.violation:
                    self._least = min(self._least, point.objective)
                    yield from self._alternate(point.x)
                if result.converged or solve.max_iterations >= self.settings.iterations:
                    break
                solve.max_iterations *= 2
            pool = self.context.pool
            self.note_standing(not pool.incumbent or self._least <= pool.cutoff + BEHIND * abs(pool.cutoff))
            barrier, penalty = (low * (high / low) ** random.random() for low, high in (BARRIERS, PENALTIES))
            start, options = (
                nlp.random_point() * random.random() ** 3,
                IpmOptions(0.1 * random.random() + 0.01, barrier, penalty),
            )

    def _alternate(self, x: Array) -> Iterator[None]:
        problem, submip, cover = self.problem, self._submip, np.zeros(len(x), dtype=bool)
        for turn in range(MAX_TURNS):
            cover = greedy_cover(self._edges, 1 + REUSE_COST * cover) | self._squared
            part = restrict(problem, *submip.fixed(cover, x))
            y = self.context.solvers.open(part.problem).solve(Request(submip.limit(self.settings.seconds))).x
            if y is None:
                return
            x, before = part.restore(y), problem.objective(x)
            self.context.submit(x, polished=True)
            self._least = min(self._least, problem.objective(x))
            if turn and problem.objective(x) >= before - SIGNIFICANT_IMPROVEMENT * abs(before):
                return
            yield
