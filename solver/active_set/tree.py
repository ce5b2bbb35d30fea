# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Depth-first branch and bound, with pseudocosts (Bénichou et al., 1971) that last from tree to tree.

It is meant to find solutions. Its tolerances and its cuts prove nothing.
"""

import cython
from cython.cimports.libc.math import ceil, floor
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.solver.active_set.cuts import Curves
from cython.cimports.solver.active_set.dual import CUT_OFF, OPTIMAL, UNFINISHED, DualActiveSet, Verdict
from cython.cimports.solver.active_set.program import MAX_VARIABLES, Program
from cython.cimports.solver.active_set.reductions import reduce

from solver.errors import require_compiled
from solver.model.tolerances import VERTEX_INTEGRALITY

require_compiled(cython.compiled, __name__)

INTEGRAL = cython.declare(cython.double, VERTEX_INTEGRALITY)
STACK_SIZE = cython.declare(cython.int, 3_000_000)  # numbers; deeper nodes lose their siblings
MAX_RECURSION = cython.declare(cython.int, 3000)
FRACTIONAL_ROUNDS = cython.declare(cython.int, 2)  # of cuts at a node
MAX_ROUNDS = cython.declare(cython.int, 60)
MIN_DEPTH = cython.declare(cython.double, 1e-3)  # of a cut at a fractional point
OVERSHOOT = cython.declare(cython.double, 1.0)
MAX_SAMPLES = cython.declare(cython.double, 20.0)  # a pseudocost forgets older ones
MIN_ESTIMATE = cython.declare(cython.double, 1e-6)


@cython.final
@cython.cclass
class Tree:
    """The integers of all programs have so many `names`, and `unit` is the present objective's in a common one.

    The branch 2j lowers the variable j, and 2j + 1 raises it.
    """

    def __init__(self, program: Program, curves: Curves, names: int) -> None:
        self.program, self.curves, self.dual = program, curves, DualActiveSet(program)
        self.solution = program.doubles(MAX_VARIABLES)
        self.stack, self.unit = program.doubles(STACK_SIZE), 1.0
        self.pseudocost, self.samples = program.doubles(2 * names), program.doubles(2 * names)

    @cython.cfunc
    @cython.exceptval(check=False)
    def search(
        self, name: cython.p_int, cutoff: cython.double, margin: cython.double, work: cython.longlong
    ) -> cython.void:
        """Look for the best solution below `cutoff`. Each must beat the last by `margin`."""
        k: cython.int
        self.name, self.cutoff, self.margin, self.last_work = name, cutoff, margin, self.program.work + work
        self.has_solution, self.is_complete = False, True
        memset(self.solution, 0, self.program.variables * cython.sizeof(cython.double))
        for k in range(self.curves.count):
            self.curves.cut(k, self.solution, -1.0, 0.0)
        if not reduce(self.program):
            return
        if self.dual.start():
            self._explore(0, -1, 0.0)
        else:
            self.is_complete = False

    @cython.cfunc
    @cython.exceptval(check=False)
    def _explore(self, used: cython.int, branch: cython.int, distance: cython.double) -> cython.void:
        """The subtree of a branch that has moved its variable by `distance`. `used` numbers are on the stack."""
        program: Program = self.program
        dual: DualActiveSet = self.dual
        while True:
            before: cython.double = dual.objective
            verdict: Verdict = self._solve_node()
            self.nodes += 1
            if verdict == UNFINISHED:
                self.is_complete = False
                return
            if branch >= 0:
                rise: cython.double = (dual.objective if verdict == OPTIMAL else self.cutoff) - before
                self._learn(branch, max(rise, 0.0) * self.unit / max(distance, 0.01))
            if verdict == CUT_OFF:
                return
            j: cython.int = self._choose()
            if j < 0:
                self._keep()
                return
            self._fix_by_reduced_costs()
            value: cython.double = dual.x[j]
            up: cython.bint = value - floor(value) >= 0.5
            size: cython.int = max(dual.state_size(), STACK_SIZE // MAX_RECURSION)
            if used + size <= STACK_SIZE:
                dual.save(self.stack + used)
                self._explore(used + size, 2 * j + up, _narrow(program, j, value, up))
                if program.work > self.last_work:
                    self.is_complete = False
                    return
                dual.restore(self.stack + used)
                up = not up
            else:
                self.is_complete = False
            branch, distance = 2 * j + up, _narrow(program, j, value, up)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _solve_node(self) -> Verdict:
        """With cuts: a few if the point is fractional, and else until it meets the curves."""
        program: Program = self.program
        dual: DualActiveSet = self.dual
        turn: cython.int
        for turn in range(MAX_ROUNDS):
            verdict: Verdict = dual.solve(self.cutoff, self.last_work)
            if verdict != OPTIMAL or not self.curves.count:
                return verdict
            first: cython.int = program.variables + program.rows
            cuts: cython.int = 0
            if self._choose() < 0:
                cuts = self.curves.separate(dual.x, 0.0, OVERSHOOT)
            elif turn < FRACTIONAL_ROUNDS:
                cuts = self.curves.separate(dual.x, MIN_DEPTH, 0.0)
            if cuts <= 0:
                return UNFINISHED if cuts else OPTIMAL
            memset(dual.side + first, 0, cuts * cython.sizeof(cython.int))
        return UNFINISHED

    @cython.cfunc
    @cython.exceptval(check=False)
    def _learn(self, branch: cython.int, cost: cython.double) -> cython.void:
        known: cython.int = 2 * self.name[branch >> 1] + (branch & 1)
        self.samples[known] = min(self.samples[known] + 1, MAX_SAMPLES)
        self.pseudocost[known] += (cost - self.pseudocost[known]) / self.samples[known]
        self.all_samples = min(self.all_samples + 1, MAX_SAMPLES * MAX_SAMPLES)
        self.mean_cost += (cost - self.mean_cost) / self.all_samples

    @cython.cfunc
    @cython.exceptval(check=False)
    def _choose(self) -> cython.int:
        """The fractional variable with the largest product of its two estimates, or -1."""
        dual: DualActiveSet = self.dual
        best: cython.int = -1
        highest: cython.double = -1.0
        s: cython.int
        for s in range(dual.tableau.size):
            j: cython.int = dual.tableau.item[s]
            if j >= self.program.variables or not self.program.integer[j]:
                continue
            part: cython.double = dual.x[j] - floor(dual.x[j])
            if INTEGRAL < part < 1 - INTEGRAL:
                score: cython.double = part * self._estimate(2 * j) * (1 - part) * self._estimate(2 * j + 1)
                if score > highest:
                    best, highest = j, score
        self.program.work += 4 * dual.tableau.size
        return best

    @cython.cfunc
    @cython.exceptval(check=False)
    def _estimate(self, branch: cython.int) -> cython.double:
        known: cython.int = 2 * self.name[branch >> 1] + (branch & 1)
        return max((self.pseudocost[known] if self.samples[known] else self.mean_cost) / self.unit, MIN_ESTIMATE)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _fix_by_reduced_costs(self) -> cython.void:
        program: Program = self.program
        dual: DualActiveSet = self.dual
        gap: cython.double = self.cutoff - dual.objective
        j: cython.int
        for j in range(program.variables):
            if program.integer[j] and dual.side[j] * dual.dual[j] > gap:
                program.low[j] = program.high[j] = dual.x[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _keep(self) -> cython.void:
        self.dual.refine()
        memcpy(self.solution, self.dual.x, self.program.variables * cython.sizeof(cython.double))
        self.has_solution, self.cutoff = True, self.dual.objective - self.margin


@cython.cfunc
@cython.exceptval(check=False)
def _narrow(program: Program, j: cython.int, value: cython.double, up: cython.bint) -> cython.double:
    """Branch on the fractional value of variable j, and return how far that moves it."""
    if up:
        program.low[j] = ceil(value)
    else:
        program.high[j] = floor(value)
    return ceil(value) - value if up else value - floor(value)
