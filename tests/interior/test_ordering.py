"""The fill of the minimum-degree ordering, counted by eliminating the nodes one by one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from solver.interior.ordering import minimum_degree


def factor_entries(size, row, column, place):
    later = [set() for _ in range(size)]
    for i, j in zip(place[row].tolist(), place[column].tolist(), strict=True):
        if i != j:
            later[min(i, j)].add(max(i, j))
    for neighbours in filter(None, later):
        later[min(neighbours)] |= neighbours - {min(neighbours)}
    return sum(map(len, later))


def entries_when_ordered(size, row, column):
    place = minimum_degree(size, row.astype(np.int32), column.astype(np.int32))
    assert sorted(place) == list(range(size))
    return factor_entries(size, row, column, place)


@pytest.mark.parametrize("size", [1, 2, 50, 900])
@pytest.mark.parametrize("reach", [0.0, 1.0], ids=["star", "tree"])
def test_a_tree_has_no_fill(size, reach):
    random = np.random.default_rng(size)
    name, child = random.permutation(size), np.arange(1, size)
    parent = (reach * child * random.random(size - 1)).astype(int)
    assert entries_when_ordered(size, name[child], name[parent]) == size - 1


def test_loops_repeats_and_lone_nodes():
    assert entries_when_ordered(6, np.array([0, 0, 1, 1, 2, 2]), np.array([0, 1, 0, 2, 1, 2])) == 2


@pytest.mark.parametrize("shape", ["grid", "random"])
@pytest.mark.parametrize("seed", range(3))
def test_the_fill_is_near_that_of_superlu(shape, seed):
    random, size = np.random.default_rng(seed), 400
    nodes = random.permutation(size).reshape(20, 20)
    grid = np.append(nodes[1:], nodes[:, 1:]), np.append(nodes[:-1], nodes[:, :-1])
    row, column = grid if shape == "grid" else random.integers(size, size=(2, 800))
    edges = sparse.coo_array((np.ones(len(row)), (row, column)), (size, size))
    matrix = (edges + edges.T + size * sparse.eye_array(size)).tocsc()
    theirs = splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
    assert entries_when_ordered(size, row, column) <= 1.25 * factor_entries(size, row, column, theirs)
