"""Filling the set that --keep asks for, once the search for the optimum has ended.

Neighbours come first: one integer variable of a kept solution moves by one, and propagation repairs the rest. Then
no-good cuts exclude the known assignments, and a solver is asked for a solution that beats the worst one kept, until
there is none.

Nothing is presolved, since reductions discard solutions that they know to be no better than another.
"""

from __future__ import annotations

import itertools
import time

import numpy as np

from solver.backends.interface import Request
from solver.domain.restriction import restrict
from solver.heuristics.common.completion import Completion
from solver.heuristics.common.nlp import NlpSolver
from solver.model.extension import extended
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms
from solver.model.tolerances import MIN_SUBPROBLEM_IMPROVEMENT
from solver.params.plan import ThreadPlan
from solver.presolve.pipeline import Presolved, unreduced
from solver.runtime.messages import ALTERNATIVES, Failed, Link, Retire, SharedPoint, Worked, Working
from solver.runtime.worker.context import WorkerContext

PATIENCE = 30  # moves in a row that add nothing to a full set, before the next solution's turn
COMPLETION_SECONDS = 0.5  # for the continuous variables of one assignment
# Added up for one solve with cuts. More would be taken for a hang.
SOLVE_SECONDS, SOLVE_SHARE = 2.0, 0.15


def find_alternatives(original: Problem, plan: ThreadPlan, link: Link, deadline: float, best: bool) -> None:
    """Without `best`, the neighbours will do if they fill the set."""
    orders, began = link.receive(), time.monotonic()
    if Retire(ALTERNATIVES) in orders:
        return
    link.send(Working(ALTERNATIVES))
    presolved = unreduced(original)
    context = WorkerContext(original, presolved, plan, link, deadline)
    context.running = ALTERNATIVES
    try:
        _Search(context, presolved, link, [order for order in orders if isinstance(order, SharedPoint)]).run(best)
    except Exception as error:
        link.send(Failed.by(ALTERNATIVES, error))
    link.send(Worked(ALTERNATIVES, time.monotonic() - began, dict(context.events)))


