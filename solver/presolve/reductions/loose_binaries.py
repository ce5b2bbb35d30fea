"""Eliminate binaries that are in no row and have at most three partners in the objective.

At its best value, such a binary adds a function of its partners (Hammer and Rudeanu, 1968). With two partners that is
always quadratic. With three it is if its cubic term vanishes, as in a cut or in a spin glass without fields: the
star-triangle transformation (Boettcher, 2003). Trees, chains and the fringe of a sparse graph go in this way.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.domain.restriction import select
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms, starts_of
from solver.presolve.analysis import marked
from solver.presolve.step import Fixing, Reduced

MOST_PARTNERS = 3
PAIRS = ((0, 1), (0, 2), (1, 2))
CUBIC_NOISE = 1e-14  # relative to the binary's coefficients
SELECTION_ROUNDS = 3
DENSEST = 20  # terms for each variable


@dataclass(frozen=True, eq=False, kw_only=True)
class BestReply(Fixing):
    """Each of `pivots` is one where its cost, with its `couplings` to its `partners`, is negative."""

    pivots: Array
    costs: Array
    partners: Array
    couplings: Array

    def restore(self, y: Array, margins: Array | None) -> Array:
        x = super().restore(y, margins)
        x[self.pivots] = self.costs + (self.couplings * x[self.partners]).sum(axis=1) < 0
        return x


def loose_binaries(problem: Problem) -> Array:
    """Those that are in no row, and in at most three products of the objective. Each is with another binary."""
    terms, binary = problem.objective_terms, problem.binary & (problem.lower == 0) & (problem.upper == 1)
    in_rows = marked(problem.variables, problem.matrix.index, problem.row_terms.left, problem.row_terms.right)
    # Counting the products of a large dense objective would delay its first solution.
    if not (loose := binary & ~in_rows).any() or len(terms) > DENSEST * problem.variables:
        return np.zeros_like(loose)
    loose &= sum(np.bincount(side, minlength=problem.variables) for side in (terms.left, terms.right)) <= MOST_PARTNERS
    if loose.any():
        other = ~(binary[terms.left] & binary[terms.right]) | (terms.left == terms.right)
        loose &= ~marked(problem.variables, terms.left[other], terms.right[other])
    return loose


def eliminate_loose_binaries(problem: Problem) -> Reduced | None:
    if not len(pivots := np.flatnonzero(loose_binaries(problem))):
        return None
    partners, couplings = _partners(problem, pivots)
    costs = problem.cost[pivots]
    constant, linear, quadratic, cubic = _best_reply_polynomial(costs, couplings)
    is_quadratic = np.abs(cubic) <= CUBIC_NOISE * np.abs(couplings).sum(axis=1)
    chosen = np.flatnonzero(is_quadratic)
    chosen = chosen[_apart(problem.variables, pivots[chosen], partners[chosen], couplings[chosen])]
    if not len(chosen):
        return None
    pivots, partners, terms = pivots[chosen], partners[chosen], problem.objective_terms
    first, second = (partners[:, list(side)].ravel() for side in zip(*PAIRS, strict=True))
    new = problem.changed(
        constant=problem.constant + constant[chosen].sum(),
        cost=problem.cost + np.bincount(partners.ravel(), linear[chosen].ravel(), problem.variables),
        objective_terms=Terms.from_entries(
            None,
            np.append(terms.left, first),
            np.append(terms.right, second),
            np.append(terms.value, quadratic[chosen]),
        ),
    )
    kept, zeros = np.delete(np.arange(problem.variables), pivots), np.zeros(problem.variables)
    step = BestReply(
        kept=kept, fixed=zeros, pivots=pivots, costs=costs[chosen], partners=partners, couplings=couplings[chosen]
    )
    return Reduced(select(new, kept, np.arange(new.rows), zeros, new.lower, new.upper), step)


def _partners(problem: Problem, pivots: Array) -> tuple[Array, Array]:
    """Three for each, with their coefficients. A missing one is the pivot itself, with a zero."""
    terms, place = problem.objective_terms, np.full(problem.variables, -1)
    place[pivots] = np.arange(len(pivots))
    owners = place[np.append(terms.left, terms.right)]
    entries = np.flatnonzero(owners >= 0)
    entries = entries[np.argsort(owners[entries], kind="stable")]
    cells = owners[entries], np.arange(len(entries)) - starts_of(owners[entries], len(pivots))[owners[entries]]
    partners, couplings = np.repeat(pivots[:, None], MOST_PARTNERS, axis=1), np.zeros((len(pivots), MOST_PARTNERS))
    partners[cells], couplings[cells] = np.append(terms.right, terms.left)[entries], np.tile(terms.value, 2)[entries]
    return partners, couplings


def _best_reply_polynomial(costs: Array, couplings: Array) -> tuple[Array, Array, Array, Array]:
    """The coefficients of min(0, cost + couplings·y) in binary y, by degree. Products are in the order of PAIRS."""

    def difference(*ones: int, start: Array = costs) -> Array:
        if not ones:
            return np.minimum(start, 0.0)
        return np.asarray(
            difference(*ones[1:], start=start + couplings[:, ones[0]]) - difference(*ones[1:], start=start)
        )

    linear = np.column_stack([difference(k) for k in range(MOST_PARTNERS)])
    return difference(), linear, np.column_stack([difference(*pair) for pair in PAIRS]), difference(0, 1, 2)


def _apart(variables: int, pivots: Array, partners: Array, couplings: Array) -> Array:
    """Pivots of which no two are partners (Luby, 1986). Those with fewer go first: they add fewer products."""
    # Ties fall in a scattered order; in that of a chain, each round would choose only its end.
    keys = np.count_nonzero(couplings, axis=1) + np.random.default_rng(0).random(len(pivots))
    chosen, is_open = np.zeros(len(pivots), dtype=bool), np.ones(len(pivots), dtype=bool)
    for _ in range(SELECTION_ROUNDS):
        rivals = np.full(variables, np.inf)
        rivals[pivots[is_open]] = keys[is_open]
        chosen |= is_open & (keys <= rivals[partners].min(axis=1))
        is_open &= ~chosen & ~marked(variables, pivots[chosen])[partners].any(axis=1)
    return chosen
