"""All that a worker does: a head start, presolve, and then its heuristics in turns."""

from __future__ import annotations

import math
import time

import numpy as np

from solver.model.problem import Problem
from solver.params.plan import ThreadPlan
from solver.presolve.pipeline import Presolved, presolve, unreduced
from solver.presolve.reductions.loose_binaries import loose_binaries
from solver.runtime.messages import PRESOLVE, Failed, Link, Retire, SharedPoint, Working
from solver.runtime.worker.context import WorkerContext
from solver.runtime.worker.runner import HeuristicRunner

LOOSE_SHARE = 0.15  # of a QUBO's variables, from which on their elimination is worth a presolve


def run_worker(original: Problem, plan: ThreadPlan, link: Link, deadline: float) -> None:
    """Search until `deadline`, a time of `time.monotonic`, or until every heuristic is exhausted."""
    orders = link.receive()
    retired = {order.heuristic for order in orders if isinstance(order, Retire)}
    points = [order for order in orders if isinstance(order, SharedPoint)]
    shares = {name: share for name, share in plan.shares.items() if name not in retired}
    runner = None
    if _is_plainly_integer(original):
        runner = HeuristicRunner(
            WorkerContext(original, unreduced(original), plan, link, deadline), shares, plan, link, points
        )
        runner.head_start()
        points, retired = runner.known_points(), retired | runner.retired
        shares = {name: shares[name] for name in shares if name not in retired}
    # A restriction if there is one, then the problem as stated, and if that is infeasible, as the check sees it.
    exact = loosened = False
    while True:
        presolved = _presolve(original, link, plan, exact, loosened, skip=PRESOLVE in retired)
        if runner is None or presolved.problem is not original:
            runner = HeuristicRunner(
                WorkerContext(original, presolved, plan, link, deadline), shares, plan, link, points
            )
        runner.retired |= retired
        if presolved.infeasible:
            runner.context.prove_bound(math.inf)
        elif presolved.problem.variables:
            runner.run()
        elif runner.context.submit(presolved.problem.lower, finder=PRESOLVE) or runner.context.pool.incumbent:
            runner.context.prove_bound(presolved.problem.constant)
        else:
            runner.context.is_infeasible = presolved.exact  # its one point fails the check
        if loosened or (presolved.exact and not runner.context.is_infeasible) or time.monotonic() >= deadline:
            return
        exact, loosened = True, presolved.exact
        points, shares = runner.known_points(), {name: shares[name] for name in shares if name not in runner.retired}
        retired, runner = runner.retired, None


def _is_plainly_integer(problem: Problem) -> bool:
    """Whether a search can take the problem as it is."""
    integral = (np.ceil(problem.lower) == problem.lower) & (np.floor(problem.upper) == problem.upper)
    plain = problem.integer & integral & (problem.lower <= problem.upper)
    return bool(problem.variables and plain.all() and not problem.logic)


def _is_worth_presolving(problem: Problem) -> bool:
    """Binaries without rows mostly leave so little to reduce that the search profits more from the time."""
    if problem.rows or not (problem.binary.all() and _is_plainly_integer(problem)):
        return True
    return bool(loose_binaries(problem).mean() >= LOOSE_SHARE)


def _presolve(original: Problem, link: Link, plan: ThreadPlan, exact: bool, loosened: bool, skip: bool) -> Presolved:
    link.send(Working(PRESOLVE))
    if loosened:
        from solver.presolve.loosening import presolve_loosened

        return presolve_loosened(original)
    if not skip and _is_worth_presolving(original):
        try:
            return presolve(original, exact=exact, keep_cones=plan.presolve.keep_cones, probing=plan.presolve.probing)
        except Exception as error:
            link.send(Failed.by(PRESOLVE, error))
    return unreduced(original)
