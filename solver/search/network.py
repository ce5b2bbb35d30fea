"""The network that conservation rows of integers form, whatever their order, signs and scales."""

from __future__ import annotations

import numpy as np

from solver.model.sparse import Array
from solver.model.structure import SAME
from solver.search.graphs import components
from solver.search.layout import Layout

MIN_JUNCTIONS = 4  # in a component; with fewer, an ejection chain finds every path


class Network:
    """A node is a row, and each component has a further node, at which the arcs with only one row end.

    `tail` and `head` are -1 for a variable that is no arc. A junction is a node with arcs in and out.
    """

    def __init__(self, layout: Layout) -> None:
        problem, rows, variables = layout.problem, layout.entry_row, layout.entry_variable
        is_node, is_junction = _conservation_rows(layout)
        entries = np.flatnonzero(is_node[rows])
        component, turned, is_sound = _orientation(layout, entries)
        # Only followers and epigraph variables move with a path, so no other continuous one may depend on it.
        rigid = layout.row_has_continuous & (layout.follower_entry < 0) & (layout.epigraph_entry < 0)
        unfit = (np.bincount(variables[entries], minlength=problem.variables) > 2) | _any(
            variables, rigid[rows], layout
        )
        is_sound[component[rows[entries[unfit[variables[entries]]]]]] = False
        is_sound &= np.bincount(component[is_junction], minlength=problem.rows) >= MIN_JUNCTIONS
        self.is_node = is_node & is_sound[component]
        entries = np.flatnonzero(self.is_node[rows])
        leaves = (layout.linear[entries] > 0) != turned[rows[entries]]
        self.nodes = 2 * problem.rows
        self.tail, self.head = np.full((2, problem.variables), -1)
        self.tail[variables[entries]] = self.head[variables[entries]] = problem.rows + component[rows[entries]]
        self.tail[variables[entries[leaves]]] = rows[entries[leaves]]
        self.head[variables[entries[~leaves]]] = rows[entries[~leaves]]
        self.arcs = np.flatnonzero(self.tail >= 0)


def _any(variables: Array, marked: Array, layout: Layout) -> Array:
    return np.bincount(variables[marked], minlength=layout.problem.variables) > 0


def _conservation_rows(layout: Layout) -> tuple[Array, Array]:
    """The rows that may be nodes, and the junctions among them."""
    problem, rows, variables = layout.problem, layout.entry_row, layout.entry_variable

    def count(entries: Array) -> Array:
        return np.bincount(rows[entries], minlength=problem.rows)

    balanced = (problem.row_lower == problem.row_upper) & ~problem.quadratic_row & ~layout.row_has_continuous
    balanced &= (layout.follower_entry < 0) & (count(np.abs(layout.linear) * layout.row_scale[rows] < 1 - SAME) == 0)
    is_junction = balanced & (count(layout.linear > 0) > 0) & (count(layout.linear < 0) > 0)
    # A row of one sign is a source or a sink, unless it counts arcs that have both their ends already.
    crowded = np.bincount(variables[balanced[rows]], minlength=problem.variables) > 2
    return is_junction | (balanced & (count(crowded[variables]) == 0)), is_junction


def _orientation(layout: Layout, entries: Array) -> tuple[Array, Array, Array]:
    """Each row's component, whether to negate the row, and for each component whether all its signs then fit.

    A row stands twice in a graph, plain and negated, and an arc joins the copies in which it has opposite signs.
    """
    size, rows = layout.problem.rows, layout.entry_row
    paired = layout.entry_variable[entries[:-1]] == layout.entry_variable[entries[1:]]
    one, other = entries[:-1][paired], entries[1:][paired]
    alike = size * (layout.linear[one] * layout.linear[other] > 0)
    ends = np.append(rows[one], rows[one] + size), np.append(rows[other] + alike, rows[other] + size - alike)
    plain, negated = components(2 * size, *(end.astype(np.int32) for end in ends)).reshape(2, size)
    return np.minimum(plain, negated), negated < plain, plain != negated
