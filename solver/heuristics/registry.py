"""Every heuristic, by the name that params.yaml, the flags and run.json use."""

from solver.heuristics.annealing import Annealing
from solver.heuristics.local_search import LocalSearch
from solver.heuristics.protocol import Heuristic
from solver.heuristics.tabu import Tabu

HEURISTICS: dict[str, type[Heuristic]] = {
    "local_search": LocalSearch,
    "annealing": Annealing,
    "tabu": Tabu,
}
