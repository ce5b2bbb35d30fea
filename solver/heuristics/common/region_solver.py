"""A neighbourhood of the incumbent, solved by our own branch and bound. It needs no time to begin, unlike a library."""

from __future__ import annotations

from solver.heuristics.base import Context
from solver.heuristics.common.move_search import shared_layout
from solver.heuristics.common.nlp import NlpSolver
from solver.model.sparse import Array
from solver.model.tolerances import ADOPTION_TOLERANCE
from solver.search.region_moves import WORK_PER_SECOND, RegionMoves
from solver.search.state import State


class RegionSolver:
    """One for each worker: `context.shared(RegionSolver)`."""

    def __init__(self, context: Context) -> None:
        nlp, self._context = context.shared(NlpSolver), context
        self._state = State(context.shared(shared_layout), int(context.random.integers(2**62)), ADOPTION_TOLERANCE)
        self._moves = RegionMoves(self._state, nlp.lower, nlp.upper, nlp.scaling)

    def solve(self, x: Array, free: Array, seconds: float) -> bool:
        """Submit the best solution that differs from the solution x only in the variables `free`, if it is better.

        True if the neighbourhood is used up.
        """
        state = self._state
        state.reset(x)
        if state.violated_count:
            return False
        objective, finished = state.objective, self._moves.move_among(free, int(WORK_PER_SECOND * seconds))
        self._context.count("subproblems")
        self._context.count("subproblems by our own solver")
        if state.objective < objective:
            self._context.submit(state.point())
        return finished
