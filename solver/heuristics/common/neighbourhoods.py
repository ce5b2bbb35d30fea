"""The destroy operators of adaptive large neighbourhood search: which integer variables to set free around a point.

The operator is drawn by roulette wheel, as in Ropke and Pisinger (2006), with a probability proportional to

    (improvements + PRIOR_IMPROVEMENTS) / (tries + 1),

where both counts decay by MEMORY at each of its tries. Its size adapts as the fixing rate does in Hendel (2022):
times `step` after a subproblem that finished without improving, divided by `step` after one that neither finished nor
improved, and by its square root after one that improved without finishing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.domain.propagation import Propagator
from solver.heuristics.base import Context
from solver.model.derivatives import Derivatives
from solver.model.feasibility import met_by, row_violations
from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix
from solver.search.graphs import sweep_ranks

FIRST_SIZE = 30
SMALLEST_SIZE = 4
FIRST_STEP = 1.6  # the size's factor after one subproblem; it shrinks with experience
LAST_STEP = 1.15
DIFFUSION_STEPS = 4
SHORT_ROW = 4  # variables
ELITE_SHARE = 0.25  # of the neighbourhoods lie around an elite solution rather than the incumbent
MEMORY = 0.9  # of an operator's improvements and tries, from one try to the next
PRIOR_IMPROVEMENTS = 0.3  # credited to every operator, so that none dies out
UNUSED_CHANCE = 0.1  # of a variable at its lower bound to be a ball's middle, relative to one in use
# Scores are multiplied by a random number between these and one.
BALL_JITTER, DIFFERENCE_JITTER = 0.7, 0.3
# Beyond this many continuous variables, and this many for each free integer, the more distant ones stay fixed too.
MIN_FREE_CONTINUOUS, CONTINUOUS_PER_INTEGER = 1500, 5
SHARED_EXPONENT = 0.5  # of the factor on one operator's size, for the sizes of the others


class Graph:
    """Who shares a row with whom. One for each worker: `context.shared(Graph)`."""

    def __init__(self, context: Context) -> None:
        problem, derivatives = context.problem, Derivatives(context.problem)
        row, column = derivatives.jacobian_row, derivatives.jacobian_column
        pattern = Matrix.from_entries(row, column, np.ones(len(row)), (problem.rows, problem.variables))
        self._matrix = Matrix(pattern.start, pattern.index, np.ones(len(pattern.index)), problem.variables)
        self._lengths = np.maximum(pattern.lengths, 1.0)
        self.degrees = np.maximum(np.bincount(pattern.index, minlength=problem.variables), 1.0)

    def nearness(self, mass: Array, reach: Array, count: int) -> Array:
        """Let `mass` spread from variable to variable until it has reached `count` of the variables in `reach`."""
        for _ in range(8 * DIFFUSION_STEPS):
            for _ in range(DIFFUSION_STEPS):
                mass = mass + self._matrix.weighted_rows(self._matrix.times(mass / self.degrees) / self._lengths**1.5)
            if np.count_nonzero(mass[reach]) >= count:
                break
        return mass / self.degrees

    @cached_property
    def breadth_first_ranks(self) -> Array:
        """Each variable's place in a sweep from one end of the model to the other, as along its periods."""
        return sweep_ranks(self._matrix)

    @cached_property
    def chain_ranks(self) -> Array:
        """The same along the short rows alone, which join the periods of one unit and not the units of one period."""
        return sweep_ranks(self.short_rows)

    @cached_property
    def short_rows(self) -> Matrix:
        matrix = self._matrix
        short = (matrix.lengths <= SHORT_ROW)[matrix.row]
        shape = matrix.rows, matrix.columns
        return Matrix.from_entries(matrix.row[short], matrix.index[short], matrix.value[short], shape)

    def members(self, row_weights: Array) -> Array:
        return self._matrix.weighted_rows(row_weights / self._lengths)


# Each function scores every variable; the integer variables with the highest scores are set free.
Scoring = Callable[[Context, Array, int], Array]


def scattered(context: Context, centre: Array, size: int) -> Array:
    """Random variables, of which about as many are in use as not."""
    used = context.problem.integer & (centre != context.problem.lower)
    peers = np.where(used, used.sum(), (context.problem.integer & ~used).sum())
    return context.random.exponential(size=len(centre)) ** -1 / np.sqrt(np.maximum(peers, 1))


def ball(context: Context, centre: Array, size: int) -> Array:
    """Variables near one or two that are in use, or near violated rows."""
    problem, random, graph = context.problem, context.random, context.shared(Graph)
    chances = np.where(problem.integer, np.where(centre != problem.lower, 1.0, UNUSED_CHANCE), 0.0)
    if context.pool.incumbent is None:
        chances = chances * 1e-6 + graph.members(row_violations(problem, centre) > 1e-6)
    return _ball_by_chance(context, chances, int(random.integers(1, 3)), size)


def costly(context: Context, centre: Array, size: int) -> Array:
    """Variables near one that is drawn by the linear cost that it pays."""
    problem = context.problem
    paid = np.maximum(problem.cost * (centre - np.clip(0.0, problem.lower, problem.upper)), 0.0)
    return _ball_by_chance(context, paid, 1, size) if paid.any() else ball(context, centre, size)


def _ball_by_chance(context: Context, chances: Array, middles: int, size: int) -> Array:
    problem, random = context.problem, context.random
    mass = np.zeros(problem.variables)
    mass[random.choice(problem.variables, middles, p=chances / chances.sum())] = 1.0
    nearness = context.shared(Graph).nearness(mass, problem.integer, size)
    return nearness * random.uniform(BALL_JITTER, 1.0, problem.variables)


