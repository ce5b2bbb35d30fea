#!/bin/sh
# ablation.sh INDEX.csv FOLDER [bench's flags]: the quick instances with the whole portfolio (two seeds, to show the
# noise) and without each group of heuristics, then one report. PRIMHEUR names the command.
set -eu
index=$1 folder=$2
shift 2
primheur=${PRIMHEUR:-primheur}

while read -r name change; do
    $primheur bench "$index" -o "$folder/$name" --threads 2 --backend open --where quick=yes "$change" "$@" \
        </dev/null >/dev/null
done <<END
all --seed=0
frank-wolfe --without=frank_wolfe,rounding,follow_gradient,asens,undercover,rins,bipartite
moves --without=feasibility_jump,annealing,population_annealing,tabu,crossover
structures --without=wedelin,rerouting,priced_rerouting,vertex_walk,support_annealing,design_search,max_feasible_subsystem
regions --without=fix_and_optimize,window_search
roundings --without=fix_and_propagate,centre_diving,propagation_diving,slope_scaling,dispatching,alternating,iterated_greedy
local-solves --without=polish,diving,feasibility_pump,support_search,one_opt,multistart,successive_lp
subproblems --without=alns,rens,local_branching,simplex_pump,feasibility_lns,sequential_milp,outer_approximation,coarse_lns
all-again --seed=1
END
$primheur report "$folder"/*
