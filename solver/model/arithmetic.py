# cython: language_level=3
# mypy: disable-error-code="valid-type, index"
"""Sparse sums and products. Each function adds to `out`."""

import cython

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)


def add_product(
    start: cython.const[cython.int][::1],
    index: cython.const[cython.int][::1],
    value: cython.const[cython.double][::1],
    x: cython.const[cython.double][::1],
    out: cython.double[::1],
) -> None:
    row: cython.Py_ssize_t
    k: cython.Py_ssize_t
    for row in range(out.shape[0]):
        total: cython.double = 0.0
        for k in range(start[row], start[row + 1]):
            total += value[k] * x[index[k]]
        out[row] += total


def add_transposed_product(
    start: cython.const[cython.int][::1],
    index: cython.const[cython.int][::1],
    value: cython.const[cython.double][::1],
    weights: cython.const[cython.double][::1],
    out: cython.double[::1],
) -> None:
    row: cython.Py_ssize_t
    k: cython.Py_ssize_t
    for row in range(weights.shape[0]):
        weight: cython.double = weights[row]
        if weight != 0.0:
            for k in range(start[row], start[row + 1]):
                out[index[k]] += value[k] * weight


def add_terms(
    row: cython.const[cython.int][::1],
    left: cython.const[cython.int][::1],
    right: cython.const[cython.int][::1],
    value: cython.const[cython.double][::1],
    x: cython.const[cython.double][::1],
    out: cython.double[::1],
) -> None:
    k: cython.Py_ssize_t = 0
    count: cython.Py_ssize_t = value.shape[0]
    while k < count:
        current: cython.int = row[k]
        total: cython.double = 0.0
        while k < count and row[k] == current:
            total += value[k] * x[left[k]] * x[right[k]]
            k += 1
        out[current] += total


def add_terms_gradient(
    row: cython.const[cython.int][::1],
    left: cython.const[cython.int][::1],
    right: cython.const[cython.int][::1],
    value: cython.const[cython.double][::1],
    x: cython.const[cython.double][::1],
    weights: cython.const[cython.double][::1],
    out: cython.double[::1],
) -> None:
    k: cython.Py_ssize_t
    for k in range(value.shape[0]):
        scaled: cython.double = value[k] * weights[row[k]]
        out[left[k]] += scaled * x[right[k]]
        out[right[k]] += scaled * x[left[k]]
