"""Relax, fix and propagate: the relaxation is rounded by its rows, in one step or in several with solves in between.

`common.dives` has the steps. A rounding that is infeasible is repaired, as in Salvagnin, Roberti and Fischetti (2025).
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.heuristics.base import Context, Resumable
from solver.heuristics.common.alternation import Alternation, Penalties
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.dives import VIOLATION_TOLERATED, Dive, Diver
from solver.heuristics.common.guided_rounding import GuidedRounding, Rule
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.heuristics.common.relaxations import Relaxations
from solver.heuristics.common.sum_up import SumUpRounding
from solver.model.convexity import is_pairwise_convex
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.settings import Group, within

REPAIR_LEVELS, REPAIR_GROWTH = (0.01, 10.0), 1.5
SLOW_ROUNDING = 0.15  # seconds, after which the first rounding that propagation allows has to do
ROUGH = 1e-2  # the accuracy that tells which of several infeasible roundings is nearest
NEW_ROOT_SHARE = 0.3  # of the dives go on with a relaxation that has not converged
# For the first dives on cones, whatever the setting: a thread that presolves cones away has no good relaxation.
CONIC_PRIORITY, MAX_URGENT_NONZEROS = 20.0, 50_000
KEPT_FREE = (0.0, 0.4, 0.7)
RULE_RANGES = {"thrift": (1e-4, 0.3), "trust": (1e-4, 10.0), "caution": (0.01, 1.0), "threshold": (0.05, 0.5)}
SEQUENTIAL_SHARE, DROPPING_SHARE, CUMULATIVE_SHARE, REPEATED_SHARE = 0.25, 0.2, 0.1, 0.35  # of the dives
STILL_CUMULATIVE_SHARE = 0.5  # of the variations of a sum-up rounding
CAREFUL, BOLD, TRUSTING = Rule(1e-6, 1e-8), Rule(1e-6, 1e-8, caution=0.01), Rule(1e-3, 1.0)
CUMULATIVE = Rule(1e-3, 1.0, cumulative=True)
CLOSE = 0.01  # to the relaxation's objective; such a rounding leaves another little to gain
DROPPING = Dive(BOLD, 0.4, dropping=True)
FIRST_REPAIR, BRIEF_REPAIR = Penalties(10.0, REPAIR_GROWTH), Penalties(10.0, REPAIR_GROWTH, patience=3)
FIRST_DIVES = (Dive(Rule(1e-3, 1.0), 0.55), Dive(Rule(1e-3, 1e-5), 0.4), Dive(Rule(0.1, 1e-3, 0.1, 0.3), 0.55))


class FixAndPropagate(Resumable):
    class Settings(Group):
        accuracy: float = within(1e-9, 1)
        opening_priority: float = within(1, 1e3)
        fixed_opening: bool

    scales = stands_alone = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and (problem.rows or not problem.binary.all()))

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._nlp, self._rounding = context.shared(NlpSolver), context.shared(GuidedRounding)
        self._alternation, self._diver = context.shared(Alternation), context.shared(Diver)
        self.priority = settings.opening_priority
        self._has_plan = settings.fixed_opening and not context.is_restart
        if self._has_plan and self.problem.nonzeros <= MAX_URGENT_NONZEROS and context.shared(Relaxations).cones:
            self.priority = max(self.priority, CONIC_PRIORITY)

    def search(self) -> Iterator[None]:
        context, nlp, relaxations = self.context, self._nlp, self.context.shared(Relaxations)
        start = np.clip(0.0, nlp.lower, nlp.upper)
        root = yield from relaxations.solving(nlp.lower, nlp.upper, start, self.settings.accuracy, self._watch)
        root = yield from self.context.shared(Completion).rescuing(nlp.lower, nlp.upper, root)
        context.share_relaxation(root.x)
        best, favourite, planned = NlpPoint(root.x, np.inf, np.inf, False), FIRST_DIVES[0], list[Dive]()
        can_drop = self._diver.can_drop(root.x, DROPPING)
        can_sum = context.shared(SumUpRounding).suits(root.x)
        if self._has_plan:
            rounded, rule = yield from self._first_roundings(root, can_drop, can_sum)
            # Where even the fit gets nowhere, a repair's many solves take longer than a dropping dive.
            if rounded.converged or rounded.violation <= VIOLATION_TOLERATED or not can_drop:
                best = yield from self._finish(rounded, rule, BRIEF_REPAIR if can_drop else FIRST_REPAIR)
                favourite = Dive(rule)
            # Under big-M rows no binary may come near one. Then the dive that trusts their values goes last.
            planned = list(FIRST_DIVES if (root.x[self.problem.integer] > 0.5).any() else reversed(FIRST_DIVES))
            if can_drop:
                planned.insert(0 if rounded.violation else 1, DROPPING)
            elif best.violation:
                self.priority = 1.0
        while True:
            if not (planned or root.converged) and context.random.random() < NEW_ROOT_SHARE:
                root = yield from relaxations.solving(nlp.lower, nlp.upper, root.x, self.settings.accuracy)
            if planned and relaxations.needs_conic:
                self.priority = max(self.priority, CONIC_PRIORITY)
            cutoff = context.pool.cutoff
            dive = planned.pop(0) if planned else self._varied(favourite, can_drop, can_sum)
            x = yield from self._diver.rounded(root.x, dive, self.settings.accuracy)
            penalties = Penalties(self._drawn(*REPAIR_LEVELS), REPAIR_GROWTH)
            point = yield from self._finish((yield from self._alternation.fit(x)), dive.rule, penalties)
            context.count("dives")
            self.note_attempt(not point.violation and point.objective < cutoff)
            if point.merit < best.merit:
                best, favourite = point, dive
            yield

    def _watch(self, x: Array) -> None:
        """Called with an iterate while the first solve takes long."""
        if self.problem.integer.all():  # else a rounding needs a solve
            self.context.submit(self._rounding.assignment(x, TRUSTING))
        if self.context.pool.incumbent and self._may_never_converge:
            self.priority = 1.0

    @cached_property
    def _may_never_converge(self) -> bool:
        if self.problem.has_quadratic_equality and not self.problem.integer.all():
            return True
        return not is_pairwise_convex(self.problem.objective_terms)

    def _first_roundings(
        self, root: NlpPoint, can_drop: bool, can_sum: bool
    ) -> Generator[None, None, tuple[NlpPoint, Rule]]:
        """Round in one step by each rule, and return the best. Those that propagation refutes come last."""
        refuted: list[tuple[Array, Rule]] = []
        tried: list[tuple[NlpPoint, Rule]] = []
        x, began = root.x, time.monotonic()
        rules = [BOLD, CAREFUL, TRUSTING] if can_drop else [CAREFUL, BOLD, TRUSTING]
        if can_sum:
            rules.insert(1, CUMULATIVE)
        for rule in rules:
            is_needed = rule is CUMULATIVE and all(_is_poor(point, root) for point, _ in tried)
            if tried and time.monotonic() - began > SLOW_ROUNDING and not is_needed:
                break
            rounded = self._rounding.assignment(x, replace(rule, thorough=rule.cumulative))
            if self._nlp.refutes(rounded):
                refuted.append((rounded, rule))
            else:
                tried.append(((yield from self._alternation.fit(rounded)), rule))
            yield
        is_tight = not tried
        for _, rule in reversed(refuted):
            if not tried and not self._nlp.refutes(rounded := self._rounding.assignment(x, rule)):
                tried.append(((yield from self._alternation.fit(rounded)), rule))
            yield
        if is_tight and all(point.violation for point, _ in tried):
            self.priority = 1.0  # the rows are too tight for rounding, and the MILP heuristics must not wait
        for rounded, rule in [] if tried else refuted:
            tried.append(((yield from self._alternation.fit(rounded, accuracy=ROUGH)), rule))
        return min(tried, key=lambda pair: pair[0].merit)

    def _finish(self, point: NlpPoint, rule: Rule, penalties: Penalties) -> Generator[None, None, NlpPoint]:
        if not self._rounding.mixed_rows.any():
            return point
        if point.violation:
            return (yield from self._alternation.repair(point.x, penalties, rule))
        return (yield from self._alternation.descend(point))

    def _drawn(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.context.random.random())

    def _varied(self, dive: Dive, can_drop: bool, can_sum: bool) -> Dive:
        """The best dive so far, a little changed; mostly, about half of its settings are drawn anew."""
        random, changes = self.context.random, dict[str, Any]()
        drawn_share = 0.0 if random.random() < REPEATED_SHARE else 0.5
        for name, (low, high) in RULE_RANGES.items():
            known = getattr(dive.rule, name) * np.exp(random.normal(scale=0.3))
            changes[name] = self._drawn(low, high) if random.random() < drawn_share else min(known, high)
        rule = replace(dive.rule, **changes)
        if not drawn_share:
            return replace(dive, rule=rule)
        rule = replace(
            rule,
            cumulative=can_sum and random.random() < (STILL_CUMULATIVE_SHARE if rule.cumulative else CUMULATIVE_SHARE),
        )
        if can_drop and random.random() < DROPPING_SHARE:
            return replace(DROPPING, kept_free=float(random.choice(KEPT_FREE[1:])))
        kept_free = float(random.choice([dive.kept_free, dive.kept_free, *KEPT_FREE]))
        return Dive(rule, kept_free, random.random() < (1 - SEQUENTIAL_SHARE if dive.sequential else SEQUENTIAL_SHARE))


def _is_poor(point: NlpPoint, root: NlpPoint) -> bool:
    """An infeasible rounding is not: its repair goes first."""
    return not point.violation and point.objective - root.objective > CLOSE * abs(root.objective)
