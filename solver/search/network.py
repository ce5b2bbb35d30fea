"""The network that conservation rows form, whatever their order, signs and scales."""

from __future__ import annotations

import numpy as np

from solver.model.sparse import Array
from solver.model.structure import SAME
from solver.search.graphs import components
from solver.search.layout import Layout

MIN_JUNCTIONS = 4  # in a component; with fewer, an ejection chain finds every path
MAX_DEPTH = 4  # of dependants that depend on others


class Network:
    """A node is a row, and each component has a further node, at which the arcs with only one row end.

    `tail` and `head` are -1 for a variable that is no arc. A dependant takes its value from the arcs or from other
    dependants, as a load or a capacity does. `owner` has its entry for each row that it must meet, and else -1.
    """

    def __init__(self, layout: Layout) -> None:
        problem, (is_node, component, turned) = layout.problem, _nodes(layout)
        # A one-hot group is a node with parallel arcs. Flips suit those better, unless they switch integers on.
        used = np.bincount(layout.entry_variable, is_node[layout.entry_row], layout.problem.variables) > 0
        groups = layout.structure.groups & (_count(layout, used[layout.entry_variable]) == 0)
        self._lay_out(layout, is_node | groups, np.where(groups, np.arange(len(groups)), component), turned)
        capacities = layout.entry_variable[self.owner[(self.owner >= 0) & (problem.row_lower < problem.row_upper)]]
        if groups.any() and not problem.integer[capacities].any():
            self._lay_out(layout, is_node, component, turned)

    def _lay_out(self, layout: Layout, is_node: Array, component: Array, turned: Array) -> None:
        problem, rows, variables = layout.problem, layout.entry_row, layout.entry_variable
        self.is_node = is_node
        entries = np.flatnonzero(self.is_node[rows])
        leaves = (layout.linear[entries] > 0) != turned[rows[entries]]
        self.nodes = 2 * problem.rows
        self.tail, self.head = np.full((2, problem.variables), -1)
        self.tail[variables[entries]] = self.head[variables[entries]] = problem.rows + component[rows[entries]]
        self.tail[variables[entries[leaves]]] = rows[entries[leaves]]
        self.head[variables[entries[~leaves]]] = rows[entries[~leaves]]
        self.arcs = np.flatnonzero(self.tail >= 0)
        self.owner = np.full(problem.rows, -1)
        if len(self.arcs):
            self._find_dependants(layout)

    def _find_dependants(self, layout: Layout) -> None:
        """Level by level, a row that holds one variable beyond the known ones belongs to that variable."""
        problem, rows, variables = layout.problem, layout.entry_row, layout.entry_variable
        known, equality = self.tail >= 0, (problem.row_lower == problem.row_upper)[rows]
        plain = np.bincount(layout.product_entry, minlength=len(rows)) == 0
        monotone = (layout.square == 0) | ((problem.lower[variables] >= 0) & (layout.linear * layout.square >= 0))
        rises = layout.linear + layout.square > 0
        eases = monotone & np.isinf(np.where(rises, problem.row_upper[rows], problem.row_lower[rows]))
        for _ in range(MAX_DEPTH):
            is_last = (_count(layout, ~known[variables]) == 1) & (_count(layout, known[variables]) > 0)
            candidates = is_last[rows] & ~known[variables] & plain
            entries = np.flatnonzero(candidates & equality & (layout.square == 0))
            entries = entries[np.unique(variables[entries], return_index=True)[1]]
            if not len(entries):  # equalities go first, so that a capacity finds its load known
                entries = np.flatnonzero(candidates & eases)
            self.owner[rows[entries]], known[variables[entries]] = entries, True


def _count(layout: Layout, entries: Array) -> Array:
    return np.bincount(layout.entry_row[entries], minlength=layout.problem.rows)


def _nodes(layout: Layout) -> tuple[Array, Array, Array]:
    """The rows that are nodes, each row's component, and whether to negate the row."""
    problem, rows, variables = layout.problem, layout.entry_row, layout.entry_variable

    def memberships(chosen: Array) -> Array:
        return np.bincount(variables[chosen[rows]], minlength=problem.variables)[variables]

    balanced = (problem.row_lower == problem.row_upper) & ~problem.quadratic_row
    # So a component's arcs are all integers, or none is.
    balanced &= ~layout.row_has_continuous | (_count(layout, problem.integer[variables]) == 0)
    balanced &= _count(layout, np.abs(layout.linear) * layout.row_scale[rows] < 1 - SAME) == 0
    is_junction = balanced & (_count(layout, layout.linear > 0) > 0) & (_count(layout, layout.linear < 0) > 0)
    if not is_junction.any():
        return is_junction, np.arange(problem.rows), is_junction
    # A third row on arcs counts them if it has one sign, and defines their load if it has one other variable.
    crowded = memberships(balanced) > 2
    is_node = balanced & ((_count(layout, crowded) == 0) | (is_junction & (_count(layout, ~crowded) != 1)))
    component, turned, is_sound = _orientation(layout, np.flatnonzero(is_node[rows]))
    is_sound[component[is_node & (_count(layout, memberships(is_node) > 2) > 0)]] = False
    is_sound &= np.bincount(component[is_node & is_junction], minlength=problem.rows) >= MIN_JUNCTIONS
    return is_node & is_sound[component], component, turned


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
