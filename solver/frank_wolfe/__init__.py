"""The Frank-Wolfe method: penalty objective, oracles, BPCG and the tree."""
