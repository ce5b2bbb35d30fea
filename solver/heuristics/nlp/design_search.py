"""Tabu search over designs whose state follows from equations (`model.state_equations`), with no optimisation.

A batch of neighbours shares one factorisation, and the worse ones drop out after the first chord steps. Limits on the
state are penalised, with a weight that keeps the walk near their border (Glover and Kochenberger, 1996).
Walks also start at roundings of the design's relaxation (`common.relaxed_design`).
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Generator, Iterator

import numpy as np

from solver.backends.interface import Request
from solver.heuristics.base import Context, Outcome, Point, Resumable
from solver.heuristics.common.fixed_integer import FixedIntegerSolver
from solver.heuristics.common.nlp import COLD, NlpSolver
from solver.heuristics.common.relaxed_design import BoxedDesign, ConstrainedDesign, RelaxedDesign
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.state_equations import StateEquations, state_rows
from solver.model.tolerances import MIN_IMPROVEMENT, beats
from solver.search.ejection_chain import EjectionChain
from solver.search.layout import Layout
from solver.search.proposals import repaired
from solver.search.state import State
from solver.settings import Group, within

ROUNDS = ((1, 16), (2, 4), (3, 1))  # chord steps, and the neighbours that are kept after them
WEIGHT_RISE, WEIGHT_FALL, WEIGHT_RANGE = 1.3, 0.8, 1e4
SAMPLED_SHARE = 0.3  # of the integers, as a number of neighbours
BEHIND, LAGGING_STEPS = 0.01, 10  # its priority falls after so many steps without a solution so near the incumbent
AHEAD = 0.1  # an infeasible design so far below the incumbent counts as such a solution
HARD_WEIGHT = 1e3  # in a chain's choice of a repair
LONGEST_MOVE = 0.4  # of a general integer, relative to its value; chord steps would misjudge a longer one
MOST_STATES = 3000  # each neighbour costs a solve for all; with more, its small gains only hold up the dives
RELAXED_PATIENCE = 3  # rounds of the relaxation without a better solution, before a walk from its rounding
RELAXED_WEIGHTS = (0.25, 1.0)  # the range of its penalty
OPENING_PRIORITY = 12.0  # until the first of those walks, or its end if there is no solution yet
FURTHEST_START = 0.8  # of the way from the centre to a vertex
CENTRE_SECONDS = 0.5  # for each solve that finds either
MAX_FAILURES = 6  # starts in a row whose equations it cannot solve


class DesignSearch(Resumable):
    class Settings(Group):
        delay: float = within(0, 1e6)
        batch: int = within(1, 10**4)
        patience: int = within(1, 10**9)

    @staticmethod
    def supports(problem: Problem) -> bool:
        if not problem.integer.any() or np.count_nonzero(~problem.integer) > MOST_STATES:
            return False
        return problem.has_quadratic_equality and state_rows(problem) is not None

    def __init__(self, context: Context, settings: Settings) -> None:
        super().__init__(context, settings)
        self._discrete = context.shared(FixedIntegerSolver).discrete
        self._state = State(Layout(self._discrete), int(context.random.integers(2**62)))
        self._chain = EjectionChain(self._state)
        self._chain.set_rows(np.zeros(self._discrete.rows, dtype=bool), 0.0, HARD_WEIGHT, False)
        self._due, self._visited = time.monotonic() + settings.delay, set[int]()
        self._refused: Point | None = None  # a start that led nowhere
        self._polytope = polytope = self._discrete.changed(integer=np.zeros(self._discrete.variables, dtype=bool))
        self._has_centre = bool(polytope.is_linear and np.isfinite(polytope.upper - polytope.lower).all())
        if self._has_centre and not context.is_restart:
            self.priority = OPENING_PRIORITY

    def step(self, seconds: float) -> Outcome:
        start = self.context.pool.incumbent or self.context.pool.nearest
        can_start = self._has_centre or not (start is None or start is self._refused)
        return super().step(seconds) if can_start and time.monotonic() >= self._due else Outcome.WAITING

    def search(self) -> Iterator[None]:
        context, pool, failures = self.context, self.context.pool, 0
        self._equations = StateEquations(self.problem, context.shared(NlpSolver).scaling)
        centre = self._centre() if self._has_centre else None
        self._has_centre, self.priority = centre is not None, 1.0 if centre is None else self.priority
        relaxations = None if centre is None else self._relaxations(centre)
        while failures < MAX_FAILURES:
            if relaxations:
                yield from self._walk_from(next(relaxations))
            yield
            if (start := pool.incumbent or pool.nearest) is None:
                continue
            self._state.reset(start.x[self.problem.integer])
            x = None if self._state.violated_count else self._equations.solve(start.x)
            if x is None:
                self._refused, failures = start, failures + 1
            else:
                failures = 0
                if relaxations is None and not self._discrete.rows:
                    relaxations = self._relaxations(x)
                else:
                    yield from self._walk(x)
            context.count("starts without a state" if x is None else "walks")

    def _relaxations(self, centre: Array) -> Iterator[RelaxedDesign]:
        """Within bounds alone, one goes on and on. Under rows, each begins anew on the way to a random vertex."""
        problem, equations, random = self.problem, self._equations, self.context.random
        if not self._discrete.rows:
            yield from itertools.repeat(BoxedDesign(problem, equations, centre, random.uniform(*RELAXED_WEIGHTS)))
        oracles = self.context.solvers.open(self._polytope), self.context.solvers.open(self._discrete)
        while True:
            vertex = oracles[0].solve(Request(CENTRE_SECONDS, random.normal(size=self._discrete.variables))).x
            start = centre.copy()
            if vertex is not None:
                start[problem.integer] += FURTHEST_START * random.random() * (vertex - centre[problem.integer])
            x, weight = equations.solve(start), random.uniform(*RELAXED_WEIGHTS)
            yield ConstrainedDesign(problem, equations, centre if x is None else x, weight, oracles)

    def _walk_from(self, relaxed: RelaxedDesign) -> Iterator[None]:
        context, rounded, idle = self.context, None, 0
        if context.pool.incumbent is None and (rounded := relaxed.rounded()) is not None:
            context.submit(rounded, polished=True)  # the first round may have to load a library
        while idle < RELAXED_PATIENCE:
            relaxed.advance()
            context.count("relaxed rounds")
            rounded, cutoff = relaxed.rounded(), context.pool.cutoff
            if rounded is not None:
                context.submit(rounded, polished=True)
            idle = 0 if beats(context.pool.cutoff, cutoff) else idle + 1
            yield
        opening, self.priority = self.priority, 1.0
        for _ in () if rounded is None else self._walk(rounded):
            self.priority = min(self.priority, 1.0) if context.pool.incumbent else opening
            yield
        self.priority = min(self.priority, 1.0)

    def _centre(self) -> Array | None:
        """The analytic centre of the design's own rows, with its state."""
        nlp, integer, polytope = self.context.shared(NlpSolver), self.problem.integer, self._polytope
        x = nlp.point_at(0.5)
        if polytope.rows:
            x[integer] = nlp.run(polytope, x[integer], nlp.scaling[integer], COLD, CENTRE_SECONDS).x
        if (solved := self._equations.solve(x)) is not None:
            return solved
        bounds = np.where(integer, x, nlp.lower), np.where(integer, x, nlp.upper)
        return self._equations.solve(nlp.solve(*bounds, x, CENTRE_SECONDS).x)

    def _walk(self, x: Array) -> Iterator[None]:
        """Until so many steps have not improved on its own best, or another search has overtaken it."""
        pool, best, idle, lagging = self.context.pool, (np.inf, np.inf), 0, 0
        self._weight, self._unit, cutoff = 1.0, abs(self.problem.objective(x)) or 1.0, pool.cutoff
        while idle < self.settings.patience and not beats(pool.cutoff, min(cutoff, self.problem.objective(x))):
            self._visited.add(hash(x[self.problem.integer].tobytes()))
            violation, objective = float(self._equations.violations(x[:, None])[0]), self.problem.objective(x)
            if not violation and objective < pool.cutoff and self.context.submit(x, polished=True):
                cutoff = pool.cutoff
            best, idle = ((violation, objective), 0) if (violation, objective) < best else (best, idle + 1)
            keeps_up = _keeps_up(violation, objective, cutoff) if pool.incumbent else not idle
            lagging = 0 if keeps_up else lagging + 1
            if lagging % LAGGING_STEPS == 0:
                self.note_standing(keeps_up=not lagging)
            self._weight *= WEIGHT_RISE if violation else WEIGHT_FALL
            self._weight = min(max(self._weight, 1 / WEIGHT_RANGE), WEIGHT_RANGE)
            following = yield from self._neighbour(x)
            if following is None:
                self._refused = pool.incumbent or pool.nearest
                return
            solved = self._equations.solve(following)
            if solved is None:
                self._visited.add(hash(following[self.problem.integer].tobytes()))
                solved = self._equations.solve(x)
            x = x if solved is None else solved
            self.context.count("steps")

    def _neighbour(self, x: Array) -> Generator[None, None, Array | None]:
        """The best of the first batch that has a better one, or else the best of a sample."""
        present, least, best = self._energies(x[:, None])[0], np.inf, None
        values, enough = x[self.problem.integer], present - MIN_IMPROVEMENT * abs(present)
        for _ in range(1 + int(SAMPLED_SHARE * self._discrete.variables) // self.settings.batch):
            designs = self._designs(values)
            while designs:
                energy, point, better = self._weighed(x, designs, enough)
                if not energy < least:
                    break
                least, best = energy, point
                designs = self._compounds(values, better) if least < enough else []
            yield
            if least < enough:
                break
        return best

    def _weighed(self, x: Array, designs: list[Array], enough: float) -> tuple[float, Array, list[Array]]:
        """The least energy, its point, and the designs that look better than `enough` at first sight, best first."""
        points, better = np.repeat(x[:, None], len(designs), axis=1), None
        points[self.problem.integer] = np.transpose(designs)
        with np.errstate(all="ignore"):  # a neighbour whose steps diverge drops out
            for steps, kept in ROUNDS:
                self._equations.approach(points, steps)
                energies = self._energies(points)
                order = np.argsort(energies)
                if better is None:
                    better = [designs[k] for k in order if energies[k] < enough]
                points = points[:, order[:kept]]
        return energies[order[0]], points[:, 0], better or []

    def _designs(self, values: Array) -> list[Array]:
        """A batch of random moves to designs that it has not visited."""
        discrete, random, designs = self._discrete, self.context.random, {}
        self._state.reset(values)
        for j in random.integers(len(values), size=self.settings.batch):
            falls = values[j] >= discrete.upper[j] or (values[j] > discrete.lower[j] and random.random() < 0.5)
            room = values[j] - discrete.lower[j] if falls else discrete.upper[j] - values[j]
            length = max(round(random.random() * min(room, LONGEST_MOVE * abs(values[j]))), 1)
            design = repaired(self._chain, discrete.cost, j, values[j] + (-length if falls else length), 1.0)
            if design is not None and (key := hash(design.tobytes())) not in self._visited:
                designs[key] = design
        return list(designs.values())

    def _compounds(self, values: Array, designs: list[Array]) -> list[Array]:
        """Ever more of these moves at once. One move for each factorisation would take too long on a large design."""
        compounds = [values]
        for design in designs:
            moved = design != values
            if (compounds[-1] == values)[moved].all():
                compound = np.where(moved, design, compounds[-1])
                self._state.reset(compound)
                if not self._state.violated_count:
                    compounds.append(compound)
        return [compound for compound in compounds[:1:-2] if hash(compound.tobytes()) not in self._visited]

    def _energies(self, points: Array) -> Array:
        return self._equations.objectives(points) + self._weight * self._unit * self._equations.violations(points)


def _keeps_up(violation: float, objective: float, cutoff: float) -> bool:
    """A walk does if it is at a solution near the incumbent, or far below it on its way to one."""
    return objective < cutoff - AHEAD * abs(cutoff) if violation else objective <= cutoff + BEHIND * abs(cutoff)
