"""A worker's context inside the test's own process."""

import time
from functools import cache
from types import SimpleNamespace

from solver.params.loading import load_params
from solver.presolve.pipeline import unreduced
from solver.runtime.worker.context import WorkerContext


@cache
def default_plan(problem_class, seed=0):
    return load_params().plan(problem_class, 0, seed, "open")


def worker_context(problem, presolved=None, seed=0, plan=None):
    """The context, and the list to which its reports are added."""
    sent, plan = [], plan or default_plan(problem.problem_class, seed)
    link = SimpleNamespace(send=sent.append)
    return WorkerContext(problem, presolved or unreduced(problem), plan, link, time.monotonic() + 600), sent
