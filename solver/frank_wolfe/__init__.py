"""The Frank-Wolfe method: oracles, the penalised objective, blended pairwise steps and the tree."""
