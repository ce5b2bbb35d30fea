"""Work per second of CPU time of each search kernel, on generated problems of each structure.

python benchmarks/moves.py [--size 30] [--seconds 0.3] [--only STRUCTURE ...]

A move is one committed change of one variable. A step is a proposal for annealing, and a scan of the whole
neighbourhood for tabu search.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from solver.heuristics.common.move_search import BURST
from solver.heuristics.local.annealing import HARD_WEIGHT
from solver.model.sparse import Array
from solver.search.annealer import Annealer
from solver.search.clusters import Clusters
from solver.search.feasibility_jump import JumpSearch
from solver.search.group_tabu import GroupTabu, has_only_groups
from solver.search.layout import Layout
from solver.search.state import State
from solver.search.tabu import FlipTabu, SwapTabu
from tests.structures import STRUCTURES, generate

DENSITIES = (0.8, 0.02)
HEAT = 0.3  # the temperature, in typical changes of the objective


def kernels(state: State, start: Array) -> Iterator[tuple[str, Callable[[], int | None]]]:
    """Each kernel that suits the state's problem, set to `start`, as one burst that returns its steps if it has any."""
    layout = state.layout
    problem, grid, typical = layout.problem, layout.structure.assignment, layout.typical_change(start)
    jump, annealer = JumpSearch(state), Annealer(state)
    clusters = Clusters(state, annealer.kinds, annealer.holders)

    def anneal() -> int:
        before = annealer.proposals
        annealer.run(HEAT * typical, BURST, BURST)
        return annealer.proposals - before

    state.reset(start)
    jump.restart(typical)
    yield "jump", lambda: jump.run(BURST)
    state.reset(start)
    annealer.restart(np.zeros(problem.rows, dtype=bool), typical, HARD_WEIGHT * typical)
    yield "annealing", anneal
    if clusters.seed_count:
        yield "clusters", lambda: clusters.run(HEAT * typical, BURST)
    if grid is not None or not problem.rows or has_only_groups(problem):
        tabu = SwapTabu(state, grid) if grid is not None else GroupTabu(state) if problem.rows else FlipTabu(state)
        state.reset(start)
        tabu.restart(0)
        yield "tabu", lambda: tabu.run(BURST)


def rates(state: State, burst: Callable[[], int | None], seconds: float) -> tuple[float, float]:
    steps, moves, began = 0, state.moves, time.process_time()
    while (spent := time.process_time() - began) < seconds:
        steps += burst() or 0
    return steps / spent, (state.moves - moves) / spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=int, default=30, help="most problems have about its square as variables")
    parser.add_argument("--seconds", type=float, default=0.3, help="for each line")
    parser.add_argument("--only", nargs="+", choices=STRUCTURES, default=STRUCTURES, metavar="STRUCTURE")
    arguments = parser.parse_args()
    print(f"{'structure':16}{'variables':>10}{'rows':>7}  {'objective':10}{'kernel':10}{'steps/s':>13}{'moves/s':>13}")
    for name in arguments.only:
        for density in DENSITIES:
            problem, start = generate(name, 0, arguments.size, density)
            state = State(Layout(problem), 0)
            heading = (
                f"{name:16}{problem.variables:10}{problem.rows:7}  {'dense' if state.layout.dense else 'sparse':10}"
            )
            for kernel, burst in kernels(state, start):
                steps, moves = rates(state, burst, arguments.seconds)
                print(f"{heading}{kernel:10}{f'{steps:,.0f}' if steps else '':>13}{moves:13,.0f}", flush=True)


if __name__ == "__main__":
    main()
