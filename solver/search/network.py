"""The network that conservation rows form, whatever their order, signs and scales."""

from __future__ import annotations

import numpy as np

from solver.model.sparse import Array
from solver.model.structure import SAME
from solver.search.graphs import components
from solver.search.layout import Layout

MIN_JUNCTIONS = 4  # nodes with arcs in and out; in a component with fewer, an ejection chain finds every path
BUDGET_SHARE = 0.2  # of the dependants are in a budget
MAX_DEPTH = 4  # of dependants that depend on others


class Network:
    """A node is a row, and each component has a further node, at which the arcs with only one row end.

    `tail` and `head` are -1 for a variable that is no arc. A dependant takes its value from the arcs or from other
    dependants, as a load or a capacity does. `owner` has its entry for each row that it must meet, and else -1.
    """

    def __init__(self, layout: Layout) -> None:
        problem, balanced = layout.problem, _balanced_rows(layout)
        is_node, component, turned = _nodes(layout, balanced)
        # A lone demand or one-hot row is a node with parallel arcs. Flips suit those, unless they switch integers.
        groups = balanced & ~_has_both_signs(layout) & ~is_node
        groups &= _count(layout, _memberships(layout, groups | is_node) > 1) == 0
        groups &= np.diff(layout.row_start) > 1
        groups &= layout.row_has_continuous | layout.structure.one_hot  # a count of integers is a budget
        self._lay_out(layout, is_node | groups, np.where(groups, np.arange(len(groups)), component), turned)
        capacities = layout.entry_variable[self.owner[(self.owner >= 0) & (problem.row_lower < problem.row_upper)]]
        if groups.any() and not problem.integer[capacities].any():
            self._lay_out(layout, is_node, component, turned)

    def budgets(self, layout: Layout) -> Array:
        """The linear inequalities that belong to no variable, and limit a sum of many dependants."""
        problem, dependants = layout.problem, layout.entry_variable[self.owner[self.owner >= 0]]
        is_long = _count(layout, np.isin(layout.entry_variable, dependants)) >= BUDGET_SHARE * len(set(dependants))
        one_sided = np.isinf(problem.row_lower) != np.isinf(problem.row_upper)
        return np.flatnonzero(is_long & one_sided & (self.owner < 0) & ~problem.quadratic_row & (len(dependants) > 0))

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
        # In a product, as a queue's delay is, it must ease its row while all is switched on and nothing flows.
        idle = np.where(problem.binary, 1.0, np.clip(0.0, problem.lower, problem.upper))
        factors = np.repeat(idle, np.diff(layout.product_start))
        rises = (
            layout.linear + layout.square + np.bincount(layout.product_entry, layout.product_value * factors, len(rows))
            > 0
        )
        monotone &= plain | ((layout.square == 0) & ~problem.integer[variables])
        one_sided = (np.isinf(problem.row_lower) != np.isinf(problem.row_upper))[rows]
        eases = monotone & one_sided & np.isinf(np.where(rises, problem.row_upper[rows], problem.row_lower[rows]))
        for _ in range(MAX_DEPTH):
            is_last = (_count(layout, ~known[variables]) == 1) & (_count(layout, known[variables]) > 0)
            candidates = is_last[rows] & ~known[variables]
            entries = np.flatnonzero(candidates & equality & plain & (layout.square == 0))
            entries = entries[np.unique(variables[entries], return_index=True)[1]]
            if not len(entries):  # equalities go first, so that a capacity finds its load known
                entries = np.flatnonzero(candidates & eases)
            self.owner[rows[entries]], known[variables[entries]] = entries, True


def _count(layout: Layout, entries: Array) -> Array:
    return np.bincount(layout.entry_row[entries], minlength=layout.problem.rows)


def _memberships(layout: Layout, rows: Array) -> Array:
    """For each entry, how many of the marked rows hold its variable."""
    variables = layout.entry_variable
    return np.bincount(variables[rows[layout.entry_row]], minlength=layout.problem.variables)[variables]


def _has_both_signs(layout: Layout) -> Array:
    return (_count(layout, layout.linear > 0) > 0) & (_count(layout, layout.linear < 0) > 0)


def _balanced_rows(layout: Layout) -> Array:
    """Linear equalities with coefficients of one size, whose variables are all integers or all continuous."""
    problem = layout.problem
    unmixed = ~layout.row_has_continuous | (_count(layout, problem.integer[layout.entry_variable]) == 0)
    even = _count(layout, np.abs(layout.linear) * layout.row_scale[layout.entry_row] < 1 - SAME) == 0
    return (problem.row_lower == problem.row_upper) & ~problem.quadratic_row & unmixed & even


def _nodes(layout: Layout, balanced: Array) -> tuple[Array, Array, Array]:
    """The nodes of the components with enough junctions, each row's component, and whether to negate the row."""
    size, is_junction = layout.problem.rows, balanced & _has_both_signs(layout)
    if not is_junction.any():
        return is_junction, np.arange(size), is_junction
    # A third row on arcs counts them if it has one sign, and defines their load if it has one other variable.
    crowded = _memberships(layout, balanced) > 2
    is_node = balanced & ((_count(layout, crowded) == 0) | (is_junction & (_count(layout, ~crowded) != 1)))
    component, turned, is_sound = _orientation(layout, np.flatnonzero(is_node[layout.entry_row]))
    is_sound[component[is_node & (_count(layout, _memberships(layout, is_node) > 2) > 0)]] = False
    is_sound &= np.bincount(component[is_node & is_junction], minlength=size) >= MIN_JUNCTIONS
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
