"""Rerouting under a budget for the whole network, such as on its total delay, its emissions or its investment.

A tight budget blocks nearly every move. So its row goes into the objective, at a price that rises while it is exceeded
and falls while it is not: strategic oscillation (Glover and Kochenberger, 1996) about a Lagrangian relaxation. The
walk's flows are rough, so designs that exceed the budget a little are judged by a local solve.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator

import numpy as np

from solver.heuristics.base import Outcome, Resumable
from solver.heuristics.common.bandit import Bandit
from solver.heuristics.common.climbs import typical_climb
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.move_search import BURST, shared_layout, shared_network
from solver.heuristics.local.rerouting import Rerouting
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import ADOPTION_TOLERANCE, beats
from solver.search.layout import Layout
from solver.search.network import MIN_JUNCTIONS
from solver.search.router import Router
from solver.search.state import State
from solver.settings import Group, within

MAX_BUDGETS = 4
FACILITY_SHARE = 0.7  # of the bursts
INCUMBENT_SHARE = 0.3  # of the cycles start at the incumbent, and the others go on from the last
BEHIND = 0.03  # of the objective; a cycle keeps up if its later half comes so near within the budgets
CLIMB_QUANTILE, HEATS, COOLING = 0.25, (0.3, 0.6, 1.2), 0.25  # as in rerouting
# A price follows its budget's relative excess by this factor in each burst, and by at most this share.
PRICE_RESPONSE, PRICE_STEP = 0.2, 0.006
PRICE_RANGE = 1e4  # of the first price, either way
JUDGING_SHARE, JUDGING_SECONDS = 0.35, 0.5  # of the time, and for one design
COST_WEIGHT = 0.5  # of a design's relative cost against its relative excess, in the choice of one to judge


class PricedRerouting(Resumable):
    class Settings(Group):
        bursts: int = within(1, 10**9)
        excess: float = within(0, 1)

    scales = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return Rerouting.supports(problem)

    def step(self, seconds: float) -> Outcome:
        return super().step(seconds) if self.context.pool.incumbent else Outcome.WAITING

    def search(self) -> Iterator[None]:
        context, problem, pool = self.context, self.problem, self.context.pool
        layout, network = context.shared(shared_layout), context.shared(shared_network)
        rows = network.budgets(layout)
        if not 0 < len(rows) <= MAX_BUDGETS or np.count_nonzero(network.is_node) < MIN_JUNCTIONS:
            return
        self._budgets = budgets = _Budgets(problem, rows, pool.elite[0].x)
        self._excess = self.settings.excess * layout.row_has_continuous[rows]
        self._state = state = State(Layout(budgets.relaxed), int(context.random.integers(2**62)), ADOPTION_TOLERANCE)
        self._router = router = Router(state, network)
        self._designs: dict[int, tuple[float, float, Array]] = {}  # not judged yet: promise, cost and point
        self._judged: set[int] = set()
        self._seconds = self._judging_seconds = 0.0
        heats, x = Bandit(HEATS, context.random), pool.elite[0].x
        self._go_to(x)
        yield from self._cool(0.0, self.settings.bursts // 10)
        climb = yield from typical_climb(lambda _: router.probe(True), state.objective, CLIMB_QUANTILE, None)
        while climb:
            heat, cutoff, began = heats.choose(), pool.cutoff, self._seconds
            self._go_to(pool.elite[0].x if context.random.random() < INCUMBENT_SHARE else state.point())
            least = yield from self._cool(heat * climb, self.settings.bursts)
            heats.record(heat, self._seconds - began, float(pool.cutoff < cutoff))
            self.note_standing(least <= pool.cutoff + BEHIND * abs(pool.cutoff))
            context.count("cycles")

    def _go_to(self, x: Array) -> None:
        self._state.reset(x)
        self._state.add_costs(self._budgets.columns, self._budgets.prices @ self._budgets.normals)
        self._router.restart()

    def _cool(self, temperature: float, bursts: int) -> Generator[None, None, float]:
        """Returns the least cost of its later half, of the points that nearly keep the budgets."""
        context, state, budgets, least = self.context, self._state, self._budgets, np.inf
        for done in range(bursts):
            began = time.monotonic()
            self._router.run(temperature * COOLING ** (done / bursts), BURST, context.random.random() < FACILITY_SHARE)
            x = state.point()
            use = budgets.normals @ x[budgets.columns]
            excess, cost = use - budgets.limits, state.objective - budgets.prices @ use
            if (excess <= self._excess + budgets.tolerances).all():
                least = min(least, cost) if 2 * done >= bursts else np.inf
                if beats(cost, context.pool.cutoff):
                    self._note(x, cost, excess)
            state.add_costs(budgets.columns, budgets.reprice(excess - self._excess / 2) @ budgets.normals)
            self._seconds += time.monotonic() - began
            if self._designs and self._judging_seconds < JUDGING_SHARE * self._seconds:
                self._judge()
            yield
        return least

    def _note(self, x: Array, cost: float, excess: Array) -> None:
        if (excess <= self._budgets.tolerances).all():
            self.context.submit(x)
        design = hash(x[self.problem.integer].tobytes())
        promise = excess.max() + COST_WEIGHT * cost / (abs(self.context.pool.cutoff) or 1.0)
        if self._excess.any() and design not in self._judged and promise < self._designs.get(design, (np.inf,))[0]:
            self._designs[design] = promise, cost, x

    def _judge(self) -> None:
        context, began = self.context, time.monotonic()
        self._designs = {key: seen for key, seen in self._designs.items() if beats(seen[1], context.pool.cutoff)}
        if self._designs:
            design = min(self._designs, key=lambda key: self._designs[key][0])
            self._judged.add(design)
            context.shared(Completion).complete(self._designs.pop(design)[2], JUDGING_SECONDS, attempts=1)
        self._judging_seconds += time.monotonic() - began
        self._seconds += time.monotonic() - began


class _Budgets:
    """The rows as normals·x[columns] <= limits, in units of their size at a solution; `relaxed` lacks their sides."""

    def __init__(self, problem: Problem, rows: Array, x: Array) -> None:
        is_budget, signs = (
            np.isin(np.arange(problem.rows), rows),
            np.where(np.isinf(problem.row_lower[rows]), 1.0, -1.0),
        )
        self.relaxed = problem.changed(
            row_lower=np.where(is_budget, -np.inf, problem.row_lower),
            row_upper=np.where(is_budget, np.inf, problem.row_upper),
        )
        normals = np.array([problem.matrix.weighted_rows(np.arange(problem.rows) == row) for row in rows])
        limits = np.where(signs > 0, problem.row_upper[rows], -problem.row_lower[rows])
        sizes = np.maximum(np.maximum(np.abs(normals) @ np.abs(x), np.abs(limits)), ADOPTION_TOLERANCE)
        self.columns = np.flatnonzero(normals.any(axis=0))
        self.normals = normals[:, self.columns] * (signs / sizes)[:, None]
        self.limits, self.tolerances = limits / sizes, ADOPTION_TOLERANCE / sizes
        self._first_price = (abs(problem.objective(x) - problem.constant) or 1.0) / len(rows)
        self.prices = np.full(len(rows), self._first_price)

    def reprice(self, excess: Array) -> Array:
        """Returns the prices' changes."""
        before, factors = self.prices, 1 + np.clip(PRICE_RESPONSE * excess, -PRICE_STEP, PRICE_STEP)
        self.prices = np.clip(before * factors, self._first_price / PRICE_RANGE, self._first_price * PRICE_RANGE)
        return self.prices - before
