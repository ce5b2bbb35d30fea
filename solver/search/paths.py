# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the inline function of paths.pxd needs no import)
"""Shortest paths (Dijkstra, 1959), where an arc costs what an amount would add to the objective with its dependants."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.solver.search.dependants import Dependants
from cython.cimports.solver.search.heap import heap_pop, heap_push
from cython.cimports.solver.search.state import State, draw_uniform

from solver.errors import require_compiled
from solver.model.sparse import starts_of

require_compiled(cython.compiled, __name__)


@cython.final
@cython.cclass
class Paths:
    def __init__(self, dependants: Dependants, nodes: int, arcs: Any, tail: Any, head: Any) -> None:
        state: State = dependants.state
        self.state, self.dependants, self.tail, self.head = state, dependants, state.ints(tail), state.ints(head)
        self.start, self.leaving = state.ints(starts_of(tail[arcs], nodes)), state.ints(arcs[np.argsort(tail[arcs])])
        self.reached, self.distance = state.doubles(np.zeros(nodes)), state.doubles(np.zeros(nodes))
        self.paid, self.via = state.doubles(np.zeros(nodes)), state.ints(np.zeros(nodes))
        self.heap.node, self.heap.key = state.ints(np.zeros(len(arcs) + 1)), state.doubles(np.zeros(len(arcs) + 1))

    @cython.cfunc
    @cython.exceptval(check=False)
    def send(
        self, source: cython.int, sink: cython.int, amount: cython.double, budget: cython.double, noise: cython.double
    ) -> cython.bint:
        """Send the amount along the shortest path within the budget, if there is one. A gain counts as no cost."""
        state: State = self.state
        k: cython.int
        self.stamp += 1
        search: cython.double = self.stamp
        self.reached[source], self.distance[source], self.paid[source], self.heap.size = search, 0.0, 0.0, 0
        heap_push(cython.address(self.heap), source, 0.0)
        while self.heap.size and self.heap.node[0] != sink:
            node: cython.int = self.heap.node[0]
            distance: cython.double = self.heap.key[0]
            heap_pop(cython.address(self.heap))
            if distance > self.distance[node]:
                continue
            for k in range(self.start[node], self.start[node + 1]):
                arc: cython.int = self.leaving[k]
                head: cython.int = self.head[arc]
                known: cython.double = self.distance[head] if self.reached[head] == search else INFINITY
                self.dependants.work += 1
                if known <= distance:
                    continue
                cost: cython.double = self.dependants.cost(arc >> 1, sign(arc) * amount)
                further: cython.double = distance + max(cost, 0.0) + noise * draw_uniform(state)
                if further < known and self.paid[node] + cost <= budget + noise:
                    self.reached[head], self.distance[head], self.via[head] = search, further, arc
                    self.paid[head] = self.paid[node] + cost
                    heap_push(cython.address(self.heap), head, further)
        if not self.heap.size:
            return False
        while sink != source:
            self.dependants.shift(self.via[sink] >> 1, sign(self.via[sink]) * amount)
            sink = self.tail[self.via[sink]]
        return True
