# --params paper: the method of Mexi et al. (2025) alone. As in their portfolio, the threads spread the penalty's power
# over 1.2 to 1.8 and the convexified share up to 1, and one takes a single iteration a node.
format_version: 1

scheduler:
  large_size: 1000000000 # every heuristic here grows with the model, so none is held back
  stall_seconds: 3 # its steps are long, and its trees restart by themselves
  stall_share: 0.04
  part_share: 0 # the paper has no such search

heuristics:
  frank_wolfe:
    path_steps: 6000 # a departure from the paper, whose share is fixed in each thread
    first_vertex_share: 0.8 # without a vertex, no heuristic here has anything to do

portfolios:
  MIQP-binary: &binary
    - shares: &on_binaries {frank_wolfe: 6, rounding: 1, follow_gradient: 1, asens: 2, undercover: 1, rins: 2, bipartite: 1}
      set: {frank_wolfe: {iterations: 1, restart_nodes: 1000, convex_share: 0.8, penalty_power: 1.2}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 0.6, penalty_power: 1.5}}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 0.9, penalty_power: 1.8}}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 0.7, penalty_power: 1.3}}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 0.5, penalty_power: 1.6}}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 1, penalty_power: 1.4}}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 0.3, penalty_power: 1.7}}}
    - {shares: *on_binaries, set: {frank_wolfe: {restart_nodes: 1000, convex_share: 0, penalty_power: 1.5}}}
  MIQCQP-binary: *binary
  MIQP-mixed: &mixed
    - shares: &on_mixed {frank_wolfe: 3, rounding: 1, follow_gradient: 0.5, asens: 2, undercover: 2, rins: 2}
      set: {frank_wolfe: {iterations: 1, penalty_power: 1.2}}
    - {shares: *on_mixed, set: {frank_wolfe: {restart_nodes: 10, penalty_power: 1.5}}}
    - {shares: *on_mixed, set: {frank_wolfe: {penalty_power: 1.8}}}
    - {shares: *on_mixed, set: {frank_wolfe: {restart_nodes: 10, penalty_power: 1.3}}}
    - {shares: *on_mixed, set: {frank_wolfe: {penalty_power: 1.6}}}
    - {shares: *on_mixed, set: {frank_wolfe: {restart_nodes: 10, penalty_power: 1.4}}}
    - {shares: *on_mixed, set: {frank_wolfe: {penalty_power: 1.7}}}
    - {shares: *on_mixed, set: {frank_wolfe: {penalty_power: 1.5}}}
  MIQCQP-mixed: *mixed
