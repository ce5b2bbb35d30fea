"""Whether a quadratic form is convex."""

from __future__ import annotations

import numpy as np

from solver.model.sparse import Array, Terms

ROUNDING = 1e-11  # added to a unit diagonal, so that a singular convex form still factorises
PAIR_ROUNDING = 1e-6
MAX_DENSE = 1000


def is_pairwise_convex(terms: Terms) -> bool:
    """Whether the sum is convex in any two variables: a quick test that every convex sum passes."""
    square = terms.left == terms.right
    diagonal = np.bincount(terms.left[square], terms.value[square], int(terms.right.max(initial=0)) + 1)
    limits = 4 * (1 + PAIR_ROUNDING) * diagonal[terms.left] * diagonal[terms.right]
    return bool((diagonal >= 0).all() and (terms.value**2 <= limits).all())


def is_convex(terms: Terms) -> bool:
    """Whether the sum of all the terms, whatever their rows, is convex."""
    if not len(terms):
        return True
    size = int(terms.right.max()) + 1
    square = terms.left == terms.right
    diagonal = np.bincount(terms.left[square], terms.value[square], size)
    left, right = terms.left[~square], terms.right[~square]
    if (diagonal < 0).any() or not (diagonal[left].all() and diagonal[right].all()):
        return False
    entries = terms.value[~square] / (2 * np.sqrt(diagonal[left] * diagonal[right]))
    spread = np.bincount(left, np.abs(entries), size) + np.bincount(right, np.abs(entries), size)
    if spread.max() <= 1:
        return True
    place = np.cumsum(spread > 0) - 1
    return _is_definite(place[left], place[right], entries, int(place[-1]) + 1)


def _is_definite(left: Array, right: Array, entries: Array, size: int) -> bool:
    """For a symmetric matrix with a unit diagonal, given by its upper triangle."""
    if size <= MAX_DENSE:
        dense = np.eye(size) * (1 + ROUNDING)
        np.add.at(dense, (right, left), entries)
        try:
            np.linalg.cholesky(dense)
        except np.linalg.LinAlgError:
            return False
        return True

    from scipy import sparse
    from scipy.sparse.linalg import splu

    triangle = sparse.csc_array((entries, (left, right)), shape=(size, size))
    matrix = (triangle + triangle.T + sparse.eye_array(size) * (1 + ROUNDING)).tocsc()
    try:
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular in spite of the shift, so not definite
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
