"""A problem laid out for moves: by column, with each variable's neighbours in the objective and the rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from solver.model.problem import Problem
from solver.model.sparse import starts_of
from solver.model.structure import Structure
from solver.search.adjacency import fill_dense, fill_sparse, stable_order
from solver.search.epigraphs import epigraph_directions

# A vectorised dense row beats a scattered one from about this density on.
DENSE_FROM = 0.12
# Up to this many variables a full table serves look-ups of single products, however sparse it is.
TABLE_UP_TO = 700
LARGEST_TABLE = 6000
MAX_FOLLOWERS = 500  # of one variable; an ejection chain has room for few more


def has_dense_objective(problem: Problem) -> bool:
    n = problem.variables
    return 2 * len(problem.objective_terms) >= DENSE_FROM * n * n and n <= LARGEST_TABLE


class Layout:
    """An entry is one variable's appearance in one row, whether linear or quadratic. Entries are sorted by variable."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.structure = Structure(problem)
        self._lay_out_objective()
        self._lay_out_rows()
        self._find_followers()
        self._find_epigraphs()

    def _lay_out_objective(self) -> None:
        terms, n = self.problem.objective_terms, self.problem.variables
        self.dense = has_dense_objective(self.problem)
        self.diagonal = np.zeros(n)
        squares = np.flatnonzero(terms.left == terms.right)
        self.diagonal[terms.left[squares]] = terms.value[squares]
        self.table = np.zeros(n * n if self.dense or n <= TABLE_UP_TO else 0)
        if len(self.table):
            fill_dense(terms.left, terms.right, terms.value, n, self.table)
        count = 0 if self.dense else 2 * (len(terms) - len(squares))
        self.neighbour_start = np.zeros(n + 1, dtype=np.int32)
        self.neighbour, self.coupling = np.empty(count, dtype=np.int32), np.empty(count)
        if count:
            fill_sparse(terms.left, terms.right, terms.value, self.neighbour_start, self.neighbour, self.coupling)

    def _lay_out_rows(self) -> None:
        problem = self.problem
        matrix, terms, n = problem.matrix, problem.row_terms, problem.variables
        variables = np.concatenate([matrix.index, terms.left, terms.right])
        rows = np.concatenate([matrix.row, terms.row, terms.row])
        order = stable_order(rows, problem.rows)
        order = order[stable_order(variables[order], n)]
        variables, rows = variables[order], rows[order]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (variables[1:] != variables[:-1]) | (rows[1:] != rows[:-1])
        entry = np.empty_like(order)
        entry[order] = np.cumsum(is_new, dtype=np.int32) - 1
        linear, left, right = np.split(entry, [len(matrix.index), len(matrix.index) + len(terms)])
        self.entry_variable, self.entry_row = variables[is_new], rows[is_new]
        self.column_start = starts_of(self.entry_variable, n)
        self.row_start = starts_of(self.entry_row, problem.rows)
        self.row_entry = stable_order(self.entry_row, problem.rows)
        self.linear, self.square = np.zeros((2, len(self.entry_row)))
        self.linear[linear] = matrix.value
        product = terms.left != terms.right
        self.square[left[~product]] = terms.value[~product]

        # Moving a variable changes the slopes of the entries that it is multiplied with.
        movers = np.concatenate([terms.left[product], terms.right[product]])
        order = stable_order(movers, n)
        self.product_start = starts_of(movers, n)
        self.product_entry = np.concatenate([right[product], left[product]])[order].astype(np.int32)
        self.product_value = np.tile(terms.value[product], 2)[order]

        largest = np.zeros(problem.rows)
        np.maximum.at(largest, matrix.row, np.abs(matrix.value))
        np.maximum.at(largest, terms.row, np.abs(terms.value))
        self.row_scale = 1 / np.where(largest > 0, largest, 1.0)
        self.row_has_continuous = np.zeros(problem.rows, dtype=bool)
        self.row_has_continuous[self.entry_row[~problem.integer[self.entry_variable]]] = True

    def _find_followers(self) -> None:
        """An equality defines a variable that is in no other row, is linear there, and can take any value needed."""
        problem, variables, rows = self.problem, self.entry_variable, self.entry_row
        alone = (np.diff(self.column_start) == 1) & (np.diff(self.product_start) == 0) & ~problem.binary
        defined = alone[variables] & (self.square == 0) & (problem.row_lower == problem.row_upper)[rows]
        defined &= ~problem.integer[variables] | (np.abs(self.linear) == 1)
        defined &= np.bincount(rows[defined], minlength=problem.rows)[rows] == 1
        self.follower_entry = np.full(problem.rows, -1, dtype=np.int32)
        self.follower_entry[rows[defined]] = np.flatnonzero(defined)
        self.is_follower = np.zeros(problem.variables, dtype=bool)
        self.is_follower[variables[defined]] = True
        if not (problem.integer & ~self.is_follower).any():
            self.follower_entry[:], self.is_follower[:] = -1, False

    def _find_epigraphs(self) -> None:
        problem = self.problem
        self.epigraph_direction = epigraph_directions(problem) if problem.rows else np.zeros(problem.variables)
        if not (problem.integer & ~self.is_follower & (self.epigraph_direction == 0)).any():
            self.epigraph_direction[:] = 0
        entries = np.flatnonzero(self.epigraph_direction[self.entry_variable])
        self.epigraph_entry = np.full(problem.rows, -1, dtype=np.int32)
        self.epigraph_entry[self.entry_row[entries]] = entries

    @cached_property
    def is_followed(self) -> np.ndarray:
        """The variables whose rows all have followers, and followers that are in no product of the objective."""
        terms, lengths = self.problem.objective_terms, np.diff(self.column_start)
        followed = (lengths > 0) & (lengths <= MAX_FOLLOWERS) & ~self.is_follower
        if not self.is_follower.any():
            return np.zeros_like(followed)
        in_product, mixed = np.zeros_like(followed), terms.left != terms.right
        in_product[terms.left[mixed]] = in_product[terms.right[mixed]] = True
        plain = (self.follower_entry >= 0) & ~in_product[self.entry_variable[self.follower_entry]]
        followed[self.entry_variable[~plain[self.entry_row]]] = False
        return followed

    def typical_change(self, x: np.ndarray) -> float:
        """How much one unit of an integer variable (or of any, if those cost nothing) moves the objective at x."""
        size = np.abs(self.problem.gradient(x))
        for sample in (size[self.problem.integer], size, np.abs(self.problem.objective_terms.value)):
            if sample.any():
                return float(sample[sample > 0].mean())
        return 1.0
