"""The tolerances by which points, bounds and improvements are judged.

A kernel's own guards against rounding, such as its smallest pivot, stand with that kernel.
"""

from dataclasses import dataclass

# The competition's check. Both are absolute.
ROW_TOLERANCE = 1e-6
INTEGER_TOLERANCE = 1e-5
# What subsolvers and moves aim for: well inside the check, which leaves room for drift and for postsolve.
SEARCH_TOLERANCE = 1e-7
# For a search that goes on from the solutions of others, which may use most of the tolerance.
ADOPTION_TOLERANCE = 0.8 * ROW_TOLERANCE
REPAIRABLE_VIOLATION = 1e-3  # a solver's point that misses a row by less is worth a small correction
# By how much a row must fail to count as false in an equivalence. It is CPLEX's, whose files state them.
STRICT_MARGIN = 1e-3

# How far from an integer a value may be and count as one: an interior-point solver's, and a vertex's.
RELAXATION_INTEGRALITY = 1e-4
VERTEX_INTEGRALITY = 1e-9
TIGHT_SLACK = 1e-4  # relative to a row's largest coefficient; a search follows such a row as if it had no slack
FIXED_WIDTH = 1e-9  # a narrower domain is a fixing
AGREEMENT = 1e-6  # two points agree on a variable whose values are closer than this

# Relative improvements of the objective, from the smallest that counts to the smallest that ends a stall.
MIN_REPORTED_IMPROVEMENT = 1e-10  # below a worker's, so that the supervisor takes all that a worker sends
MIN_IMPROVEMENT = 1e-9  # less is rounding noise
MIN_SUBPROBLEM_IMPROVEMENT = 1e-7  # less is a subsolver's noise
MIN_NODE_IMPROVEMENT = 1e-6  # what a node's relaxation must promise
SIGNIFICANT_IMPROVEMENT = 1e-5

# Relative gaps.
OPTIMALITY_GAP = 1e-6  # for the status `optimal` and for the target; absolute below 1
CLOSED_GAP = 1e-9  # a search with this gap has nothing left to find
BOUND_SLACK = 1e-4  # how far a solution may lie below a bound, by using the rows' tolerance, without refuting it


def beats(objective: float, other: float) -> bool:
    """Whether it is significantly lower."""
    return objective + SIGNIFICANT_IMPROVEMENT * abs(objective) < other


@dataclass(frozen=True)
class Tolerances:
    """What the check on a problem allows."""

    row: float = ROW_TOLERANCE
    integer: float = INTEGER_TOLERANCE

    @property
    def looseness(self) -> float:
        """The larger of the two, as a multiple of the competition's; 1 if neither is larger."""
        return max(1.0, self.row / ROW_TOLERANCE, self.integer / INTEGER_TOLERANCE)
