# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Moves that give a whole region its best values, by branch and bound."""

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.solver.active_set.program import Program
from cython.cimports.solver.active_set.tree import Tree
from cython.cimports.solver.search.region import Region
from cython.cimports.solver.search.state import State, draw, draw_below, draw_uniform
from cython.cimports.solver.search.subproblem import Subproblem
from cython.cimports.solver.search.window import Window

from solver.errors import require_compiled
from solver.model.problem import Problem
from solver.model.sparse import starts_of
from solver.model.tolerances import MIN_SUBPROBLEM_IMPROVEMENT
from solver.search.curvature import Curvature

require_compiled(cython.compiled, __name__)

WORK_PER_SECOND = 1e9
NOISE = cython.declare(cython.double, MIN_SUBPROBLEM_IMPROVEMENT)
PROGRAM_NOISE = cython.declare(cython.double, 1e-6)  # the same in the program's own unit
STEP_SHARE = cython.declare(cython.double, 0.99)  # of an integral objective's step, which a solution must gain
SEED_DRAWS = cython.declare(cython.int, 200)  # for one that is in use, or of interest
MAX_SEEDS = cython.declare(cython.int, 50)  # of a region whose parts are not connected


@cython.final
@cython.cclass
class RegionMoves:
    state: State
    region: Region
    subproblem: Subproblem
    program: Program
    tree: Tree
    window: Window
    seeds: cython.p_int
    seed_count: cython.int
    granularity: cython.double
    has_convex_rows = cython.declare(cython.bint, visibility="readonly")
    refused = cython.declare(cython.longlong, visibility="readonly")  # solutions of programs that broke a row

    def __init__(self, state: State, lower: np.ndarray, upper: np.ndarray, scaling: np.ndarray) -> None:
        """`lower` and `upper` are the problem's bounds after propagation."""
        layout, problem = state.layout, state.layout.problem
        rows = Curvature(layout, lower, scaling)
        self.state, self.region, self.has_convex_rows = state, Region(state, rows, scaling), rows.is_convex
        self.subproblem = Subproblem(self.region, rows, lower, upper)
        self.program, self.window = self.subproblem.program, Window(state, scaling)
        self.tree = Tree(self.program, self.subproblem.curves, state.variables)
        entries = layout.row_entry[~problem.integer[layout.entry_variable[layout.row_entry]]]
        self.window.set_reach(starts_of(layout.entry_row[entries], problem.rows), layout.entry_variable[entries])
        seeds = np.flatnonzero(problem.integer & (problem.lower < problem.upper))
        self.seeds, self.seed_count, self.granularity = state.ints(seeds), len(seeds), _granularity(problem)

    @property
    def nodes(self) -> int:
        return self.tree.nodes

    @property
    def work(self) -> int:
        return self.program.work + self.region.work + self.window.work

    def shape(self, spread: float, greedy: bool, radius: float, interest: np.ndarray | None) -> None:
        """Of the next regions. With a `radius`, nonconvex rows are linearised, and their factors move only so far."""
        self.region.shape(spread, greedy, interest)
        self.region.linearises, self.subproblem.radius = radius > 0, radius

    def move(self, integers: cython.int, padding: cython.double, work: cython.longlong) -> bool:
        """Search a region for at most `work`, and say whether that sufficed.

        The region has so many `integers`, and `padding` times as many further variables as it took to reach them.
        """
        region: Region = self.region
        tree: Tree = self.tree
        region.clear()
        for _ in range(MAX_SEEDS):
            if region.integers < integers:
                region.grow(self._seed(), integers)
        region.pad(cython.cast(cython.int, padding * region.size))
        if not self.subproblem.build():
            return False
        tree.unit = self.subproblem.unit
        margin: cython.double = max(NOISE * fabs(self.state.objective), STEP_SHARE * self.granularity) / tree.unit
        tree.search(region.members, -max(margin, PROGRAM_NOISE), max(margin, PROGRAM_NOISE), work)
        self.subproblem.is_convex &= not tree.dual.met_nonconvexity
        if tree.has_solution:
            self._take()
        return tree.is_complete

    @cython.cfunc
    @cython.exceptval(check=False)
    def _seed(self) -> cython.int:
        """One that is of interest, or without a guide, any integer and as often one above its lower bound."""
        state: State = self.state
        interest: cython.p_double = self.region.interest
        j: cython.int = -1
        for _ in range(SEED_DRAWS if interest or draw(state) & 1 else 1):
            j = self.seeds[draw_below(state, self.seed_count)]
            if interest[j] > draw_uniform(state) if interest else state.x[j] > state.lower[j]:
                break
        return j

    @cython.cfunc
    def _take(self) -> cython.void:
        """Move to the tree's solution if the state agrees that it is better. A window corrects a linearisation."""
        state: State = self.state
        region: Region = self.region
        objective: cython.double = state.objective
        k: cython.int
        self.window.begin()
        for k in range(region.size):
            j: cython.int = region.members[k]
            value: cython.double = self.subproblem.value(k, self.tree.solution[k])
            if value != state.x[j]:
                self.window.record(j, state.x[j])
                state.move(j, value)
        if state.violated_count and region.linearises:
            self.window.follow(2 * region.size, objective)
        if state.violated_count or state.objective >= objective:
            self.refused += state.violated_count > 0
            self.window.undo()
        else:
            state.keep_if_best()


def _granularity(problem: Problem) -> float:
    """1 if the objective changes only by integers, and else 0."""
    terms = problem.objective_terms
    costs = np.append(problem.cost, terms.value)
    variables = np.concatenate([np.flatnonzero(problem.cost), terms.left, terms.right])
    return float(problem.integer[variables].all() and (costs == np.rint(costs)).all())
