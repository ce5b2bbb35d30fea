"""A worker's one Frank-Wolfe search, whose iterates the heuristics of Mexi et al. (2025) share."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solver.backends.interface import SolveResult, Status
from solver.domain.propagation import Propagator
from solver.frank_wolfe.active_set import Vertices
from solver.frank_wolfe.bpcg import BPCG
from solver.frank_wolfe.certificates import ContinuousRelaxation, has_improving_ray
from solver.frank_wolfe.convexification import convexified, in_products
from solver.frank_wolfe.linear_part import linear_part
from solver.frank_wolfe.milp_oracle import MilpOracle
from solver.frank_wolfe.oracles import GroupOracle, Oracle, WorkingBox, closed_form
from solver.frank_wolfe.path_following import Path
from solver.frank_wolfe.penalty import Penalty
from solver.frank_wolfe.tree import Iterate, Tree
from solver.heuristics.base import Context, Point
from solver.heuristics.common.submip import SubMipSolver
from solver.model.conditioning import is_within_precision
from solver.model.convexity import is_convex
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import CLOSED_GAP, INTEGER_TOLERANCE

ORACLE_GROWTH = 0.01  # the oracle's limit is at least this share of the time that has passed
MAX_TREE_NODES = 200_000  # nodes


class Iterates:
    """Get it with `context.shared(Iterates)`. Its settings are those of `frank_wolfe`."""

    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._settings = settings = context.settings("frank_wolfe")
        self._submip = context.shared(SubMipSolver)
        problem, part = self._problem, linear_part(self._problem, settings.complementarity)
        self.penalty = None
        if part.dropped.any():
            self.penalty = Penalty(problem, part.dropped, settings.penalty_power, settings.penalty_weight)
        self._linear = self.penalty is None and not len(problem.objective_terms)
        self._all_integer = bool(problem.integer.all())
        self._milp = MilpOracle(part.problem, context.solvers, self._limit, context.random)
        self._milp.gap = 0.0 if self._linear else settings.oracle_gap
        if settings.first_vertex_share:
            self._milp.long_limit = lambda: context.reserve(settings.first_vertex_share)
        extended = part.problem.variables > problem.variables
        self._unboxed: Oracle = (
            closed_form(part.problem) if settings.closed_forms and not extended else None
        ) or self._milp
        self._bounded = bool(np.isfinite(problem.lower).all() and np.isfinite(problem.upper).all())
        self._box = WorkingBox(self._unboxed, settings.working_box)
        self.oracle: Oracle = self._unboxed if self._bounded else self._box
        self.keeps_sums = isinstance(self._unboxed, GroupOracle) and part.problem.rows > 0
        self.branches = False  # whether frank_wolfe runs; if not, whoever wants an iterate pays for a root node
        self.finished = False  # optimality or infeasibility is proven
        self.latest: Iterate | None = None
        self._convex = self._begun = False
        self._restarts, self._restart_nodes = 0, settings.restart_nodes
        self._used_incumbent: Point | None = None
        self._used_relaxation: Array | None = None
        self._walk: Iterator[None] | None = None  # along the path, to the next tree's start

    def newer_than(self, seen: Iterate | None, seconds: float) -> Iterate | None:
        """The latest iterate, unless that is `seen`. Without one from the oracle, a plain guess stands in."""
        if self.latest is seen and not self.branches and not self.finished:
            self.advance(seconds)
        return None if self.latest is seen else self.latest

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        if not self._begun:
            self._begun = True
            self._begin()
            return
        tree, context = self._tree, self._context
        if self._walk is not None and any(time.monotonic() >= deadline for _ in self._walk):
            return
        self._walk = None
        while not self.finished:
            if tree.finished or tree.nodes >= (self._restart_nodes if self.branches else 1):
                self._restart()
                if self._walk is not None:
                    break
            if tree.advance(deadline, context.pool.cutoff):
                self._after_node()
                if not self.branches:
                    break
            if time.monotonic() >= deadline:
                break
        if self.branches and not tree.events and seconds > 0:
            # With a slow oracle a node takes many slices, and the other heuristics should not wait for it.
            tree.note_iterate()
            self.latest = tree.iterate or self.latest
        self._report_bound()
        for event, amount in tree.events.items():
            context.count(event, amount)
        tree.events.clear()

    def bpcg(self, problem: Problem, oracle: Oracle) -> BPCG:
        return BPCG(problem, self.penalty, oracle, self.offer, self._settings.max_vertices, self._settings.lazy)

    def gradient(self, x: Array) -> Array:
        gradient = self._problem.gradient(x)
        return gradient if self.penalty is None else gradient + self.penalty.gradient(x)

    def offer(self, vertex: Array, objective: float) -> None:
        """Judge a vertex. One that is no better still matters if its continuous part can be improved."""
        context = self._context
        context.count("vertices")
        if objective < context.pool.cutoff and self.penalty is None:
            self._submip.submit(vertex)
        elif objective < context.pool.cutoff or not self._all_integer:
            context.submit(vertex)

    def random_point(self) -> Array:
        """Within the bounds; a variable that lacks one stays near the value closest to zero."""
        problem = self._problem
        near = np.clip(0.0, problem.lower, problem.upper)
        small = problem.upper - problem.lower <= self._settings.working_box
        lower = np.where(small, problem.lower, np.maximum(problem.lower, near - 1))
        upper = np.where(small, problem.upper, np.minimum(problem.upper, near + 1))
        return self._context.random.uniform(lower, upper)

    def _limit(self, patience: float) -> float:
        return self._submip.limit(patience * self._settings.oracle_seconds, ORACLE_GROWTH)

    def _begin(self) -> None:
        """A first vertex that waits for no solver library."""
        problem, context = self._problem, self._context
        context.count(f"{self.oracle.name} oracle")
        cost = problem.gradient(self.random_point())
        if isinstance(self._unboxed, GroupOracle):
            vertex = self.oracle.minimise(cost, problem.lower, problem.upper).vertex
        else:
            wanted = np.where(problem.binary, cost < 0, 0.0)
            order = np.lexsort((np.where(problem.binary, cost, 0.0), ~problem.integer))
            vertex = self._submip.dive(order, wanted)[0]
        if vertex is not None:
            context.count("vertices")
            context.submit(vertex)

    @cached_property
    def _surrogate(self) -> Problem:
        """The problem with the objective that the tree minimises."""
        problem, settings = self._problem, self._settings
        if is_convex(problem.objective_terms):
            return problem
        small = self.penalty is None and problem.integer.sum() <= settings.prove_up_to
        return convexified(problem, 1.0 if small else settings.convex_share, self._context.random)

    @cached_property
    def _path(self) -> Path | None:
        """A walk takes thousands of oracle calls, and gains nothing where the tree's objective is convex."""
        problem = self._problem
        wanted = self._settings.path_steps and self._unboxed is not self._milp and self.penalty is None
        if not wanted or self._convex or not problem.binary[in_products(problem)].all():
            return None
        return Path(problem, self.oracle, self.offer, self._context.random)

    @cached_property
    def _is_trusted(self) -> bool:
        return self._unboxed is not self._milp or is_within_precision(self._problem)

    @cached_property
    def _relaxation(self) -> ContinuousRelaxation:
        return ContinuousRelaxation(self._surrogate, self._context.solvers, self._limit)

    @cached_property
    def _tree(self) -> Tree:
        problem, context = self._problem, self._context
        self._convex = self.penalty is None and is_convex(self._surrogate.objective_terms)
        if self._convex and problem.integer.sum() <= self._settings.prove_up_to:
            self._milp.gap = 0.0
        oracle = self.oracle
        if not self._bounded:
            if has_improving_ray(problem, context.solvers, self._submip.limit(1.0)):
                context.prove_unbounded()
            elif self._linear:
                oracle = self._milp  # the only cost is the objective, which needs no box
        bpcg = self.bpcg(self._surrogate, oracle)
        return Tree(
            problem, bpcg, Propagator(problem, outward=True), self._settings.iterations, self._convex, self._relax
        )

    def _relax(self, lower: Array, upper: Array) -> SolveResult:
        result = self._relaxation.solve(lower, upper)
        if result.status is not Status.UNKNOWN:
            self._context.count("continuous relaxations")
        if result.x is not None:
            self._box.include(result.x)
            integral = np.abs(result.x - self._problem.rounded(result.x)).max() <= INTEGER_TOLERANCE
            (self._submip if integral else self._context).submit(result.x)
        return result

    def _after_node(self) -> None:
        tree, context = self._tree, self._context
        if tree.iterate is None:
            x = self.random_point()
            self.latest = Iterate(x, self._as_vertices([self._problem.rounded(x)]))
        else:
            self.latest = tree.iterate
            if context.pool.relaxation is None:
                context.share_relaxation(tree.iterate.x)
                self._used_relaxation = context.pool.relaxation
        if tree.finished:
            self._report_bound()

    def _report_bound(self) -> None:
        bound, cutoff = self._tree.bound, self._context.pool.cutoff
        if bound > -np.inf and self._is_trusted:
            self._context.prove_bound(min(bound, cutoff))
            self.finished = bound == np.inf or (cutoff < np.inf and cutoff - bound <= CLOSED_GAP * abs(cutoff))

    def _restart(self) -> None:
        """In turn from the incumbent and from a random direction; a relaxation from elsewhere goes before chance."""
        context, tree, pool = self._context, self._tree, self._context.pool
        if self._restarts:
            self._adapt()
        self._restarts += 1
        known = None
        cost = context.random.normal(size=self._problem.variables)
        if pool.incumbent and (self._linear or self._restarts % 2 == 0):
            points = [pool.incumbent.x]
            if pool.incumbent is self._used_incumbent and tree.iterate and not self._linear:
                points.append(tree.iterate.vertices.active[-1])  # or the last such tree would repeat itself
            self._used_incumbent, known = pool.incumbent, self._as_vertices(points)
            context.count("starts from the incumbent")
        elif pool.relaxation is not None and pool.relaxation is not self._used_relaxation:
            self._used_relaxation = x = pool.relaxation
            gradient = self.gradient(x)
            cost = np.where(self._problem.binary, 1 - 2 * x, gradient / (np.abs(gradient).max() or 1.0))
            context.count("starts from a relaxation")
        elif self._path is not None and self._restarts > 1:
            self._walk = self._walk_to_start(self._path, cost)
        elif self._restarts == 1 or not self._all_integer:
            # A random cost would send continuous variables to the ends of their ranges.
            cost = self._problem.gradient(self.random_point()) + (self._noise(cost) if self._restarts > 1 else 0.0)
        tree.restart(known, cost)

    def _walk_to_start(self, path: Path, cost: Array) -> Iterator[None]:
        yield from path.walk(self._settings.path_steps)
        self._context.count("starts from a path")
        self._tree.restart(None if path.best is None else self._as_vertices([path.best]), cost)

    def _noise(self, draws: Array) -> Array:
        problem = self._problem
        scale = np.abs(problem.gradient(self.random_point())).mean() or 1.0
        return scale * draws * (problem.upper - problem.lower < np.inf)

    def _adapt(self) -> None:
        tree = self._tree
        self._context.count("restarts")
        self._report_bound()
        if self.penalty is not None and tree.iterate is not None:
            self.penalty.adapt(tree.iterate.vertices.active[-1], self._settings.penalty_growth)
        if self._linear:
            self._milp.wait_longer()
        if self._convex:
            # Longer and longer trees, so that one of them completes its proof.
            self._restart_nodes = max(self._restart_nodes, min(2 * self._restart_nodes, MAX_TREE_NODES))

    def _as_vertices(self, points: list[Array]) -> Vertices:
        return Vertices(np.array(points), np.array([self._surrogate.gradient(x) for x in points]), np.ones(len(points)))
