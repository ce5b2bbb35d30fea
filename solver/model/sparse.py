"""Immutable sparse matrices and quadratic terms. They need no SciPy, whose import would delay the first solution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from solver.model import arithmetic

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Array = np.ndarray[Any, np.dtype[Any]]


def frozen(values: ArrayLike, dtype: type) -> Array:
    """A contiguous read-only view of `values`."""
    view: Array = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def floats(values: ArrayLike) -> Array:
    return np.ascontiguousarray(values, dtype=np.float64)


def starts_of(groups: Array, count: int) -> Array:
    """Where each of `count` groups starts once `groups` is sorted, and where the last one ends."""
    start = np.zeros(count + 1, dtype=np.int32)
    np.cumsum(np.bincount(groups, minlength=count), out=start[1:])
    return start


def spans(start: Array, groups: Array) -> Array:
    """The positions start[g], ..., start[g + 1] - 1 of each of `groups`, joined."""
    lengths = start[groups + 1] - start[groups]
    return np.repeat(start[groups] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def _merge(keys: Array, values: Array) -> tuple[Array, Array]:
    """Sort by key, add up equal keys and drop zeros. Returns the position of each key kept, and its sum."""
    if np.all(keys[1:] > keys[:-1]):
        first, sums = np.arange(len(keys)), values
    else:
        order = np.argsort(keys, kind="stable")
        heads = np.flatnonzero(np.diff(keys[order], prepend=-1))
        first, sums = order[heads], np.add.reduceat(values[order], heads)
    kept = sums != 0
    return (first, sums) if kept.all() else (first[kept], sums[kept])


@dataclass(frozen=True, eq=False)
class Matrix:
    """Compressed sparse rows, with sorted columns and no zeros."""

    start: Array
    index: Array
    value: Array
    columns: int

    @staticmethod
    def from_entries(row: ArrayLike, column: ArrayLike, value: ArrayLike, shape: tuple[int, int]) -> Matrix:
        """Entries may come in any order; those in one place add up."""
        rows, columns = np.asarray(row, dtype=np.int64), np.asarray(column, dtype=np.int64)
        kept, sums = _merge(rows * shape[1] + columns, floats(value))
        start = starts_of(rows[kept], shape[0])
        return Matrix(frozen(start, np.int32), frozen(columns[kept], np.int32), frozen(sums, float), shape[1])

    @property
    def rows(self) -> int:
        return len(self.start) - 1

    @cached_property
    def lengths(self) -> Array:
        return frozen(np.diff(self.start), np.int32)

    @cached_property
    def row(self) -> Array:
        """The row of each entry."""
        return frozen(np.repeat(np.arange(self.rows, dtype=np.int32), self.lengths), np.int32)

    @cached_property
    def transposed(self) -> Matrix:
        return Matrix.from_entries(self.index, self.row, self.value, (self.columns, self.rows))

    def entries(self, row: int) -> tuple[Array, Array]:
        """The columns and values of one row."""
        span = slice(self.start[row], self.start[row + 1])
        return self.index[span], self.value[span]

    def times(self, x: Array) -> Array:
        _require_length(x, self.columns)
        out = np.zeros(self.rows)
        arithmetic.add_product(self.start, self.index, self.value, floats(x), out)
        return out

    def weighted_rows(self, weights: Array) -> Array:
        """The sum of the rows, each times its weight."""
        _require_length(weights, self.rows)
        out = np.zeros(self.columns)
        arithmetic.add_transposed_product(self.start, self.index, self.value, floats(weights), out)
        return out


@dataclass(frozen=True, eq=False)
class Terms:
    """Terms `value * x[left] * x[right]` of rows: sorted by (row, left, right), left <= right, no repeats or zeros."""

    row: Array
    left: Array
    right: Array
    value: Array

    @staticmethod
    def from_entries(row: ArrayLike | None, left: ArrayLike, right: ArrayLike, value: ArrayLike) -> Terms:
        """Terms may come in any order and either orientation; equal ones add up. An objective has no `row`."""
        first, second = np.asarray(left, dtype=np.int64), np.asarray(right, dtype=np.int64)
        low, high = np.minimum(first, second), np.maximum(first, second)
        rows = np.zeros(len(low), dtype=np.int64) if row is None else np.asarray(row, dtype=np.int64)
        width = int(high.max(initial=0)) + 1
        pairs, pair_count = low * width + high, width * width
        if (int(rows.max(initial=0)) + 1) * pair_count >= 2**63:
            pairs, pair_count = np.unique(pairs, return_inverse=True)[1], len(pairs)
        kept, sums = _merge(rows * pair_count + pairs, floats(value))
        return Terms(
            frozen(rows[kept], np.int32), frozen(low[kept], np.int32), frozen(high[kept], np.int32), frozen(sums, float)
        )

    @staticmethod
    def empty() -> Terms:
        return Terms.from_entries(None, [], [], [])

    def __len__(self) -> int:
        return len(self.value)

    def only(self, kept: Array) -> Terms:
        return Terms(self.row[kept], self.left[kept], self.right[kept], self.value[kept])

    def add_values(self, x: Array, out: Array) -> None:
        """Add each row's terms at x to out[row]."""
        arithmetic.add_terms(self.row, self.left, self.right, self.value, floats(x), out)

    def add_gradient(self, x: Array, weights: Array, out: Array) -> None:
        """Add the gradient at x of the terms, each times its row's weight."""
        arithmetic.add_terms_gradient(self.row, self.left, self.right, self.value, floats(x), floats(weights), out)


def _require_length(vector: Array, length: int) -> None:
    # The kernels check no bounds.
    if len(vector) != length:
        raise ValueError(f"expected {length} values, got {len(vector)}")
