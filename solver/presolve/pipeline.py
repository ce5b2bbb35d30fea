"""Run the reductions in rounds, and map points between the original and the presolved problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import ROW_TOLERANCE
from solver.presolve.reductions.bounds import bound_factors, propagate, remove_fixed, within
from solver.presolve.reductions.coefficient_tightening import tighten_coefficients
from solver.presolve.reductions.dual_fixing import fix_dominated, fix_idle_factors
from solver.presolve.reductions.dual_substitution import tighten_pushed_rows
from solver.presolve.reductions.gates import switch_gated_variables
from solver.presolve.reductions.hulls import aggregate_hulls
from solver.presolve.reductions.integrality import declare_binaries, declare_implied_integers, restrict_to_binaries
from solver.presolve.reductions.ladders import merge_ladders
from solver.presolve.reductions.loose_binaries import eliminate_loose_binaries
from solver.presolve.reductions.lowering.logic import lower_logic
from solver.presolve.reductions.parallel_rows import merge_parallel_rows
from solver.presolve.reductions.perspective import split_bounded_perspectives, split_perspectives
from solver.presolve.reductions.probing import probe
from solver.presolve.reductions.singletons import remove_singletons
from solver.presolve.reductions.squares import linearise_squares
from solver.presolve.reductions.substitution import substitute
from solver.presolve.reductions.switches import simplify_switched_products
from solver.presolve.step import Reduced, Step

Reduction = Callable[[Problem], Reduced | None]

ROUND: tuple[Reduction, ...] = (
    tighten_pushed_rows,
    substitute,
    linearise_squares,
    split_perspectives,
    remove_singletons,
    switch_gated_variables,
    simplify_switched_products,
    fix_dominated,
    fix_idle_factors,
    eliminate_loose_binaries,
    merge_parallel_rows,
    propagate,
    declare_implied_integers,
    declare_binaries,
)
ROUND_KEEPING_CONES = tuple(split_bounded_perspectives if step is split_perspectives else step for step in ROUND)
MAX_ROUNDS = 12
MAX_REPEATS = 8  # of one reduction within a round
# Once this many nonzeros have been read, only what shrinks the problem by MIN_SHRINKAGE is repeated. Counting work,
# not time, gives every worker the same problem.
FREE_WORK = 400_000
MIN_SHRINKAGE = 0.1
MAX_WORK = 50_000_000  # then presolve stops, so that a huge problem still gets an early first solution
NEGLIGIBLE_NOISE = ROW_TOLERANCE / 10


@dataclass(frozen=True, eq=False)
class Presolved:
    """`problem` has no logic conditions. Unless `exact`, it may lack the optimum, so its bounds prove nothing."""

    problem: Problem
    steps: tuple[Step, ...] = ()
    exact: bool = True
    infeasible: bool = False
    source: Problem | None = None  # what the steps start from, if there are any
    loosened: bool = False  # the sides have been moved out by the tolerance of the check

    @property
    def original(self) -> Problem:
        return self.source or self.problem

    def restore(self, x: Array) -> Array:
        """The original's point with the same objective; it is feasible if x is."""
        restored = self._restore(x, [None] * len(self.steps))
        if not self._uses_margins:
            return restored
        # A recomputed variable makes its row tight, and then rounding in a sum of large numbers decides the check.
        magnitudes, relative_noise = self._noise_model
        noise = magnitudes.activities(np.abs(restored)) * relative_noise
        if not np.any(noise > NEGLIGIBLE_NOISE):
            return restored
        margins = [np.where((noise > NEGLIGIBLE_NOISE) & np.isfinite(noise), noise, 0.0)]
        for step in self.steps[:-1]:
            margins.append(margins[-1] if step.rows is None else np.append(margins[-1], 0.0)[step.rows])
        return self._restore(x, margins)

    def project(self, x: Array) -> Array:
        """A point of `problem`. If `exact`, a solution gives a solution that is no worse. NaN stays NaN."""
        for step in self.steps:
            x = step.project(x)
        return x

    def after(self, reduced: Reduced | None) -> Presolved:
        if reduced is None:
            return self
        steps = (*self.steps, reduced.step)
        return Presolved(reduced.problem, steps, self.exact and reduced.exact, reduced.infeasible, self.original)

    def _restore(self, x: Array, margins: Sequence[Array | None]) -> Array:
        for step, margin in zip(reversed(self.steps), reversed(margins), strict=True):
            x = step.restore(x, margin)
        return x

    @cached_property
    def _uses_margins(self) -> bool:
        return any(step.uses_margins for step in self.steps)

    @cached_property
    def _noise_model(self) -> tuple[Problem, Array]:
        """The original rows with absolute coefficients, and the share of each that rounding may get wrong."""
        matrix, terms = self.original.matrix, self.original.row_terms
        magnitudes = self.original.changed(
            matrix=replace(matrix, value=np.abs(matrix.value)), row_terms=replace(terms, value=np.abs(terms.value))
        )
        lengths = matrix.lengths + np.bincount(terms.row, minlength=matrix.rows)
        return magnitudes, np.finfo(float).eps * (1 + np.sqrt(lengths))


