#!/bin/sh
# ablation.sh INDEX.csv FOLDER [bench's flags]: the quick instances with the whole portfolio (two seeds, to show the
# noise) and without each of its parts, then one report. PRIMHEUR names the command.
set -eu
index=$1 folder=$2
shift 2
primheur=${PRIMHEUR:-primheur}
paper=frank_wolfe,rounding,follow_gradient,asens,undercover,rins,bipartite

for kind in binary mixed; do
    parts="feasibility_jump annealing rerouting fix_and_optimize crossover fix_and_propagate propagation_diving iterated_greedy"
    if [ $kind = binary ]; then
        parts="$parts population_annealing tabu wedelin"
    else
        parts="$parts centre_diving alternating slope_scaling dispatching window_search"
        parts="$parts priced_rerouting vertex_walk support_annealing design_search"
        parts="$parts polish diving feasibility_pump support_search"
        parts="$parts alns rens local_branching simplex_pump feasibility_lns"
        parts="$parts sequential_milp outer_approximation max_feasible_subsystem"
    fi
    for part in all all-again paper $parts; do
        case $part in
            all) change=--seed=0 ;;
            all-again) change=--seed=1 ;;
            paper) change=--without=$paper ;;
            *) change=--without=$part ;;
        esac
        $primheur bench "$index" -o "$folder/$kind/$part" --threads 2 --backend open --where quick=yes \
            --where class=MIQP-$kind --where class=MIQCQP-$kind "$change" "$@" >/dev/null
    done
    $primheur report "$folder/$kind"/*
done
