# The defaults. A file given with --params needs only the keys that it changes.
format_version: 1

scheduler:
  first_slice: 0.002 # seconds; slices grow with the time that has passed
  longest_slice: 0.25 # seconds
  slice_share: 0.05 # of the time since the search began
  entry_fee: 0.02 # seconds charged to each heuristic but the first before it has run
  solver_entry_fee: 0.09 # the same for heuristics whose step is an integer subproblem
  large_size: 5000 # variables and rows, or a quarter of the rows' products; beyond this, heuristics whose steps grow with the model get less time once there is a solution
  large_delay: 0.3 # seconds that those heuristics wait, for each multiple of `large_size` beyond the first
  opening_share: 0.35 # of the run, after which priorities are at most 6, or 1 once there is a solution; 1.8 times as much on linear rows, and on quadratic inequalities until there is a solution
  stall_seconds: 0.55 # without an improvement, after which a worker restarts from nothing; only with continuous variables, and more on a large model
  stall_share: 0.018 # of the time since the search began is added to that
  stall_gain: 1e-5 # a smaller relative improvement does not end a stall; a thread with a large one explores while the others refine
  patience: 1 # the factor on a stall's seconds, by which threads differ
  solo_share: 1.5 # the time for restarts with one heuristic alone, relative to that for restarts with all of them
  part_share: 1 # the same for restarts that keep some integers of a solution
  part_seconds: 0.2 # without an improvement, after which one of those ends; more on a large part
  improvement_weight: 6.0 # how many times its share a heuristic gets on top for making all recent improvements
  improvement_memory: 0.3 # improvements fade over this share of the time since the search began
  guest_share: 3.0 # for a heuristic that a thread lacks, once it has made several of the latest improvements elsewhere
  streak_gain: 0.25 # beyond `large_size`, the quickest heuristic gets most turns while it is on pace to improve by this share in as much time again as has passed

pool:
  elite_size: 12 # the most solutions with distinct integers that a worker keeps

presolve:
  keep_cones: false # true keeps what relaxes better: the hull of a disjunction, and a perspective row as a cone where no big M could switch its variables off
  probing: true # false skips probing, which a MILP solver does for itself

backends:
  gurobi_tokens: 8 # the most workers that use Gurobi, each with a licence token; the others use the open solvers

