"""Convexification of binary products by a shift of the spectrum, in part or in full (Mexi et al., 2025).

Adding s/2·(x² - x) for each binary changes no value at a binary point, and lifts the Hessian's eigenvalues by s.
"""

from __future__ import annotations

import numpy as np

from solver.model.convexity import is_convex
from solver.model.problem import Problem
from solver.model.sparse import Array, Terms

MAX_DENSE = 200  # variables; above it the spectrum is estimated
LANCZOS_STEPS = 24
PROBES = 2
MARGINS = (1.001, 1.05, 1.3, 2, 4, 16, 256)  # tried in turn on the lowest eigenvalue, until convexity is certain
_ONE = np.ones(1)


def convexified(problem: Problem, share: float, random: np.random.Generator) -> Problem:
    """The problem with about `share` of its objective's eigenvalues made nonnegative, if products are of binaries.

    A share of 1 also tries objectives with other variables, where lifting the binaries alone may be enough.
    """
    terms, present = problem.objective_terms, in_products(problem)
    binaries = np.flatnonzero(present & problem.binary)
    all_binary = len(binaries) == present.sum()
    if not (len(binaries) and share > 0 and (all_binary or share == 1)):
        return problem
    shift = max(0.0, -eigenvalue_quantile(terms, present, 1 - share, random))
    if share < 1:
        return shifted(problem, binaries, shift)
    attempts = (shifted(problem, binaries, shift * margin) for margin in MARGINS)
    return next((attempt for attempt in attempts if is_convex(attempt.objective_terms)), problem)


def in_products(problem: Problem) -> Array:
    """Which variables are in the objective's quadratic terms."""
    terms = problem.objective_terms
    return np.bincount(np.append(terms.left, terms.right), minlength=problem.variables) > 0


def shifted(problem: Problem, binaries: Array, shift: float) -> Problem:
    terms, cost = problem.objective_terms, problem.cost.copy()
    cost[binaries] -= shift / 2
    values = np.append(terms.value, np.full(len(binaries), shift / 2))
    squares = Terms.from_entries(None, np.append(terms.left, binaries), np.append(terms.right, binaries), values)
    return problem.changed(cost=cost, objective_terms=squares)


def eigenvalue_quantile(terms: Terms, present: Array, quantile: float, random: np.random.Generator) -> float:
    """Of the Hessian on the variables `present`: the eigenvalue that has `quantile` of the others below it."""
    size = int(present.sum())
    if size <= MAX_DENSE:
        place, triangle = np.cumsum(present) - 1, np.zeros((size, size))
        triangle[place[terms.left], place[terms.right]] = terms.value
        return float(np.linalg.eigvalsh(triangle + triangle.T)[min(size - 1, int(quantile * size + 1e-9))])
    probes = (present * random.choice([-1.0, 1.0], len(present)) for _ in range(PROBES))
    values, weights = np.hstack([_lanczos_spectrum(terms, probe) for probe in probes])
    order = np.argsort(values)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / PROBES
    return float(np.interp(quantile, below, values[order]))


def _lanczos_spectrum(terms: Terms, probe: Array) -> Array:
    """Ritz values and, in a second row, the share of the spectrum that each stands for."""
    vector, previous = probe / np.linalg.norm(probe), np.zeros(len(probe))
    diagonal, beside = [], [0.0]
    for _ in range(LANCZOS_STEPS):
        product = -beside[-1] * previous
        terms.add_gradient(vector, _ONE, product)
        diagonal.append(product @ vector)
        product -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(product)))
        if beside[-1] <= 1e-10 * max(beside):
            break
        vector, previous = product / beside[-1], vector
    values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return np.stack([values, vectors[0] ** 2])
