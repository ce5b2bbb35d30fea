#!/bin/sh
# paper_comparisons.sh INDEX.csv FOLDER [bench's flags]: the comparisons of Mexi et al. (2025), with `--params paper` on
# one thread and the quick instances. The base runs with two seeds, to show the noise. PRIMHEUR names the command.
set -eu
index=$1 folder=$2
shift 2
primheur=${PRIMHEUR:-primheur}
base="--set frank_wolfe.iterations=10 --set frank_wolfe.penalty_power=1.5 --set frank_wolfe.convex_share=0.6"
base="$base --set frank_wolfe.path_steps=0" # the paper keeps its share fixed
with_rows="--where class=MIQCQP-binary --where class=MIQCQP-mixed"

while read -r name change; do
    # shellcheck disable=SC2086 # each holds several flags
    $primheur bench "$index" -o "$folder/$name" --params paper --threads 1 --backend open --where quick=yes \
        $base $change "$@" </dev/null >/dev/null
done <<EOF
base
base-again --seed 1
no-searches --without asens,undercover,rins
iterations-1 --set frank_wolfe.iterations=1
iterations-1000 --set frank_wolfe.iterations=1000
power-1.2 --set frank_wolfe.penalty_power=1.2 $with_rows
power-1.8 --set frank_wolfe.penalty_power=1.8 $with_rows
share-0 --set frank_wolfe.convex_share=0 --where class=MIQP-binary
share-1 --set frank_wolfe.convex_share=1 --where class=MIQP-binary
EOF
$primheur report "$folder"/*