# The settings of each heuristic, for all threads.
heuristics:
  feasibility_jump:
    patience: 20 # bursts of about 0.1 ms without progress before a restart; more on large models
    patience_growth: 1.2 # at each restart
  annealing:
    cooling: 0.88 # the temperature's factor from stage to stage
    hot_acceptance: 0.15 # the share of uphill moves taken at the highest temperature; a tenth of it where moves are too slow for the time left
    first_sweeps: 3 # proposals for each variable in a stage of the first cycle
    growth: 3 # the factor between one length of cycles and the next
    relinking: 0.3 # the share of the hot cycles that start half way between two elite solutions
    crossing: 0.7 # the share of cycles that may violate knapsacks and quadratic rows at a penalty
    clustering: 0.5 # the share of the time for cycles that also move clusters of coupled variables
  population_annealing:
    first_sweeps: 100 # in the first cycle
    growth: 3 # as for annealing
    resampling: 0.5 # the share of cycles in which the best replica replaces the worst now and then
    reheating: 0.4 # the share of cycles that start cool, at elite solutions
  tabu:
    patience: 3 # steps for each variable without an improvement before a restart
    strongest_kick: 2 # the most random moves at a restart, as a multiple of the variables, the groups or an assignment's lines
  rerouting:
    first_bursts: 800 # of about 0.2 ms, in a cycle of the shortest kind
    growth: 3 # as for annealing
  priced_rerouting:
    bursts: 600 # of about 0.2 ms, in a cycle
    excess: 0.05 # a design that exceeds a budget on continuous variables by at most this share gets a local solve
  fix_and_optimize:
    patience: 0.3 # seconds without an improvement, after which its priority falls by a step
  wedelin:
    first_sweeps: 2000 # over the rows, in the first round
    growth: 1.2 # of the sweeps, from round to round
    boldest: 0.8 # the last push between a row's two cheapest variables, relative to their difference
  vertex_walk:
    hottest: 1.2 # the highest temperature, relative to the mean cost of dropping a row
    coldest: 0.2 # the last one of each cycle
    growth: 3 # as for annealing
  support_annealing:
    first_bursts: 10 # of about 1 ms, in a cycle of the shortest kind
    growth: 3 # as for annealing
  polish:
    seconds: 0.5 # for one solve, at first; all such limits grow with the time that has passed, up to a tenth of the run
    nearly_feasible: 0.01 # a point with at most this total violation gets a second, costlier repair
  fix_and_propagate:
    accuracy: 1e-4 # the relative gap to which relaxations are solved
    opening_priority: 20 # the factor on its share until its first dive ends, or its first roundings fail with nothing to drop; a fixed opening on a small conic problem has at least 20
    fixed_opening: true # it begins with the roundings and dives that succeed most often; false draws all at random, as a restart does
  propagation_diving:
    opening_priority: 4 # the factor on its share during its first dives
  centre_diving:
    accuracy: 1e-4 # as for fix_and_propagate
    opening_priority: 3 # the factor on its share during its first three dives
  alternating:
    opening_priority: 4 # the factor on its share until its first penalised start ends
    fresh_share: 0.2 # of the starts are random points even when there is an incumbent
    shaken_share: 0.1 # the largest share of the deciding continuous variables that a start draws anew
  slope_scaling:
    opening_priority: 50 # the factor on its share during its first walk, where the relaxation pays far less than the fixed charges
    noise: 0.3 # the standard deviation of the logarithms of the slopes, at the start of the first walk
  dispatching:
    opening_priority: 20 # the factor on its share during its first two dives
  window_search:
    round_length: 4 # the time for moves between two whole solves, in such solves
    heat: 0.5 # the temperature once moves stall, relative to what a move has saved
  multistart:
    iterations: 200 # of the interior-point method, from one start
    seconds: 0.5 # for an LP, as for polish
  successive_lp:
    steps: 14 # LPs in one walk, not counting those that make its end feasible
    seconds: 1 # for one of them, as for polish; a step of a walk may also take 30% of the time left
  diving:
    seconds: 0.5
    nodes: 24 # in one neighbourhood
    fresh_share: 0.1 # of the dives start from the whole relaxation even when there is an incumbent
  feasibility_pump:
    seconds: 0.5
    rounds: 20 # before a new start
    objective_decay: 0.6 # of the objective's weight, from round to round
  support_search:
    seconds: 0.3
    patience: 30 # moves without an improvement before a kick
    strongest_kick: 2 # random swaps
  design_search:
    delay: 0 # seconds that it leaves to the quicker ways to a first solution; its first step loads SciPy
    batch: 48 # neighbours that are weighed together
    patience: 200 # steps without an improvement, after which a walk starts again at the incumbent
  iterated_greedy:
    seconds: 0.3 # for the continuous variables of one assignment
  one_opt:
    seconds: 0.3 # as for iterated_greedy
  alns:
    seconds: 0.15
    growth: 0.1 # the limit is the geometric mean of `seconds` and `seconds` plus this share of the time passed
  rens:
    agreement: 0.5 # at least this share of the integers must be integral in the relaxation
    seconds: 0.3 # as for polish
  local_branching:
    radius: 8 # binaries that may change, at first
    seconds: 0.3 # as for polish
  simplex_pump:
    delay: 0.25 # seconds that it leaves to the quicker ways to a first solution
    growth: 3 # of a binary's weight, in each round in which it misses its target
    seconds: 0.7 # for an LP, as for polish
  feasibility_lns:
    seconds: 0.3
    growth: 0.02
    patience: 8 # subproblems without an improvement before a new start
    milp: scip
  sequential_milp:
    seconds: 0.2
    growth: 0.15
    milp: scip # the open solver for its MILPs
    widest_region: 0.6 # the trust region of the variables in products, as a share of their ranges
  outer_approximation:
    seconds: 0.25 # for a MILP in a neighbourhood, at first
    growth: 0.25
    milp: scip
    completions: 3 # solutions of one MILP that are handed to the local solver
  coarse_lns:
    delay: 10 # seconds that it leaves to the quicker searches
    gap: 0.05 # a MILP stops once it cannot gain this share
    patience: 15 # MILPs in a row without an improvement, after which it ends
    seconds: 2.5 # for one MILP, up to a tenth of the run
  max_feasible_subsystem:
    seconds: 0.5
    jumps: 30 # the most reweighted starts, of which the best is improved by exchanges
    patience: 3 # exchanges without an improvement, for each dropped row
    candidates: 4 # rows whose removal is tried out in each step
  frank_wolfe: # the five heuristics after it work on its iterates, so these settings reach them too
    iterations: 10 # at each node
    restart_nodes: 100 # nodes in a tree; doubles at each restart where the tree can prove optimality
    lazy: true # try the active and shadow sets before the oracle
    max_vertices: 32 # in both sets together
    penalty_power: 1.5 # of a quadratic row's violation
    penalty_weight: 1.0 # at first, times the 1-norm of the objective's coefficients
    penalty_growth: 2.0 # at a restart, for each violated row; with none violated, all weights shrink by it
    convex_share: 0.6 # of the eigenvalues of an all-binary objective that are made nonnegative
    path_steps: 0 # of graduated convexification, which then gives a tree its random start; needs an oracle in closed form
    prove_up_to: 25 # with at most so many integers, convexify in full and ask the oracle for exact answers
    complementarity: true # give the oracle the quadratic rows that are a choice between linear ones
    closed_forms: true # false makes every oracle a MILP
    oracle_seconds: 0.15 # at first; it grows with the time that has passed and when the oracle finds nothing
    first_vertex_share: 0 # of the time left, for one solve once short ones have found no vertex at all
    oracle_gap: 0.02 # the relative gap at which a MILP oracle stops
    working_box: 10000 # how far the oracle may go where a bound is missing
  rounding:
    iterations: 10 # of Frank-Wolfe on the continuous variables, once the integers are fixed
  follow_gradient:
    steps: 20 # in one walk
  asens:
    agreement: 0.5 # more than this share of the variables must agree across the active vertices
    seconds: 0.3 # for a subproblem, at first; it grows with the time that has passed, up to a tenth of the run
  undercover:
    covers: 3 # different covers that take turns
    cover_seconds: 0.2 # for the ILP that finds one
    seconds: 0.3 # as for asens
  rins:
    agreement: 0.5 # more than this share of the variables must agree between incumbent and iterate
    seconds: 0.3 # as for asens
  bipartite:
    perturbation: 0.3 # the largest share of the incumbent that is flipped for a new start
  unbounded_ray:
    time_share: 0.01 # the most that it takes of its worker's time, after a first look at a small problem
    dives: 24 # from one solution
  root_bound:
    time_share: 0.01 # as for unbounded_ray
  exact_solve:
    max_variables: 60 # after presolve; it skips a larger problem
    seconds: 0.5 # for the first attempt; each further one gets three times as much, after a pause
    attempts: 3 # the most

