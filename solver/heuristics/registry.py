"""Every heuristic, by the name that params.yaml, the flags and run.json use."""

from solver.heuristics.annealing import Annealing
from solver.heuristics.asens import Asens
from solver.heuristics.bipartite import Bipartite
from solver.heuristics.follow_gradient import FollowGradient
from solver.heuristics.frank_wolfe import FrankWolfe
from solver.heuristics.local_search import LocalSearch
from solver.heuristics.protocol import Heuristic
from solver.heuristics.rins import Rins
from solver.heuristics.rounding import Rounding
from solver.heuristics.tabu import Tabu
from solver.heuristics.undercover import Undercover

HEURISTICS: dict[str, type[Heuristic]] = {
    "local_search": LocalSearch,
    "annealing": Annealing,
    "tabu": Tabu,
    "frank_wolfe": FrankWolfe,
    "rounding": Rounding,
    "follow_gradient": FollowGradient,
    "asens": Asens,
    "undercover": Undercover,
    "rins": Rins,
    "bipartite": Bipartite,
}
