"""Every heuristic, by the name that params.yaml, the flags and run.json use."""

from solver.heuristics.base import Heuristic
from solver.heuristics.frank_wolfe.asens import Asens
from solver.heuristics.frank_wolfe.branch_and_bound import BranchAndBound
from solver.heuristics.frank_wolfe.follow_gradient import FollowGradient
from solver.heuristics.frank_wolfe.rins import Rins
from solver.heuristics.frank_wolfe.rounding import Rounding
from solver.heuristics.frank_wolfe.undercover import Undercover
from solver.heuristics.local.annealing import Annealing
from solver.heuristics.local.bipartite import Bipartite
from solver.heuristics.local.crossover import Crossover
from solver.heuristics.local.feasibility_jump import FeasibilityJump
from solver.heuristics.local.fix_and_optimize import FixAndOptimize
from solver.heuristics.local.population_annealing import PopulationAnnealing
from solver.heuristics.local.priced_rerouting import PricedRerouting
from solver.heuristics.local.rerouting import Rerouting
from solver.heuristics.local.support_annealing import SupportAnnealing
from solver.heuristics.local.tabu import Tabu
from solver.heuristics.local.vertex_walk import VertexWalk
from solver.heuristics.local.wedelin import Wedelin
from solver.heuristics.nlp.alternating import Alternating
from solver.heuristics.nlp.centre_diving import CentreDiving
from solver.heuristics.nlp.design_search import DesignSearch
from solver.heuristics.nlp.dispatching import Dispatching
from solver.heuristics.nlp.diving import Diving
from solver.heuristics.nlp.feasibility_pump import FeasibilityPump
from solver.heuristics.nlp.fix_and_propagate import FixAndPropagate
from solver.heuristics.nlp.iterated_greedy import IteratedGreedy
from solver.heuristics.nlp.multistart import Multistart
from solver.heuristics.nlp.one_opt import OneOpt
from solver.heuristics.nlp.polish import Polish
from solver.heuristics.nlp.propagation_diving import PropagationDiving
from solver.heuristics.nlp.slope_scaling import SlopeScaling
from solver.heuristics.nlp.successive_lp import SuccessiveLp
from solver.heuristics.nlp.support_search import SupportSearch
from solver.heuristics.nlp.window_search import WindowSearch
from solver.heuristics.proofs.exact_solve import ExactSolve
from solver.heuristics.proofs.root_bound import RootBound
from solver.heuristics.proofs.unbounded_ray import UnboundedRay
from solver.heuristics.submip.alns import Alns
from solver.heuristics.submip.coarse_lns import CoarseLns
from solver.heuristics.submip.feasibility_lns import FeasibilityLns
from solver.heuristics.submip.local_branching import LocalBranching
from solver.heuristics.submip.max_feasible_subsystem import MaxFeasibleSubsystem
from solver.heuristics.submip.outer_approximation import OuterApproximation
from solver.heuristics.submip.rens import Rens
from solver.heuristics.submip.sequential_milp import SequentialMilp
from solver.heuristics.submip.simplex_pump import SimplexPump

HEURISTICS: dict[str, type[Heuristic]] = {
    "feasibility_jump": FeasibilityJump,
    "annealing": Annealing,
    "population_annealing": PopulationAnnealing,
    "tabu": Tabu,
    "rerouting": Rerouting,
    "priced_rerouting": PricedRerouting,
    "fix_and_optimize": FixAndOptimize,
    "wedelin": Wedelin,
    "vertex_walk": VertexWalk,
    "support_annealing": SupportAnnealing,
    "crossover": Crossover,
    "polish": Polish,
    "fix_and_propagate": FixAndPropagate,
    "propagation_diving": PropagationDiving,
    "centre_diving": CentreDiving,
    "alternating": Alternating,
    "slope_scaling": SlopeScaling,
    "dispatching": Dispatching,
    "window_search": WindowSearch,
    "multistart": Multistart,
    "successive_lp": SuccessiveLp,
    "diving": Diving,
    "feasibility_pump": FeasibilityPump,
    "support_search": SupportSearch,
    "design_search": DesignSearch,
    "iterated_greedy": IteratedGreedy,
    "one_opt": OneOpt,
    "alns": Alns,
    "rens": Rens,
    "local_branching": LocalBranching,
    "simplex_pump": SimplexPump,
    "feasibility_lns": FeasibilityLns,
    "sequential_milp": SequentialMilp,
    "outer_approximation": OuterApproximation,
    "coarse_lns": CoarseLns,
    "max_feasible_subsystem": MaxFeasibleSubsystem,
    "frank_wolfe": BranchAndBound,
    "rounding": Rounding,
    "follow_gradient": FollowGradient,
    "asens": Asens,
    "undercover": Undercover,
    "rins": Rins,
    "bipartite": Bipartite,
    "unbounded_ray": UnboundedRay,
    "root_bound": RootBound,
    "exact_solve": ExactSolve,
}