def unreduced(problem: Problem) -> Presolved:
    """`problem` itself, but for its logic conditions, which become rows."""
    state = Presolved(problem)
    if problem.logic.general or problem.logic.costs:
        from solver.presolve.reductions.lowering.general import lower_general

        state = state.after(lower_general(problem))
    return state.after(lower_logic(state.problem))


def presolve(problem: Problem, *, exact: bool = False, keep_cones: bool = False, probing: bool = True) -> Presolved:
    """Reduce `problem`; with `exact`, by no step that might lose its optimum. If nothing applies, it stays itself."""
    return _reduced(unreduced(problem), exact, keep_cones, probing)


def presolve_within(whole: Presolved, lower: Array, upper: Array, keep_cones: bool, probing: bool) -> Presolved:
    """Go on from `whole` within narrower bounds on its problem. The result is never exact."""
    return _reduced(replace(whole.after(within(whole.problem, lower, upper)), exact=False), False, keep_cones, probing)


def _reduced(state: Presolved, exact: bool, keep_cones: bool, probing: bool) -> Presolved:
    rounds = _Rounds(state, ROUND_KEEPING_CONES if keep_cones else ROUND)
    rounds.apply(remove_fixed)
    rounds.apply(merge_ladders)
    if not keep_cones:
        rounds.apply(aggregate_hulls)
    rounds.run()
    if not exact and rounds.apply(restrict_to_binaries):
        rounds.run()
    if probing and rounds.apply(probe):
        rounds.run()
    rounds.apply(tighten_coefficients)
    rounds.apply(bound_factors)
    return rounds.state


class _Rounds:
    def __init__(self, state: Presolved, reductions: Sequence[Reduction]) -> None:
        self.state, self._reductions = state, reductions
        self._work = 0
        self._fruitless: set[Reduction] = set()  # on the present problem

    def run(self) -> None:
        for _ in range(MAX_ROUNDS):
            before = self.state.problem
            for reduction in self._reductions:
                self._repeat(reduction)
            if not self._worth_repeating(before):
                return

    def apply(self, reduction: Reduction) -> bool:
        if self.state.infeasible or reduction in self._fruitless or self._work > MAX_WORK:
            return False
        self._work += _size(self.state.problem)
        reduced = reduction(self.state.problem)
        if reduced is None:
            self._fruitless.add(reduction)
            return False
        self._fruitless.clear()
        self.state = self.state.after(reduced)
        return True

    def _repeat(self, reduction: Reduction) -> None:
        for _ in range(MAX_REPEATS):
            before = self.state.problem
            if self.apply(reduction):
                self.apply(remove_fixed)
            if not self._worth_repeating(before):
                return

    def _worth_repeating(self, before: Problem) -> bool:
        now = self.state.problem
        return now is not before and (self._work < FREE_WORK or _size(now) < (1 - MIN_SHRINKAGE) * _size(before))


def _size(problem: Problem) -> int:
    return problem.variables + len(problem.matrix.value) + len(problem.row_terms)