class _Search:
    def __init__(self, context: WorkerContext, presolved: Presolved, link: Link, known: list[SharedPoint]) -> None:
        assert context.kept is not None
        self._context, self._problem, self._kept = context, context.problem, context.kept
        self._presolved, self._link = presolved, link
        self._nlp = NlpSolver(context)
        # The binaries that stand for logic conditions follow the model's variables, and make no solution distinct.
        self._distinguishing = np.flatnonzero(presolved.original.integer)
        self._solve_seconds = SOLVE_SECONDS + SOLVE_SHARE * context.remaining()
        self._expanded: set[int] = set()
        self._completed: set[int] = set()
        self._excluded: dict[int, Array] = {}
        for point in known:
            context.adopt(point)
            self._kept.add(point)

    def run(self, best: bool) -> None:
        self._expand_all()
        while (best or not self._kept.is_full) and self._has_time() and self._solve_with_cuts():
            self._expand_all()

    def _has_time(self) -> bool:
        self._link.receive()  # which is where a worker learns that the run is over
        return self._context.remaining() > 0

    def _expand_all(self) -> None:
        """Try the neighbours of each kept solution, best first, including those that this adds."""
        while self._has_time():
            for point in self._kept:
                if (assignment := self._kept.assignment(point.x)) not in self._expanded:
                    self._expanded.add(assignment)
                    self._expand(self._lowered(point))
                    break
            else:
                return

    def _expand(self, x: Array) -> None:
        problem, movable = self._problem, self._distinguishing
        changes = _unit_changes(problem, x)
        # What is cheapest to move is fixed last, and so gives way to propagation.
        order = movable[np.argsort(-changes.min(axis=0)[movable], kind="stable")]
        order = np.concatenate([order, np.setdiff1d(np.flatnonzero(problem.integer), movable)])
        moves, failures = changes[:, movable].ravel(), 0
        for move in np.argsort(moves, kind="stable")[: np.count_nonzero(np.isfinite(moves))]:
            if (failures >= PATIENCE and self._kept.is_full) or not self._has_time():
                return
            upward, position = divmod(int(move), len(movable))
            variable, wanted = movable[position], x.copy()
            wanted[variable] += 1 if upward else -1
            cutoff = self._kept.cutoff
            self._dive(np.append(variable, order[order != variable]), wanted)
            failures = 0 if self._kept.cutoff < cutoff or not self._kept.is_full else failures + 1

    def _dive(self, order: Array, wanted: Array) -> None:
        lower, upper = self._nlp.lower.copy(), self._nlp.upper.copy()
        self._context.count("neighbours")
        if not self._nlp.propagator.dive(lower, upper, order, wanted):
            return
        x = np.clip(wanted, lower, upper)
        if (assignment := self._kept.assignment(x)) in self._completed:
            return
        self._completed.add(assignment)
        if self._problem.integer.all():
            self._context.submit(x)
        else:
            self._context.shared(Completion).complete(x, COMPLETION_SECONDS)

    def _solve_with_cuts(self) -> bool:
        """Whether the solver found a new assignment."""
        context, kept = self._context, self._kept
        for point in kept:
            self._exclude(self._lowered(point))
        assignments = [x[self._distinguishing] for x in self._excluded.values()]
        cutoff = kept.cutoff - MIN_SUBPROBLEM_IMPROVEMENT * max(1.0, abs(kept.cutoff)) if kept.is_full else np.inf
        request = Request(min(self._solve_seconds, context.remaining()), cutoff=cutoff)
        result = context.solvers.open(_without(self._problem, self._distinguishing, assignments)).solve(request)
        context.count("solves with cuts")
        if result.x is None or kept.assignment(result.x) in self._excluded:
            return False
        for x in (result.x, *result.others):
            context.submit(x)
        self._exclude(self._problem.rounded(result.x))
        return True

    def _exclude(self, x: Array) -> None:
        """No later solve can improve on x's assignment, so the other variables get their best values now."""
        if (assignment := self._kept.assignment(x)) in self._excluded:
            return
        self._excluded[assignment] = x
        problem, fixed = self._problem, self._distinguishing
        if len(fixed) == problem.variables or not self._has_time():
            return
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[fixed] = upper[fixed] = x[fixed]
        part = restrict(problem, lower, upper)
        request = Request(min(COMPLETION_SECONDS, self._context.remaining()), start=part.project(x))
        result = self._context.solvers.open(part.problem).solve(request)
        if result.x is not None:
            self._context.submit(part.restore(result.x))

    def _lowered(self, point: SharedPoint) -> Array:
        return self._problem.rounded(self._presolved.project(point.x))


def _unit_changes(problem: Problem, x: Array) -> Array:
    """The objective's change when a variable falls by one (row 0) or rises by one (row 1); infinite at its bound."""
    terms, gradient = problem.objective_terms, problem.gradient(x)
    is_square = terms.left == terms.right
    squares = np.bincount(terms.left[is_square], terms.value[is_square], problem.variables)
    allowed = [x - 1 >= problem.lower, x + 1 <= problem.upper]
    return np.where(allowed, [squares - gradient, squares + gradient], np.inf)


def _without(problem: Problem, variables: Array, assignments: list[Array]) -> Problem:
    """The problem with a row for each assignment v of `variables`: the sum of the distances from it is at least 1.

    The distance is x - v at a lower bound, v - x at an upper bound, and (x - v)² in between.
    """
    values = np.array(assignments).ravel()
    rows = np.repeat(np.arange(len(assignments)), len(variables))
    columns = np.tile(variables, len(assignments))
    at_lower, at_upper = values - 1 < problem.lower[columns], values + 1 > problem.upper[columns]
    inside = ~at_lower & ~at_upper
    linear = np.select([at_lower, at_upper], [1.0, -1.0], -2 * values)
    constants = np.bincount(rows, np.select([at_lower, at_upper], [-values, values], values**2))
    rows += problem.rows
    cut = extended(
        problem, [(rows, columns, linear)], row_lower=1 - constants, row_upper=np.full(len(assignments), np.inf)
    )
    old = problem.row_terms
    squares = rows[inside], columns[inside], columns[inside], np.ones(np.count_nonzero(inside))
    parts = zip((old.row, old.left, old.right, old.value), squares, strict=True)
    return cut.changed(row_terms=Terms.from_entries(*itertools.starmap(np.append, parts)))
