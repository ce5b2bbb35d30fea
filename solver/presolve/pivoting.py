# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined"
"""Choose pivots that can be eliminated all at once."""

import cython
import numpy as np

from solver.errors import require_compiled
from solver.model.sparse import Array, Matrix

require_compiled(cython.compiled, __name__)


def independent(matrix: Matrix, candidates: cython.const[cython.longlong][::1]) -> Array:
    """Take the entries `candidates` greedily, so that no chosen row holds another's pivot. They come back sorted."""
    start: cython.const[cython.int][::1] = matrix.start
    index: cython.const[cython.int][::1] = matrix.index
    rows: cython.const[cython.int][::1] = matrix.row
    row_closed: cython.uchar[::1] = np.zeros(matrix.rows, dtype=np.uint8)
    is_pivot: cython.uchar[::1] = np.zeros(matrix.columns, dtype=np.uint8)
    is_used: cython.uchar[::1] = np.zeros(matrix.columns, dtype=np.uint8)
    chosen: cython.uchar[::1] = np.zeros(index.shape[0], dtype=np.uint8)
    k: cython.Py_ssize_t
    other: cython.Py_ssize_t
    for k in range(candidates.shape[0]):
        entry: cython.Py_ssize_t = candidates[k]
        row: cython.int = rows[entry]
        if row_closed[row] or is_used[index[entry]]:
            continue
        row_closed[row] = True
        for other in range(start[row], start[row + 1]):
            if is_pivot[index[other]]:
                break
        else:
            chosen[entry] = is_pivot[index[entry]] = True
            for other in range(start[row], start[row + 1]):
                is_used[index[other]] = True
    return np.flatnonzero(chosen)
