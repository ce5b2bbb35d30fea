# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""A walk on the vertices of an arrangement of half-spaces, where each violated one costs its weight.

As in the simplex method, a step leaves one of the hyperplanes that meet at the vertex, and pivots on another. But its
ratio test goes on past the first hyperplane, and draws one by the heat-bath rule.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.solver.search.heap import Heap, heap_pop, heap_push
from cython.cimports.solver.search.state import add_scaled

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

MIN_PIVOT = cython.declare(cython.double, 1e-7)
NOISES = cython.declare(cython.uint, 8192)
HOPELESS = cython.declare(cython.double, 14.0)  # temperatures, beyond which a line is not followed


@cython.final
@cython.cclass
class Arrangement:
    """Minimises cost·x plus the weights of the rows with normals·x > sides. An infinite weight makes a row hard.

    The tableau has a column for each tight row, with the rates at which all excesses follow that row's. Its last line
    is the cost.
    """

    random: object
    normals: object
    sides: object
    dimensions: cython.int
    rows: cython.int
    weight: cython.double[::1]
    nodes: cython.int[::1]
    distances: cython.double[::1]
    noise: cython.double[::1]
    drawn: cython.uint
    tableau: cython.double[:, ::1]
    excess: cython.double[::1]
    tight: cython.int[::1]
    heap: Heap
    energy: cython.double
    chosen: cython.int
    chosen_key: cython.double
    chosen_energy: cython.double
    best_excess: cython.double[::1]
    best_energy = cython.declare(cython.double, visibility="readonly")

    def __init__(
        self, normals: np.ndarray, sides: np.ndarray, weights: np.ndarray, cost: np.ndarray, random: np.random.Generator
    ) -> None:
        self.random, self.rows, self.dimensions = random, len(sides), len(cost)
        # A start is no vertex. It lies on one further hyperplane for each coordinate, to which no step returns.
        self.normals = np.vstack([normals, np.eye(len(cost)), cost])
        self.sides = np.append(sides, np.zeros(len(cost) + 1))
        self.weight, self.noise = np.append(weights, np.zeros(len(cost))), random.gumbel(size=NOISES)
        self.nodes, self.distances = np.zeros(len(sides), dtype=np.int32), np.zeros(len(sides))
        self.heap.node, self.heap.key = cython.address(self.nodes[0]), cython.address(self.distances[0])

    def restart(self, x: np.ndarray) -> None:
        self.sides[self.rows : self.rows + self.dimensions] = x
        self.tight = np.arange(self.rows, self.rows + self.dimensions, dtype=np.int32)
        self._refactor()
        self.best_energy, self.best_excess = self.energy, self.excess.copy()

    def best_violated(self) -> np.ndarray:
        return np.asarray(self.best_excess)[: self.rows] > 0

    def run(self, temperature: cython.double, steps: cython.int) -> None:
        """Rounding errors last for one call."""
        slots: cython.int[::1] = self.random.integers(self.dimensions, size=steps, dtype=np.int32)
        slot: cython.int
        self._refactor()
        self.drawn = self.random.integers(NOISES)
        for slot in slots:
            self.chosen, self.chosen_key = -1, INFINITY
            if self.tight[slot] < self.rows:
                self._consider(-1, self.energy, temperature)
            self._follow(slot, -1.0, self.energy, temperature)
            self._follow(slot, 1.0, self.energy + self.weight[self.tight[slot]], temperature)
            if self.chosen >= 0:
                self._pivot(slot, self.chosen)

    @cython.cfunc
    def _refactor(self) -> cython.void:
        tight = np.asarray(self.tight)
        tableau = np.linalg.solve(self.normals[tight].T, self.normals.T)
        excess = self.sides[tight] @ tableau - self.sides
        tableau[:, tight], excess[tight] = np.eye(self.dimensions), 0.0
        self.tableau, self.excess = np.ascontiguousarray(tableau), excess
        self.energy = self.excess[self.rows + self.dimensions]
        row: cython.int
        for row in range(self.rows):
            if self.excess[row] > 0 and self.weight[row] < INFINITY:
                self.energy += self.weight[row]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _follow(
        self, slot: cython.int, direction: cython.double, energy: cython.double, temperature: cython.double
    ) -> cython.void:
        """Consider the vertices along one half of a line, the nearest first."""
        rate: cython.p_double = cython.address(self.tableau[slot, 0])
        cost: cython.double = direction * rate[self.rows + self.dimensions]
        row: cython.int
        distance: cython.double
        if energy == INFINITY:
            return
        self.heap.size = 0
        for row in range(self.rows):
            slope: cython.double = direction * rate[row]
            violated: cython.bint = self.excess[row] > 0 and self.weight[row] < INFINITY
            if (slope < -MIN_PIVOT if violated else slope > MIN_PIVOT) and row != self.tight[slot]:
                heap_push(cython.address(self.heap), row, -self.excess[row] / slope)
        while self.heap.size:
            row, distance = self.heap.node[0], self.heap.key[0]
            heap_pop(cython.address(self.heap))
            here: cython.double = energy + cost * distance
            if direction * rate[row] < 0:
                energy, here = energy - self.weight[row], here - self.weight[row]
            else:
                energy += self.weight[row]
            self._consider(row, here, temperature)
            if energy + cost * distance > self.chosen_key + HOPELESS * temperature or energy == INFINITY:
                return

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _consider(self, row: cython.int, energy: cython.double, temperature: cython.double) -> cython.void:
        """The least energy less Gumbel noise is a draw from the Boltzmann distribution."""
        self.drawn += 1
        key: cython.double = energy - temperature * self.noise[self.drawn % NOISES]
        if key < self.chosen_key:
            self.chosen, self.chosen_key, self.chosen_energy = row, key, energy

    @cython.cfunc
    @cython.exceptval(check=False)
    def _pivot(self, slot: cython.int, row: cython.int) -> cython.void:
        length: cython.int = self.rows + self.dimensions + 1
        column: cython.p_double = cython.address(self.tableau[slot, 0])
        inverse: cython.double = 1 / column[row]
        k: cython.int
        for k in range(length):
            column[k] *= inverse
        column[row] = 1.0
        add_scaled(cython.address(self.excess[0]), column, -self.excess[row], length)
        for k in range(self.dimensions):
            if k != slot:
                add_scaled(cython.address(self.tableau[k, 0]), column, -self.tableau[k, row], length)
        self.tight[slot], self.energy = row, self.chosen_energy
        if self.energy < self.best_energy - MIN_PIVOT * fabs(self.energy):
            self.best_energy = self.energy
            self.best_excess[:] = self.excess
