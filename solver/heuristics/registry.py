"""Every heuristic, by the name that params.yaml, the flags and run.json use."""

from solver.heuristics.annealing import Annealing
from solver.heuristics.asens import Asens
from solver.heuristics.bipartite import Bipartite
from solver.heuristics.diving import Diving
from solver.heuristics.dropping import Dropping
from solver.heuristics.envelope import Envelope
from solver.heuristics.follow_gradient import FollowGradient
from solver.heuristics.frank_wolfe import FrankWolfe
from solver.heuristics.lns import NeighbourhoodSearch
from solver.heuristics.local_search import LocalSearch
from solver.heuristics.mending import Mending
from solver.heuristics.polish import Polish
from solver.heuristics.protocol import Heuristic
from solver.heuristics.pump import Pump
from solver.heuristics.rins import Rins
from solver.heuristics.rounding import Rounding
from solver.heuristics.support import SupportSearch
from solver.heuristics.tabu import Tabu
from solver.heuristics.tangents import Tangents
from solver.heuristics.undercover import Undercover
from solver.heuristics.wedelin import Wedelin

HEURISTICS: dict[str, type[Heuristic]] = {
    "local_search": LocalSearch,
    "annealing": Annealing,
    "tabu": Tabu,
    "wedelin": Wedelin,
    "polish": Polish,
    "diving": Diving,
    "pump": Pump,
    "support": SupportSearch,
    "lns": NeighbourhoodSearch,
    "mending": Mending,
    "tangents": Tangents,
    "envelope": Envelope,
    "dropping": Dropping,
    "frank_wolfe": FrankWolfe,
    "rounding": Rounding,
    "follow_gradient": FollowGradient,
    "asens": Asens,
    "undercover": Undercover,
    "rins": Rins,
    "bipartite": Bipartite,
}
