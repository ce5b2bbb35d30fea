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
heuristics: {}

# For each class, a list of threads; a run with more threads starts over at the top with other seeds.
# `shares` divides the thread's time; heuristics get their first slice in the order written.
# `set` changes settings for that thread alone.
portfolios:
  MIQP-binary:
    - shares: {}
  MIQP-mixed:
    - shares: {}
  MIQCQP-binary:
    - shares: {}
  MIQCQP-mixed:
    - shares: {}
