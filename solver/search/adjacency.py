# cython: language_level=3
# mypy: disable-error-code="valid-type, index"
"""Counting sorts behind a layout: entries by group, and an objective's products as a symmetric matrix."""

import cython
import numpy as np

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)


def stable_order(groups: cython.const[cython.int][::1], count: int) -> np.ndarray:
    """The positions in `groups`, sorted by group and then by position, in linear time."""
    order = np.empty(groups.shape[0], dtype=np.int32)
    positions: cython.int[::1] = order
    start: cython.int[::1] = np.zeros(count + 1, dtype=np.int32)
    k: cython.Py_ssize_t
    for k in range(groups.shape[0]):
        start[groups[k] + 1] += 1
    for k in range(1, start.shape[0]):
        start[k] += start[k - 1]
    for k in range(groups.shape[0]):
        positions[start[groups[k]]] = k
        start[groups[k]] += 1
    return order


def fill_dense(
    left: cython.const[cython.int][::1],
    right: cython.const[cython.int][::1],
    value: cython.const[cython.double][::1],
    n: cython.Py_ssize_t,
    table: cython.double[::1],
) -> None:
    k: cython.Py_ssize_t
    for k in range(value.shape[0]):
        if left[k] != right[k]:
            table[left[k] * n + right[k]] = value[k]
            table[right[k] * n + left[k]] = value[k]


def fill_sparse(
    left: cython.const[cython.int][::1],
    right: cython.const[cython.int][::1],
    value: cython.const[cython.double][::1],
    start: cython.int[::1],
    neighbour: cython.int[::1],
    coupling: cython.double[::1],
) -> None:
    """`start` comes in as zeros. Sorted terms give sorted neighbours."""
    k: cython.Py_ssize_t
    for k in range(value.shape[0]):
        if left[k] != right[k]:
            start[left[k]] += 1
            start[right[k]] += 1
    for k in range(1, start.shape[0]):
        start[k] += start[k - 1]
    for k in range(value.shape[0] - 1, -1, -1):
        i: cython.int = left[k]
        j: cython.int = right[k]
        if i != j:
            start[i] -= 1
            start[j] -= 1
            neighbour[start[i]], coupling[start[i]] = j, value[k]
            neighbour[start[j]], coupling[start[j]] = i, value[k]