def crossover(context: Context, centre: Array, size: int) -> Array:
    """Variables on which elite solutions differ from the centre, and their neighbours."""
    elite = context.pool.elite
    others = [elite[k].x for k in context.random.integers(len(elite), size=2)] if elite else []
    return near_difference(
        context, centre, size, sum((np.abs(x - centre) > 0.5 for x in others), np.zeros(len(centre)))
    )


def relaxation_guided(context: Context, centre: Array, size: int) -> Array:
    """Variables on which the newest relaxation differs from the centre, as in RINS, and their neighbours."""
    relaxed = context.pool.relaxation
    return near_difference(
        context, centre, size, np.zeros(len(centre)) if relaxed is None else np.abs(relaxed - centre)
    )


def near_difference(context: Context, centre: Array, size: int, difference: Array) -> Array:
    """Variables with a large `difference`, in half of the draws only those of one region."""
    nearness = ball(context, centre, size)
    nearness /= nearness.max() or 1.0
    return (
        (np.minimum(difference, 1.0) + 1e-3)
        * (nearness + 1e-6) ** context.random.choice([0.0, 0.5])
        * (context.random.uniform(DIFFERENCE_JITTER, 1.0, len(centre)))
    )


@dataclass
class DestroyOperator:
    scoring: Scoring
    size: float = FIRST_SIZE
    step: float = FIRST_STEP
    improvements: float = 1.0
    tries: float = 1.0


@dataclass
class Trial:
    """Fixed continuous variables pin their neighbours down from several sides, and the rows between them amplify the
    centre's small errors. So such a neighbourhood would look infeasible without `eased` and `propagator`.
    """

    kept: Array  # the variables that stay at the centre's values
    pinned: Array | None = None  # the centre, if some of those are continuous
    finished: bool = True  # whether the search got through the neighbourhood

    def eased(self, problem: Problem) -> Problem:
        return problem if self.pinned is None else met_by(problem, self.pinned)

    def propagator(self, problem: Problem, usual: Propagator) -> Propagator:
        return usual if self.pinned is None else Propagator(self.eased(problem), outward=True)


WHOLE = Trial(np.zeros(0, dtype=int))


class Neighbourhoods:
    """One heuristic's operators: it draws those that improve, and sizes each so that half its tries finish."""

    def __init__(
        self,
        context: Context,
        largest_share: float = 1.0,
        first_size: float = FIRST_SIZE,
        scorings: Sequence[Scoring] = (ball, scattered, crossover, relaxation_guided),
        first_step: float = FIRST_STEP,
    ) -> None:
        self._context = context
        self._integers = np.flatnonzero(context.problem.integer)
        self._largest = max(np.floor(largest_share * len(self._integers)), 1.0)
        first = min(first_size, self._largest / 2)
        self._operators = [DestroyOperator(scoring, first, first_step) for scoring in scorings]

    def centre(self) -> Array | None:
        pool, random = self._context.pool, self._context.random
        if pool.incumbent is None:
            return pool.nearest.x if pool.nearest else None
        return pool.elite[random.integers(len(pool.elite))].x if random.random() < ELITE_SHARE else pool.incumbent.x

    @contextmanager
    def around(self, centre: Array) -> Iterator[Trial]:
        """A neighbourhood to search inside the `with` block, from whose end its operator learns."""
        pool, random = self._context.pool, self._context.random
        weights = np.array(
            [(operator.improvements + PRIOR_IMPROVEMENTS) / (operator.tries + 1) for operator in self._operators]
        )
        operator = self._operators[random.choice(len(weights), p=weights / weights.sum())]
        free, kept = int(np.ceil(operator.size)), self._integers[:0]
        if free < len(self._integers):
            scores = operator.scoring(self._context, centre, free)[self._integers]
            kept = self._integers[np.lexsort((random.random(len(scores)), -scores))[free:]]
        trial, best = Trial(kept), pool.incumbent or pool.nearest
        if pool.incumbent and len(kept) and len(distant := self._distant(kept)):
            trial = Trial(np.append(kept, distant), centre)
        yield trial
        improved = (pool.incumbent or pool.nearest) is not best
        operator.improvements = MEMORY * operator.improvements + (1.0 if improved else 0.0)
        operator.tries = MEMORY * operator.tries + 1
        if not (improved and trial.finished):
            if trial.finished:
                factor = operator.step
            else:
                factor = operator.step ** (-0.5 if improved else -1.0)
            # What one operator learns holds in part for the others.
            for other in self._operators:
                size = other.size * factor ** (1.0 if other is operator else SHARED_EXPONENT)
                other.size = min(max(size, SMALLEST_SIZE), self._largest)
        operator.step = max(operator.step**0.95, LAST_STEP)

    def _distant(self, kept: Array) -> Array:
        """The continuous variables that are far from all free integers, so that a subproblem costs its own size."""
        problem = self._context.problem
        continuous, mass = np.flatnonzero(~problem.integer), problem.integer.astype(float)
        count = MIN_FREE_CONTINUOUS + CONTINUOUS_PER_INTEGER * (len(self._integers) - len(kept))
        if len(continuous) <= 2 * count:
            return continuous[:0]
        mass[kept] = 0.0
        nearness = self._context.shared(Graph).nearness(mass, ~problem.integer, count)
        return continuous[np.argpartition(-nearness[continuous], count)[count:]]
