"""Feasibility Jump's compound walks keep the one-hot groups, and let followers move with their rows."""

import numpy as np
import pytest

from solver.model.feasibility import evaluate, row_violations
from solver.search.feasibility_jump import JumpSearch
from solver.search.layout import Layout
from solver.search.state import State
from tests.models import dense_problem

JOBS, PERIODS, CREW = 12, 14, 2


def project(seed):
    """Jobs start in one period each, in two chains, and a bounded variable counts the jobs of each period."""
    random, unit = np.random.default_rng(seed), np.eye((JOBS + 1) * PERIODS)
    starts, load = unit[:-PERIODS].reshape(JOBS, PERIODS, -1), unit[-PERIODS:]
    time = np.einsum("t,jtv->jv", np.arange(PERIODS), starts)[random.permutation(JOBS)]
    rows = [(1, line, 1) for line in starts.sum(axis=1)] + [(0, line, 0) for line in load - starts.sum(axis=0)]
    rows += [(2, line, np.inf) for line in time[2:] - time[:-2]]
    is_load = load.any(axis=0)
    return dense_problem(np.zeros(len(unit)), rows, 0, np.where(is_load, CREW, 1), ~is_load, np.diag(is_load * 1.0))


@pytest.mark.parametrize("seed", range(3))
def test_a_schedule_is_found_without_breaking_a_group(seed):
    problem = project(seed)
    state = State(Layout(problem), seed)
    state.reset(np.append(np.eye(JOBS, PERIODS), np.arange(PERIODS) < JOBS))
    assert state.violated_count
    search = JumpSearch(state)
    search.restart(1.0, True)
    for _ in range(3000):
        search.run(1)
        x = state.point()
        assert not row_violations(problem, x)[:JOBS].any()
        assert np.allclose(x[-PERIODS:], np.minimum(x[:-PERIODS].reshape(JOBS, -1).sum(axis=0), CREW))
        if not state.violated_count:
            break
    assert evaluate(problem, state.point()).feasible
