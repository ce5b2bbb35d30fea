"""Local search over the integers in which only a window of nearby continuous variables follows each move.

The duals of the last whole solve order the moves. Long rows couple everything, and a window can rarely make room in
them. So some passes price them instead, as in Lagrangian relaxation, and a whole solve then restores them.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from solver.heuristics.base import Context, Outcome, Point, Resumable
from solver.heuristics.common.bandit import Bandit
from solver.heuristics.common.fixed_integer import Assignment, FixedIntegerSolver
from solver.heuristics.common.move_search import shared_layout
from solver.heuristics.common.nlp import NlpPoint, NlpSolver
from solver.model.problem import Problem
from solver.model.sparse import Array, starts_of
from solver.model.tolerances import ADOPTION_TOLERANCE, FIXED_WIDTH, SIGNIFICANT_IMPROVEMENT, beats
from solver.search.state import State
from solver.search.window import Window
from solver.search.window_moves import KINDS, WindowMoves
from solver.settings import Group, within

SIZES = (4, 12, 36, 110, 330, 1000)  # of windows
BURST = 300_000  # work between two readings of the clock
LONG_ROW = 16  # continuous variables
MAX_PRICED_ROWS = 2000
MIN_PRICE = 0.01  # of a priced row, relative to the objective's volume over that of all such rows
SOFTNESS_GROWTH, SOFTNESS_DECAY = 1.5, 0.25  # after a priced round that paid, and after one that did not
SOLVE_BUDGETS = 2  # for a whole solve; without one, the moves go on without duals
MIN_SOLVE_SHARE, MAX_STRETCH, STRETCHED_SHARE = 0.1, 4.0, 0.1  # the last is of the time that is left
LARGE, LARGE_APTITUDE = 5000, 4.0  # variables; on so many, few other searches get anywhere
MIN_ROUND = 0.01  # seconds
PRICED_TURN = 1.5  # seconds; a priced round pays only at its end, and others would outrun it between short turns
OVERTAKEN = 0.01  # a round is given up once the incumbent is so far ahead, and further than the round has come
NEAR_SHARE = 0.5  # of the integers in use; the duals serve for a point that differs in no more
NEGLIGIBLE_ESTIMATE = 1e-4  # of the mean
HOPELESS_SHARE = 0.1  # of a pass are moves that the duals do not call for
IN_USE_SHARE = 0.3  # of the integers above their lower bounds are in a pass, whatever the duals say
BLIND_DRAWS = 500  # candidates for one burst that ignores the duals
BY_DUALS, IN_USE, ANY = range(3)  # where the candidates for moves come from
TRIES_KEPT = 0.8  # from round to round
PATIENCE = 3  # rounds without an improvement, after which they anneal
HEAT_RANGE = 5.0  # the factor by which a temperature is drawn around its setting
COOLED_SHARE = 0.7  # of an annealed round, after which it only descends


class WindowSearch(Resumable):
    class Settings(Group):
        round_length: float = within(0.1, 1000)
        heat: float = within(0, 100)

    scales = True

    @staticmethod
    def supports(problem: Problem) -> bool:
        return bool(problem.integer.any() and not problem.integer.all())

    @staticmethod
    def aptitude(problem: Problem) -> float:
        return LARGE_APTITUDE if problem.variables >= LARGE else 1.0

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._fixed_integer, self._layout = context.shared(FixedIntegerSolver), context.shared(shared_layout)
        problem, layout = self.problem, self._layout
        self._state = State(layout, int(context.random.integers(2**62)), ADOPTION_TOLERANCE)
        self._nlp = context.shared(NlpSolver)
        self._window = Window(self._state, self._nlp.scaling)
        self._moves = WindowMoves(self._state, self._window)
        entries = layout.row_entry[~problem.integer[layout.entry_variable[layout.row_entry]]]
        self._rows, self._columns = layout.entry_row[entries], layout.entry_variable[entries]
        self._long = np.bincount(self._rows, minlength=problem.rows) > LONG_ROW
        continuous = np.count_nonzero(~problem.integer)
        sizes = [size for size, smaller in zip(SIZES, (0, *SIZES), strict=False) if smaller < continuous]
        self._sizes = {priced: Bandit(sizes, context.random) for priced in (False, True)}
        self._kinds = Bandit(KINDS if self._moves.can_flood else KINDS[:2], context.random)
        self._sources = Bandit([BY_DUALS, IN_USE, ANY], context.random)  # the duals of a degenerate solve mislead
        self._stretch = 1.0
        self._pricing = Bandit([False, True] if 0 < self._long.sum() <= MAX_PRICED_ROWS else [False], context.random)
        self._tries, self._reported = np.zeros(problem.variables), np.inf
        self._seen: Point | None = None  # the last incumbent that it has weighed following
        self._followed = 0.0  # what others have saved in this round
        self._softness, self._solve_seconds, self._typical_saving, self._stalls = 1.0, 0.0, 0.0, 0

    def step(self, seconds: float) -> Outcome:
        if self.context.pool.incumbent is None:
            return Outcome.WAITING
        outcome = super().step(seconds)
        # Gains that were kept until the end of a round would earn it no time, and be outrun by smaller ones.
        self._report()
        return outcome

    def search(self) -> Iterator[None]:
        pool, current = self.context.pool, None
        while best := pool.incumbent:
            significant = SIGNIFICANT_IMPROVEMENT * abs(best.objective)
            priced = self._pricing.choose()
            hot = self._stalls >= PATIENCE and not priced
            is_behind = current is None or best.objective < current.local.objective - significant
            if current is None or (is_behind and (priced or hot or not self._is_near(best.x, current.local.x))):
                current = self._solved(best.x, feasible=True)
                yield
            self._followed = 0.0
            following, seconds = yield from self._round(current, priced, hot)
            saved = 0.0 if following.local.violation else current.local.objective - following.local.objective
            saved -= self._followed
            self._pricing.record(priced, seconds, max(saved, 0.0))
            if priced and following is not current:
                self._softness *= SOFTNESS_GROWTH if saved > 0 else SOFTNESS_DECAY
            self._stalls = 0 if saved > significant and not hot else self._stalls + 1
            self.note_attempt(saved > significant)
            if following.local.merit < current.local.merit:
                current = following
            yield

    def _solved(self, x: Array, feasible: bool) -> Assignment:
        """Optimise all continuous variables. A `feasible` x stays if that does not help."""
        began, solver = time.monotonic(), self._fixed_integer
        solved = solver.judge(x[solver.integers], x, SOLVE_BUDGETS * self._nlp.budget(self.problem, rough=True))
        self._solve_seconds = time.monotonic() - began
        known = NlpPoint(x, self.problem.objective(x), 0.0, converged=False)
        if feasible and known.merit < solved.local.merit:
            solved = replace(solved, local=known)
        if not solved.local.violation:
            self.context.submit(solved.local.x, polished=True)
        return solved

    def _round(self, current: Assignment, priced: bool, hot: bool) -> Generator[None, None, tuple[Assignment, float]]:
        """Moves for a few times as long as a whole solve takes, and then that solve. Also returns the seconds."""
        context, state, moves = self.context, self._state, self._moves
        slopes, temperature = self._prepare(current, priced), 0.0
        length = max(self.settings.round_length * self._solve_seconds, MIN_ROUND)
        if not priced:
            length = max(length, min(self._stretch * length, STRETCHED_SHARE * context.remaining()))
        if hot:
            temperature = self.settings.heat * self._typical_saving * HEAT_RANGE ** context.random.uniform(-1, 1)
            length *= self._stalls ** context.random.random()
        length, spent, candidates = min(length, context.remaining() / 3), 0.0, self._candidates(current, hot)
        turn_ends = PRICED_TURN
        while spent < length:
            if not (priced or hot):
                self._follow()
            if self._is_overtaken(current):
                break
            size, kind, saved, began = self._sizes[priced].choose(), self._kinds.choose(), moves.saved, time.monotonic()
            heat = temperature * max(1 - spent / (COOLED_SHARE * length), 0.0)
            source = self._sources.choose()
            queue = candidates if source == BY_DUALS else self._blind_draws(source)
            done = moves.run(queue, slopes, size, kind, heat, BURST)
            seconds = time.monotonic() - began
            self._sizes[priced].record(size, seconds, moves.saved - saved)
            self._kinds.record(kind, seconds, moves.saved - saved)
            self._sources.record(source, seconds, moves.saved - saved)
            if source == BY_DUALS:
                self._tries[candidates[:done]] += 1
                candidates = candidates[done:] if done < len(candidates) else self._candidates(current, hot)
            spent += seconds
            if not priced or spent > turn_ends:
                turn_ends = spent + PRICED_TURN
                yield
        context.count("moves", moves.tried)
        if self._is_overtaken(current) or not moves.taken:
            return current, spent
        if not hot and moves.saved:
            self._typical_saving = moves.saved / moves.taken
        self._report()
        following = self._solved(state.point(), feasible=not state.violated_count)
        if not (priced or hot):
            # Where the whole solve adds little to what the moves save, it comes more rarely.
            idle = state.objective - following.local.objective < MIN_SOLVE_SHARE * moves.saved
            self._stretch = min(2 * self._stretch, MAX_STRETCH) if idle else 1.0
        return following, spent + self._solve_seconds

    def _follow(self) -> None:
        """Go on from an incumbent that others have improved, with the same duals. Its moves then add to theirs."""
        best, state = self.context.pool.incumbent, self._state
        if best and best is not self._seen and beats(best.objective, state.objective):
            self._seen = best
            if self._is_near(best.x, state.point()):
                self._followed += state.objective - best.objective
                self._go_to(best.x)

    def _is_near(self, x: Array, y: Array) -> bool:
        integers = self._fixed_integer.integers
        in_use = np.count_nonzero(x[integers] > self.problem.lower[integers])
        return bool(np.count_nonzero(x[integers] != y[integers]) <= NEAR_SHARE * in_use)

    def _go_to(self, x: Array) -> None:
        self._state.reset(x)
        self._reported = self._state.objective
        lower, upper = self._fixed_integer.variable_bounds.bounds(x)
        # Most variables of a long row are switched off, and a window would look for the others in vain.
        kept = ~self._long[self._rows] | (upper - lower > FIXED_WIDTH)[self._columns]
        self._window.set_reach(starts_of(self._rows[kept], self.problem.rows), self._columns[kept])

    def _blind_draws(self, source: int) -> Array:
        integers = self._fixed_integer.integers
        if source == IN_USE:
            used = integers[self._state.point()[integers] > self.problem.lower[integers]]
            integers = used if len(used) else integers
        return self.context.random.choice(integers, BLIND_DRAWS)

    def _is_overtaken(self, start: Assignment) -> bool:
        cutoff, reached = self.context.pool.cutoff, min(self._state.objective, start.local.objective)
        return reached - cutoff > max(OVERTAKEN * abs(cutoff), start.local.objective - reached)

    def _report(self) -> None:
        if self._state.best_objective < min(self.context.pool.cutoff, self._reported):
            self._reported = self._state.best_objective
            self.context.submit(self._state.best_point(), polished=True)

    def _prepare(self, current: Assignment, priced: bool) -> Array:
        """Set the kernels to `current`, and return its slopes for all variables."""
        problem, solver, x = self.problem, self._fixed_integer, current.local.x
        self._go_to(x)
        self._moves.restart(self._layout.typical_change(x))
        self._tries *= TRIES_KEPT
        self._typical_saving = self._typical_saving or abs(current.local.objective) / len(solver.integers)
        multipliers, slopes = np.zeros(problem.rows), np.zeros(problem.variables)
        multipliers[solver.coupled_rows], slopes[solver.integers] = -current.duals, current.slopes
        rows = np.flatnonzero(self._long & priced)
        self._window.set_soft_rows(rows, *self._soft_sides(rows, multipliers[rows], x))
        return slopes

    def _soft_sides(self, rows: Array, multipliers: Array, x: Array) -> tuple[Array, Array, Array]:
        """With a softness of 1, a row's price rises by its own size if its whole volume is displaced."""
        problem, matrix = self.problem, self.problem.matrix
        volume = np.bincount(matrix.row, np.abs(matrix.value * x[matrix.index]), problem.rows)[rows] + FIXED_WIDTH
        floor = MIN_PRICE * np.abs(problem.gradient(x) * x).sum() / (volume.sum() or 1.0) + FIXED_WIDTH
        softness = self._softness * volume / (np.abs(multipliers) + floor)
        lower, upper, shift = problem.row_lower[rows], problem.row_upper[rows], multipliers * softness
        lower_shift, upper_shift = (
            np.where(lower == upper, shift, side(shift, 0)) for side in (np.minimum, np.maximum)
        )
        return softness, lower - lower_shift, upper - upper_shift

    def _candidates(self, current: Assignment, hot: bool) -> Array:
        """The integers whose move the duals call for, and a few others: the least tried first, then the likeliest."""
        solver, random = self._fixed_integer, self.context.random
        values, discrete, draws = current.values, solver.discrete, random.random(len(solver.integers))
        rise = np.where(values < discrete.upper, current.slopes, np.inf)
        estimates = np.minimum(rise, np.where(values > discrete.lower, -current.slopes, np.inf))
        hopeful = estimates < -NEGLIGIBLE_ESTIMATE * np.abs(current.slopes).mean()
        in_use = (self._state.point()[solver.integers] > discrete.lower) & (hot | (draws < IN_USE_SHARE))
        others = draws <= max(HOPELESS_SHARE * hopeful.mean(), draws.min())
        chosen = np.flatnonzero(hopeful | in_use | others)
        ranks = random.random(len(chosen))
        if not hot:
            tries = self._tries[solver.integers[chosen]]
            ranks = np.argsort(np.argsort(estimates[chosen] * (1 + ranks))) / len(chosen) + tries
        return solver.integers[chosen[np.argsort(ranks)]]
