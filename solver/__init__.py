"""primheur: a primal heuristic for mixed-integer quadratic problems."""

__version__ = "1.0.0"
