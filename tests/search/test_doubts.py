"""Annealing skips most chains whose last try climbed far, and still makes the moves that a neighbour's move opens."""

import numpy as np
import pytest

from solver.search.annealer import Annealer
from solver.search.layout import Layout
from solver.search.state import State
from tests.models import dense_problem

CELLS, LABELS = 30, 4


def strip():
    """Cells in a line each take a label. Each border between two labels costs 1, and label 0 saves a little."""
    unit = np.eye(CELLS * LABELS + CELLS - 1)
    member, border = unit[: CELLS * LABELS].reshape(CELLS, LABELS, -1), unit[CELLS * LABELS :]
    rows = [(1, cell.sum(axis=0), 1) for cell in member]
    rows += [(0, border[c] - member[c, k] + member[c + 1, k], np.inf) for c, k in np.ndindex(CELLS - 1, LABELS)]
    cost = border.sum(axis=0) - 0.25 * member[:, 0].sum(axis=0)
    return dense_problem(cost, rows, integer=border.sum(axis=0) == 0)


def annealer_at(labels, seed):
    state = State(Layout(strip()), seed)
    state.reset(np.append(np.eye(LABELS)[labels].ravel(), np.diff(labels) != 0))
    annealer = Annealer(state)
    annealer.restart(np.zeros(state.layout.problem.rows, dtype=bool), 1.0, 100.0)
    return annealer, state


@pytest.mark.parametrize(("temperature", "skips"), [(0.01, True), (100.0, False)])
def test_chains_are_skipped_only_in_the_cold(temperature, skips):
    annealer, _ = annealer_at(np.zeros(CELLS, dtype=int), 0)
    for _ in range(50):
        annealer.run(temperature, 1000, 10**9)
    assert (annealer.benefit_of_doubt < 0.5) == skips


@pytest.mark.parametrize("seed", range(3))
def test_a_front_of_improvements_runs_through_the_doubted_cells(seed):
    annealer, state = annealer_at((np.arange(CELLS) >= 4).astype(int), seed)
    for _ in range(50):
        annealer.run(0.0, 200, 10**9)
    assert state.objective == pytest.approx(-0.25 * CELLS)