# For each class, a list of threads; a run with more threads starts over at the top with other seeds.
# `shares` divides the thread's time; the heuristic written first starts, and larger shares follow sooner.
# `set` changes settings for that thread alone. The first two threads hold every heuristic; the rest vary or divide them.
portfolios:
  MIQP-binary: &binary
    - shares: &binary_quick
        {feasibility_jump: 1, population_annealing: 60, annealing: 12, tabu: 12, wedelin: 24, rerouting: 24,
         crossover: 0.3, polish: 1}
      set: {frank_wolfe.restart_nodes: 1000}
    - shares: &binary_solvers
        {feasibility_jump: 1, population_annealing: 20, annealing: 10, tabu: 10, wedelin: 10, rerouting: 10,
         fix_and_optimize: 4, sequential_milp: 1, fix_and_propagate: 2, propagation_diving: 2, diving: 0.5, alns: 0.5,
         iterated_greedy: 1.5, simplex_pump: 8, feasibility_lns: 2, polish: 0.5,
         unbounded_ray: 40, root_bound: 40, exact_solve: 40,
         frank_wolfe: 0.2, rounding: 0.1, follow_gradient: 0.1, asens: 0.1, undercover: 0.1, rins: 0.1, bipartite: 0.1}
      set: {fix_and_propagate.opening_priority: 60, scheduler.opening_share: 0.7,
            frank_wolfe: &fw_shallow {iterations: 1, convex_share: 0.8, penalty_power: 1.2}}
    - shares: *binary_quick
      set: {annealing: {cooling: 0.95, relinking: 0.6}}
    - shares: *binary_solvers
      set: {sequential_milp.milp: highs, tabu.patience: 30, fix_and_propagate.opening_priority: 1,
            frank_wolfe: {iterations: 5, restart_nodes: 30, convex_share: 0.9, penalty_power: 1.4}}
    - shares: *binary_quick
      set: {annealing: {hot_acceptance: 0.4, relinking: 0.1}}
    - shares: *binary_solvers
      set: {alns.seconds: 1, annealing.clustering: 1,
            frank_wolfe: {iterations: 20, restart_nodes: 30, convex_share: 0.7, penalty_power: 1.3}}
    - shares: *binary_quick
      set: {annealing: {hot_acceptance: 0.05, crossing: 1}}
    - shares: *binary_solvers
      set: {alns: {seconds: 0.05, growth: 0.005}, annealing.clustering: 0,
            frank_wolfe: {iterations: 50, convex_share: 1}}
  MIQCQP-binary: *binary
  MIQP-mixed: &mixed
    - shares:
        {feasibility_jump: 0.5, vertex_walk: 60, max_feasible_subsystem: 20, fix_and_propagate: 5, centre_diving: 4,
         support_annealing: 20, design_search: 20, multistart: 20, polish: 2, diving: 1.5, support_search: 3, iterated_greedy: 2.5, window_search: 2, fix_and_optimize: 3,
         crossover: 0.5, annealing: 8, population_annealing: 40, tabu: 20, wedelin: 20, rerouting: 24,
         priced_rerouting: 60, simplex_pump: 80, feasibility_pump: 0.5, feasibility_lns: 8}
      set: {design_search.delay: 0.3, scheduler: {opening_share: 0.5, patience: 0.4}}
    - shares:
        {feasibility_jump: 0.2, vertex_walk: 40, max_feasible_subsystem: 20, polish: 1, slope_scaling: 2,
         dispatching: 1.5, support_annealing: 10, design_search: 30, alternating: 2, window_search: 4, fix_and_optimize: 4, outer_approximation: 4, sequential_milp: 2, alns: 0.7,
         support_search: 0.7, one_opt: 6, crossover: 0.5, annealing: 4, tabu: 20, rerouting: 12, priced_rerouting: 40,
         fix_and_propagate: 1, propagation_diving: 16, centre_diving: 0.7, multistart: 2, successive_lp: 30, rens: 0.7,
         local_branching: 0.3, coarse_lns: 10, unbounded_ray: 40, root_bound: 40, exact_solve: 40,
         frank_wolfe: 0.3, rounding: 0.1, follow_gradient: 0.1, asens: 0.2, undercover: 0.2, rins: 0.2}
      set: {presolve: &for_solvers {keep_cones: true, probing: false}, priced_rerouting.excess: 0.1,
            fix_and_propagate.opening_priority: 1, centre_diving.opening_priority: 1, frank_wolfe: *fw_shallow}
    - shares: # from the centre of the rows, and then by moves
        {centre_diving: 8, feasibility_jump: 0.2, vertex_walk: 60, max_feasible_subsystem: 20, support_annealing: 20,
         design_search: 20, multistart: 20, polish: 2, support_search: 3, iterated_greedy: 2.5, window_search: 4,
         fix_and_optimize: 4, annealing: 8, population_annealing: 40, tabu: 20, wedelin: 20, rerouting: 24,
         priced_rerouting: 60}
      set: {centre_diving.opening_priority: 20, support_search.patience: 150, annealing.cooling: 0.95,
            scheduler: &patient {patience: 5, guest_share: 8}}
    - shares: # MILPs
        {outer_approximation: 12, sequential_milp: 3, alns: 1, rens: 0.5, local_branching: 0.3, successive_lp: 30,
         coarse_lns: 200, polish: 1, window_search: 2, fix_and_optimize: 2, multistart: 2, annealing: 2}
      set: {presolve: *for_solvers, outer_approximation.milp: highs, sequential_milp.milp: highs, scheduler: *patient}
    - shares: # pumps, and then other basins
        {feasibility_jump: 1, simplex_pump: 200, feasibility_lns: 8, feasibility_pump: 1, vertex_walk: 60,
         support_annealing: 20, multistart: 20, polish: 2, support_search: 3, iterated_greedy: 2.5, window_search: 4,
         fix_and_optimize: 4, annealing: 8, population_annealing: 40, tabu: 20, rerouting: 12, priced_rerouting: 60}
      set: {simplex_pump.delay: 0, support_search.strongest_kick: 6,
            scheduler: {opening_share: 0.5, patience: 0.4, stall_gain: 0.01, guest_share: 8}}
    - shares: # alternation and propagation, and then other basins
        {alternating: 4, propagation_diving: 16, slope_scaling: 2, dispatching: 1.5, sequential_milp: 2, polish: 1,
         design_search: 20, support_annealing: 10, successive_lp: 30, multistart: 2, window_search: 4,
         fix_and_optimize: 4, annealing: 2}
      set: {presolve: *for_solvers, scheduler: &exploring {stall_gain: 0.01, guest_share: 8}}
    - shares: # dives drawn at random
        {fix_and_propagate: 12, feasibility_jump: 0.2, diving: 3, max_feasible_subsystem: 20, multistart: 20, polish: 2,
         support_search: 1, window_search: 3, fix_and_optimize: 3, annealing: 2}
      set: {fix_and_propagate.fixed_opening: false, diving: {nodes: 200, fresh_share: 0.3},
            max_feasible_subsystem.candidates: 10, scheduler: *exploring}
    - shares: # longer subproblems, and the Frank-Wolfe method
        {feasibility_jump: 0.2, outer_approximation: 4, alns: 2, feasibility_lns: 4, polish: 1, successive_lp: 30,
         coarse_lns: 200, window_search: 2, fix_and_optimize: 2, annealing: 2,
         frank_wolfe: 2, rounding: 0.3, follow_gradient: 0.3, asens: 1, undercover: 1, rins: 1}
      set: {alns.seconds: 1, outer_approximation.seconds: 1, scheduler: {patience: 20, guest_share: 8}}
  MIQCQP-mixed: *mixed
