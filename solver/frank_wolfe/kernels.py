# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined"
"""The loops of the closed-form oracles."""

import cython
import numpy as np

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

SLACK = cython.declare(cython.double, 1e-9)


@cython.final
@cython.cclass
class GroupSums:
    """Disjoint groups of variables, the sum of each between `least` and `most`. Other variables only have bounds."""

    start: cython.const[cython.int][::1]
    members: cython.const[cython.int][::1]
    least: cython.const[cython.double][::1]
    most: cython.const[cython.double][::1]
    heap: cython.int[::1]

    def __init__(self, start: object, members: object, least: object, most: object) -> None:
        self.start, self.members, self.least, self.most = start, members, least, most
        self.heap = np.empty(self.members.shape[0] + 1, dtype=np.int32)

    def minimise(
        self,
        cost: cython.const[cython.double][::1],
        lower: cython.const[cython.double][::1],
        upper: cython.const[cython.double][::1],
        vertex: cython.double[::1],
    ) -> bool:
        """Write the cheapest point to `vertex`, by filling each group from its cheapest member up. False if none."""
        j: cython.Py_ssize_t
        k: cython.Py_ssize_t
        group: cython.Py_ssize_t
        crossed: cython.double = 0.0
        for j in range(vertex.shape[0]):
            low: cython.double = lower[j]
            high: cython.double = upper[j]
            idle: cython.double = min(max(0.0, low), high)
            vertex[j] = high if cost[j] < 0 else low if cost[j] > 0 else idle
            crossed = 1.0 if low > high else crossed
        if crossed:
            return False
        for group in range(self.least.shape[0]):
            total: cython.double = 0.0
            size: cython.Py_ssize_t = 0
            for k in range(self.start[group], self.start[group + 1]):
                j = self.members[k]
                vertex[j] = lower[j]
                total += lower[j]
                self.heap[size] = j
                size += upper[j] > lower[j]
            for k in range(size // 2 - 1, -1, -1):
                _sink(cython.address(self.heap[0]), size, k, cython.address(cost[0]))
            while size:
                j = self.heap[0]
                room: cython.double = (self.most[group] if cost[j] < 0 else self.least[group]) - total
                if room <= 0:
                    break
                vertex[j] = min(upper[j], lower[j] + room)
                total += vertex[j] - lower[j]
                size -= 1
                self.heap[0] = self.heap[size]
                _sink(cython.address(self.heap[0]), size, 0, cython.address(cost[0]))
            if not self.least[group] - SLACK <= total <= self.most[group] + SLACK:
                return False
        return True


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _sink(
    heap: cython.p_int, size: cython.Py_ssize_t, place: cython.Py_ssize_t, cost: cython.p_const_double
) -> cython.void:
    item: cython.int = heap[place]
    while 2 * place + 1 < size:
        child: cython.Py_ssize_t = 2 * place + 1
        child += child + 1 < size and cost[heap[child + 1]] < cost[heap[child]]
        if cost[item] <= cost[heap[child]]:
            break
        heap[place], place = heap[child], child
    heap[place] = item


def two_sides(nodes: cython.int, left: cython.const[cython.int][::1], right: cython.const[cython.int][::1]) -> object:
    """A mask of nodes that holds one end of each edge, loops aside; None if the graph is not bipartite."""
    # Union-find on two copies of each node, one for either side.
    parent: cython.int[::1] = np.arange(2 * nodes, dtype=np.int32)
    k: cython.Py_ssize_t
    for k in range(left.shape[0]):
        if left[k] != right[k]:
            if _root(parent, left[k]) == _root(parent, right[k]):
                return None
            parent[_root(parent, left[k])] = _root(parent, right[k] + nodes)
            parent[_root(parent, left[k] + nodes)] = _root(parent, right[k])
    return np.array([_root(parent, k) < _root(parent, k + nodes) for k in range(nodes)], dtype=bool)


@cython.cfunc
@cython.exceptval(check=False)
def _root(parent: cython.int[::1], node: cython.int) -> cython.int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
