# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""The Metropolis steps of simulated annealing at one temperature, from a point that satisfies the hard rows.

The energy is the objective plus Σ weight · scaled violation over the soft rows. The weights rise while rows are
violated and fall while none is, so the walk oscillates about the border of the feasible set.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, rint, sqrt
from cython.cimports.solver.search.ejection_chain import EjectionChain
from cython.cimports.solver.search.state import (
    State,
    draw,
    draw_below,
    draw_exponential,
    draw_uniform,
    objective_change,
)

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

# What a variable's rows allow: a plain flip, a move within its one-hot group (numbered from 0), or a chain.
FREE = cython.declare(cython.int, -1)
CHAINED = cython.declare(cython.int, -2)
FREE_INTEGER = cython.declare(cython.int, -3)  # a general integer without rows
FOLLOWED = cython.declare(cython.int, -4)  # its rows only define other variables
PROBE = cython.declare(cython.double, 1e-3)  # the relative step that measures a curvature
FARTHEST = cython.declare(cython.double, 1e9)
SHORTEST_LIMIT = cython.declare(cython.int, 12)
# No uphill step of more than this many temperatures is ever drawn.
HOPELESS = cython.declare(cython.double, 9.1)
# One in so many chains that begin hopelessly is built all the same, since a later link may pay for the first.
LONG_SHOTS = cython.declare(cython.int, 16)
LONGEST_SCANNED_GROUP = cython.declare(cython.int, 32)
# A chain is doubted if its last try failed, or would now climb by this many temperatures. The share of the doubted
# chains that are built is their rate of success over that of the others, times the boldness.
DOUBTFUL = cython.declare(cython.double, 4.5)
BOLDNESS = cython.declare(cython.double, 4.0)
SUCCESS_MEMORY = cython.declare(cython.double, 20_000.0)  # chains
WEIGHT_STEP = cython.declare(cython.double, 1.03)
WEIGHT_INTERVAL = cython.declare(cython.int, 64)
WEIGHT_RANGE = cython.declare(cython.double, 1e6)


