"""The graph of a problem's products, and sets of variables whose fixing makes them all linear."""

from __future__ import annotations

import numpy as np

from solver.model.sparse import Array, Matrix, Terms


def product_graph(size: int, *all_terms: Terms) -> tuple[Array, Matrix]:
    """The variables that are squared, and a row for each product of two others."""
    left = np.concatenate([terms.left for terms in all_terms])
    right = np.concatenate([terms.right for terms in all_terms])
    squared = np.bincount(left[left == right], minlength=size) > 0
    uncovered = ~(squared[left] | squared[right])
    pairs = Matrix.from_entries(left[uncovered], right[uncovered], np.ones(uncovered.sum()), (size, size))
    count, ends = len(pairs.index), np.column_stack([pairs.row, pairs.index]).ravel()
    return squared, Matrix.from_entries(np.arange(2 * count) // 2, ends, np.ones(2 * count), (count, size))


def greedy_cover(edges: Matrix, cost: Array) -> Array:
    """Leave out the variables with the most cost per edge, and take their neighbours."""
    incident, ends = edges.transposed, edges.index.reshape(-1, 2)
    chosen = np.zeros(len(cost), dtype=bool)
    present = np.flatnonzero(incident.lengths)
    for variable in present[np.argsort(incident.lengths[present] / cost[present], kind="stable")].tolist():
        if not chosen[variable]:
            chosen[ends[incident.entries(variable)[0]]] = True
            chosen[variable] = False
    return chosen
