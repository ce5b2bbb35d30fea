# The defaults. A file given with --params needs only the keys that it changes.
format_version: 1

scheduler:
  first_slice: 0.002 # seconds; slices grow with the time that has passed
  longest_slice: 0.25
  slice_share: 0.05 # of the time since the search began
  entry_fee: 0.02 # seconds charged to each heuristic but the first before it has run
  gain_weight: 3.0 # how many times its share a heuristic gets on top for making all recent gains
  gain_memory: 0.3 # gains fade over this share of the time since the search began

pool:
  elite_size: 12

# The settings of each heuristic, for all threads.
heuristics:
  local_search:
    patience: 20 # bursts of about 0.1 ms without progress before a restart; more on large models
    patience_growth: 1.2 # at each restart
  annealing:
    cooling: 0.88 # the temperature's factor from stage to stage
    hot_acceptance: 0.15 # the share of uphill moves taken at the highest temperature
    first_sweeps: 3 # proposals for each variable in a stage of the first cycle
    growth: 3 # the factor between one length of cycles and the next
    relinking: 0.3 # the share of cycles that start half way between two elite solutions
    crossing: 0.7 # the share of cycles that may violate knapsacks and quadratic rows at a price
    clustering: 0.5 # the share of cycles that also move clusters of coupled variables
  tabu:
    patience: 3 # steps for each variable without a gain before a restart
    strongest_kick: 2 # random moves at a restart, as a share of the variables or of an assignment's lines

# For each class, a list of threads; a run with more threads starts over at the top with other seeds.
# `shares` divides the thread's time; heuristics get their first slice in the order written.
# `set` changes settings for that thread alone.
portfolios:
  MIQP-binary:
    - shares: {local_search: 1, annealing: 8, tabu: 8}
  MIQP-mixed:
    - shares: {local_search: 1, annealing: 8, tabu: 8}
  MIQCQP-binary:
    - shares: {local_search: 1, annealing: 8, tabu: 8}
  MIQCQP-mixed:
    - shares: {local_search: 1, annealing: 8, tabu: 8}