@cython.final
@cython.cclass
class Annealer:
    state: State
    chain: EjectionChain
    kind: cython.p_int
    holder: cython.p_int
    group: cython.p_int
    seeds: cython.p_int
    soft_rows: cython.p_int
    soft_count: cython.int
    cursor: cython.int
    since_adjustment: cython.int
    typical_change: cython.double
    sequel: cython.p_double  # for each binary, what the further links added to its last chain; -inf if out of date
    tries: cython.double[2]  # of the other chains and of the doubted ones
    successes: cython.double[2]
    benefit_of_doubt = cython.declare(cython.double, visibility="readonly")  # the share of those that are built
    kinds = cython.declare(object, visibility="readonly")
    holders = cython.declare(object, visibility="readonly")
    seed_count = cython.declare(cython.int, visibility="readonly")
    # Running totals: proposals made, those that gave a valid uphill move, those taken, and the energy they added.
    proposals = cython.declare(cython.longlong, visibility="readonly")
    offered = cython.declare(cython.longlong, visibility="readonly")
    climbs = cython.declare(cython.longlong, visibility="readonly")
    climbed = cython.declare(cython.double, visibility="readonly")

    def __init__(self, state: State) -> None:
        layout = state.layout
        problem, lengths = layout.problem, np.diff(layout.column_start)
        self.state, self.chain = state, EjectionChain(state)
        movable = problem.lower < problem.upper
        kind = np.where(problem.binary & movable & (lengths == 0), FREE, CHAINED)
        kind[problem.integer & ~problem.binary & (lengths == 0)] = FREE_INTEGER
        kind[layout.is_followed] = FOLLOWED
        plain = layout.structure.groups.copy()
        plain[layout.entry_row[((lengths > 1) | ~movable)[layout.entry_variable]]] = False
        grouped = plain[layout.entry_row]
        kind[layout.entry_variable[grouped]] = layout.entry_row[grouped]
        group = np.full(state.variables, -1)
        if problem.integer.all() and not (layout.is_follower.any() or layout.epigraph_direction.any()):
            short = (layout.structure.groups & (np.diff(layout.row_start) <= LONGEST_SCANNED_GROUP))[layout.entry_row]
            group[layout.entry_variable[short]] = layout.entry_row[short]
        self.group = state.ints(group)
        seeds = np.flatnonzero(movable & (problem.integer | layout.is_followed) & ~layout.is_follower)
        self.kinds, self.holders = kind.astype(np.int32), np.zeros(state.rows + 1, dtype=np.int32)
        self.kind, self.holder = state.ints(self.kinds), state.ints(self.holders)
        self.seeds, self.seed_count = state.ints(seeds), len(seeds)
        self.soft_rows = state.ints(np.zeros(state.rows))
        self.sequel = state.doubles(np.full(state.variables, -np.inf))

    def restart(self, soft: np.ndarray, typical_change: float, hard_weight: float) -> None:
        """Take up the state's point after a reset, with the rows in `soft` open to violation at a penalty."""
        j: cython.int
        self.typical_change, self.soft_count = typical_change, 0
        self.chain.set_rows(soft, typical_change, hard_weight)
        for j in np.flatnonzero(soft):
            self.soft_rows[self.soft_count] = j
            self.soft_count += 1
        for j in range(self.state.variables):
            self.sequel[j] = -INFINITY
            if self.kind[j] >= 0 and self.state.x[j] == 1:
                self.holder[self.kind[j]] = j

    def run(self, temperature: cython.double, proposals: cython.longlong, work: cython.longlong) -> None:
        """Make `proposals` proposals, or fewer if chains use up `work` entries first."""
        state: State = self.state
        made: cython.longlong = 0
        offered: cython.longlong = 0
        cursor: cython.int = self.cursor
        change: cython.double
        self.chain.work, self.chain.noise = 0, temperature
        self._weigh_doubts()
        while made < proposals and self.chain.work < work:
            made += 1
            cursor = cursor + 1 if cursor + 1 < self.seed_count else 0
            j: cython.int = self.seeds[cursor]
            group: cython.int = self.kind[j]
            if group == FREE:
                change = (1 - 2 * state.x[j]) * (state.gradient[j] + state.diagonal[j])
                offered += change > 0
                if self._accepts(change, temperature):
                    state.shift_objective(j, state.x[j], 1 - state.x[j])
                    state.x[j] = 1 - state.x[j]
                    self.chain.work += 1 + state.dense * (state.variables >> 4)
                    if state.objective < state.best_objective:
                        state.keep_if_best()
            elif group == FREE_INTEGER:
                value: cython.double = self._other_value(j)
                change = objective_change(state, j, value)
                offered += change > 0
                if self._accepts(change, temperature):
                    state.move(j, value)
                    self.chain.work += 1 + state.dense * (state.variables >> 4)
                    state.keep_if_best()
            elif group == FOLLOWED:
                self._propose_followed(j, temperature)
            elif group == CHAINED:
                j = self.seeds[draw_below(state, self.seed_count)]
                if self.kind[j] == FOLLOWED:
                    self._propose_followed(j, temperature)
                elif self.group[j] >= 0 and not state.violated_count and self._begins_hopelessly(j, temperature):
                    offered += 1
                else:
                    self._propose_chain(j, temperature)
            elif state.x[j] == 0:
                held: cython.int = self.holder[group]
                change = objective_change(state, j, 1.0) + objective_change(state, held, 0.0) - state.pair(held, j)
                offered += change > 0
                if self._accepts(change, temperature):
                    self._hand_over(group, j)
        self.cursor = cursor
        self.proposals += made
        self.offered += offered

    def relink(self, guide: cython.const[cython.double][::1], share: cython.double) -> None:
        """Walk toward `guide`, whatever it costs: take over about `share` of the values that differ."""
        state: State = self.state
        for _ in range(self.seed_count):
            j: cython.int = self.seeds[draw_below(state, self.seed_count)]
            if state.x[j] == guide[j] or draw_uniform(state) > share:
                continue
            if self.kind[j] < 0:
                self.chain.push(j, guide[j])
                if self.chain.repair(16 * SHORTEST_LIMIT, 0):
                    self.chain.commit()
                else:
                    self.chain.undo()
            elif guide[j] == 1:
                self._hand_over(self.kind[j], j)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _accepts(self, change: cython.double, temperature: cython.double) -> cython.bint:
        if change <= 0:
            return True
        if change > HOPELESS * temperature or change > temperature * draw_exponential(self.state):
            return False
        self.climbs += 1
        self.climbed += change
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _hand_over(self, group: cython.int, j: cython.int) -> cython.void:
        self.state.move(self.holder[group], 0.0)
        self.state.move(j, 1.0)
        self.holder[group] = j
        self.chain.work += 8 + self.state.dense * (self.state.variables >> 3)
        self.state.keep_if_best()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _propose_followed(self, j: cython.int, temperature: cython.double) -> cython.void:
        chain: EjectionChain = self.chain
        integer: cython.bint = self.state.integer[j]
        value: cython.double = self._other_value(j) if integer else self._heat_bath(j, temperature)
        change: cython.double = chain.followed_change(j, value)
        if integer and change == INFINITY:
            self._propose_chain(j, temperature)  # other variables may make room for the follower
            return
        # Continuous moves never freeze, so they are left out of the counts that steer the temperature.
        self.offered += integer and change > 0
        if self._accepts(change, temperature) if integer else change < HOPELESS * temperature:
            chain.push(j, value)
            if chain.repair(SHORTEST_LIMIT, 0):
                chain.commit()
            chain.undo()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _heat_bath(self, j: cython.int, temperature: cython.double) -> cython.double:
        """A value near the best one for the continuous variable j, as near as the temperature says."""
        state: State = self.state
        now: cython.double = state.x[j]
        probe: cython.double = PROBE * (1 + fabs(now))
        above: cython.double = self.chain.followed_change(j, now + probe)
        below: cython.double = self.chain.followed_change(j, now - probe)
        spread: cython.double = 2 * draw_uniform(state) - 1
        step: cython.double = spread * (1 + fabs(now))
        if PROBE**2 * (fabs(above) + fabs(below)) < above + below < INFINITY:
            step = probe * ((below - above) / (2 * (above + below)) + spread * sqrt(3 * temperature / (above + below)))
        return min(max(now + step, state.lower[j], -FARTHEST), state.upper[j], FARTHEST)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _begins_hopelessly(self, j: cython.int, temperature: cython.double) -> cython.bint:
        """The gain criterion of Lin and Kernighan (1973), for a chain whose first links move within j's group."""
        state: State = self.state
        held: cython.int = j
        least: cython.double = INFINITY
        k: cython.int
        first: cython.int = state.row_start[self.group[j]]
        end: cython.int = state.row_start[self.group[j] + 1]
        for k in range(first, end):
            if state.x[state.entry_variable[state.row_entry[k]]] == 1:
                held = state.entry_variable[state.row_entry[k]]
        if held != j:
            least = objective_change(state, j, 1.0) - state.pair(held, j)
        else:
            for k in range(first, end):
                other: cython.int = state.entry_variable[state.row_entry[k]]
                if other != held:
                    least = min(least, objective_change(state, other, 1.0) - state.pair(held, other))
        self.chain.work += 4
        least += objective_change(state, held, 0.0)
        return least > HOPELESS * temperature / 2 and draw_below(state, LONG_SHOTS) != 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _propose_chain(self, j: cython.int, temperature: cython.double) -> cython.void:
        state: State = self.state
        chain: EjectionChain = self.chain
        bits: cython.uint = draw(state)
        # Each doubling of the limit is a quarter as likely, so long chains take a bounded share of the time.
        limit: cython.int = SHORTEST_LIMIT
        while bits & 3 == 3 and limit < 32 * SHORTEST_LIMIT:
            limit, bits = 2 * limit, bits >> 2
        bits = draw(state)
        # None in half of the chains, one in 3/8, two in 3/32 and three in 1/32.
        ejections: cython.int = (bits & 1) + (bits & 7 == 7) + (bits & 31 == 31)
        penalty: cython.double = chain.penalty()
        value: cython.double = self._other_value(j)
        if chain.direction[j] * (value - state.x[j]) > 0:
            return  # an epigraph variable makes room when a chain needs it
        first: cython.double = objective_change(state, j, value)
        doubted: cython.int = first + self.sequel[j] > DOUBTFUL * temperature and not state.violated_count
        if doubted and draw_uniform(state) > self.benefit_of_doubt:
            self.offered += self.sequel[j] < INFINITY
            return
        self.tries[doubted] += 1
        is_binary: cython.bint = state.upper[j] - state.lower[j] == 1
        self.sequel[j] = INFINITY if is_binary else -INFINITY
        chain.push(j, value)
        if chain.repair(limit + 4 * ejections, ejections):
            change: cython.double = chain.change + chain.penalty() - penalty
            self.offered += change > 0
            if is_binary:
                self.sequel[j] = change - first
            if self._accepts(change, temperature):
                self.successes[doubted] += 1
                self._forget_sequels()
                chain.work += chain.length * state.dense * (state.variables >> 4)
                chain.commit()
        chain.undo()
        self.since_adjustment += 1
        if self.soft_count and self.since_adjustment >= WEIGHT_INTERVAL + self.soft_count:
            self._adjust_weights()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _forget_sequels(self) -> cython.void:
        """As with don't-look bits (Bentley, 1992), a move renews the chances of all that share a short row."""
        state: State = self.state
        link: cython.int
        k: cython.int
        place: cython.int
        for link in range(self.chain.length):
            j: cython.int = self.chain.moved[link]
            self.sequel[j] = -INFINITY
            if not state.integer[j]:
                continue
            for k in range(state.column_start[j], state.column_start[j + 1]):
                first: cython.int = state.row_start[state.entry_row[k]]
                end: cython.int = state.row_start[state.entry_row[k] + 1]
                for place in range(first, end if end - first <= LONGEST_SCANNED_GROUP else first):
                    self.sequel[state.entry_variable[state.row_entry[place]]] = -INFINITY

    @cython.cfunc
    @cython.exceptval(check=False)
    def _weigh_doubts(self) -> cython.void:
        """Where long rows or chance decide a chain's fate, its last try says little, and all chains are built."""
        k: cython.int
        kept: cython.double = SUCCESS_MEMORY / max(self.tries[0] + self.tries[1], SUCCESS_MEMORY)
        for k in range(2):
            self.tries[k] *= kept
            self.successes[k] *= kept
        doubted: cython.double = (self.successes[1] + 1) / (self.tries[1] + 1)
        others: cython.double = (self.successes[0] + 1) / (self.tries[0] + 1)
        self.benefit_of_doubt = max(BOLDNESS * doubted / others, 1.0 / LONG_SHOTS)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _other_value(self, j: cython.int) -> cython.double:
        """Mostly a unit step; now and then a jump toward the objective's minimum, or of a size that suits the value."""
        state: State = self.state
        now: cython.double = state.x[j]
        bits: cython.uint = draw(state)
        step: cython.double = 1.0
        if bits & 14 == 2 and state.diagonal[j] > 0:
            best: cython.double = min(
                max(rint(-state.gradient[j] / (2 * state.diagonal[j])), state.lower[j]), state.upper[j]
            )
            if best != now:
                return best
        if bits & 14 == 0:
            step += rint((1 + fabs(now)) * draw_uniform(state) ** 2)
        if now >= state.upper[j] or (bits & 1 and now > state.lower[j]):
            return max(now - step, state.lower[j])
        return min(now + step, state.upper[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _adjust_weights(self) -> cython.void:
        """Keep the walk on the border: violated rows get heavier, and all get lighter while none is violated."""
        state: State = self.state
        weight: cython.p_double = self.chain.weight
        k: cython.int
        self.since_adjustment = 0
        for k in range(state.violated_count):
            violated: cython.int = state.violated[k]
            weight[violated] = min(weight[violated] * WEIGHT_STEP, self.typical_change * WEIGHT_RANGE)
        if not state.violated_count:
            for k in range(self.soft_count):
                row: cython.int = self.soft_rows[k]
                weight[row] = max(weight[row] / WEIGHT_STEP, self.typical_change / WEIGHT_RANGE)
