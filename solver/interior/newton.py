# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
# ruff: noqa: F821 (the declarations of newton.pxd need no import)
"""The predictor-corrector steps of Mehrotra (1992), on a scaled problem whose rows carry an exact 1-norm penalty.

The unknowns u are the variables x and then the rows' multipliers y. Penalising a row's violation is the same as
bounding its multiplier, so every bound, of either kind, is one complementary pair: the unknown's `distance` d from the
bound, and its `partner` z, which is the bound's multiplier for a variable and the slack or the violation for a row.

With the Lagrangian L = f(x) + yᵀ(g(x) - b), its Hessian W in x, and the Jacobian J of g, a step solves

    [ W + Dx + δI   Jᵀ  ] [Δx]     [ ∇f + Jᵀy - px ]
    [ J            -Dy  ] [Δy] = - [ g(x) - b + py ]

D sums z/d over an unknown's pairs, plus REGULARISATION, and p sums s·t/d, where s is the pair's `sign` (1 at a lower
bound) and t its `target` for d·z. Then Δd = s·Δu and Δz = (t - z·Δd)/d - z. The predictor has t = 0. The corrector
has t = c·μ - a·Δd·Δz, with the mean product μ, the centring c = (predicted μ / μ)² and the geometric mean a of the
predictor's two step lengths. It also adds to g(x) the rows' products at the predictor's Δx, times that step's length,
as Wu, Debs and Marsten (1994) do for power flows. The `shift` δ grows until the matrix has as many negative pivots as
there are rows: the inertia correction of Wächter and Biegler (2006).
A row with a `softness` s has g(x) - b - s·y in place of g(x) - b, which makes its penalty quadratic.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.solver.interior.arena import Arena
from cython.cimports.solver.interior.factor import Factor
from cython.cimports.solver.interior.standard_form import Nlp, StandardForm, Start

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

REGULARISATION = cython.declare(cython.double, 1e-9)
FIRST_SHIFT = cython.declare(cython.double, 1e-4)
LARGEST_SHIFT = cython.declare(cython.double, 1e12)
SHIFT_GROWTH = cython.declare(cython.double, 6.0)
SHIFT_DECAY = cython.declare(cython.double, 0.5)
TO_BOUNDARY = cython.declare(cython.double, 0.99)
# With quadratic rows the barrier must not fall faster than this, or the iterate jams against its bounds.
QUADRATIC_CENTRING = cython.declare(cython.double, 0.1)
# The most that a step may add to a row's error through the row's curvature.
CURVATURE_ALLOWED = cython.declare(cython.double, 1.0)
# No pair's product stays below the mean by more than this factor.
IMBALANCE = cython.declare(cython.double, 10000.0)
# On nonconvex problems the barrier waits for stationarity to come within this factor.
LAG = cython.declare(cython.double, 0.001)
# The gap is relative to the objective, or to this much of its scale where it is near zero.
MIN_OBJECTIVE = cython.declare(cython.double, 1e-3)
FULL_ACCURACY = cython.declare(cython.double, 1e-8)  # the gap that goes with the rows' own tolerances
# While only the rows keep a solve from its end, the barrier falls by this factor in a step, down to so many gaps.
PINNED_FALL = cython.declare(cython.double, 0.03)
LEAST_BARRIER = cython.declare(cython.double, 1e-6)
# If such a step leaves this share of their error, it comes from rounding, and may be so many tolerances.
STUCK = cython.declare(cython.double, 0.9)
STUCK_ALLOWANCE = cython.declare(cython.double, 10.0)
STATIONARY = cython.declare(cython.double, 100)  # the error of stationarity, and a change of the objective, in gaps
# Within these errors, of rows in units of their tolerance and of stationarity, objective less gap is taken for a bound.
SETTLED_PRIMAL = cython.declare(cython.double, 1e4)
SETTLED_DUAL = cython.declare(cython.double, 1e-3)
REFINED_BELOW = cython.declare(cython.double, 1e-6)  # the mean product; before that, no step needs to be exact


@cython.cclass
class Newton:
    """`primal_error` is the rows' worst error in units of their tolerances, `dual_error` that of stationarity."""

    @cython.cfunc
    def prepare(self, arena: Arena, nlp: Nlp, start: Start, max_fill: cython.double) -> cython.void:
        """Steps may follow if `factor.operations` is finite."""
        form: StandardForm = StandardForm.__new__(StandardForm)
        form.build(arena, nlp, start)
        self.form, self.factor = form, Factor.__new__(Factor)
        self.factor.analyse(arena, form.size, form.entries, form.entry_row, form.entry_column, max_fill)
        self.residual, self.diagonal = arena.doubles(form.size), arena.doubles(form.size)
        self.direction, self.scratch = arena.doubles(form.size), arena.doubles(form.size)
        self.target, self.partner_step = arena.doubles(form.pairs), arena.doubles(form.pairs)
        self.inverse = arena.doubles(form.pairs)
        self._evaluate()

    @cython.ccall
    @cython.exceptval(check=False)
    def iterate(self, accuracy: cython.double, cutoff: cython.double) -> Progress:
        """One step toward the relative gap `accuracy`. It gives up once it heads for more than `cutoff`."""
        previous: cython.double = self.objective
        gap: cython.double = accuracy * (fabs(previous) + MIN_OBJECTIVE)
        self.iterations += 1
        error: cython.double = self.primal_error
        allowed: cython.double = accuracy / FULL_ACCURACY
        # Where rows pin variables to their bounds, only a smaller barrier brings the last error of those rows down.
        pinned: cython.bint = self.complementarity <= gap and error > allowed
        if not self._step(max(PINNED_FALL * self.complementarity, LEAST_BARRIER * gap) if pinned else gap / 10):
            return Progress.FAILED
        if pinned and self.primal_error > STUCK * error:
            allowed = max(allowed, STUCK_ALLOWANCE)
        stationary: cython.bint = self.dual_error <= STATIONARY * accuracy
        stalled: cython.bint = fabs(self.objective - previous) <= STATIONARY * gap
        if self.complementarity <= gap and self.primal_error <= allowed and (stationary or stalled):
            return Progress.CONVERGED
        settled: cython.bint = self.primal_error <= SETTLED_PRIMAL and self.dual_error <= SETTLED_DUAL
        if settled and self.objective - 2 * self.complementarity > cutoff / self.form.objective_scale:
            return Progress.CUT_OFF
        return Progress.RUNNING

    @cython.cfunc
    @cython.exceptval(check=False)
    def lower_bound(self) -> cython.double:
        """What the Lagrangian says that a convex problem costs at least, with the penalties of violated rows."""
        form: StandardForm = self.form
        bound: cython.double = self.objective - self.complementarity
        k: cython.int
        for k in range(form.variables):
            bound -= fabs(self.scratch[k])
        for k in range(form.variables, form.size):
            bound += form.unknown[k] * self.residual[k]
        return bound * form.objective_scale

    @cython.cfunc
    @cython.exceptval(check=False)
    def _step(self, min_complementarity: cython.double) -> cython.bint:
        """False if the numbers have broken down."""
        form: StandardForm = self.form
        pairs: cython.int = form.pairs
        k: cython.int
        if not self._factorise():
            return False
        for k in range(pairs):
            self.target[k] = 0.0
        self._find_direction(False)
        predicted: cython.double = 0.0
        boost: cython.double = 1 / sqrt(self.primal_step * self.dual_step)
        for k in range(pairs):
            own: cython.double = self.primal_step if form.owner[k] < form.variables else self.dual_step
            moved: cython.double = own * form.sign[k] * self.direction[form.owner[k]]
            partner_moved: cython.double = (self.primal_step + self.dual_step - own) * self.partner_step[k]
            predicted += (form.distance[k] + moved) * (form.partner[k] + partner_moved)
            self.target[k] = -moved * partner_moved * boost
        nonlinear: cython.bint = form.term_count or self.shift
        centring: cython.double = min(predicted / self.complementarity, 1.0) if pairs else 0.0
        centring = max(centring * centring, QUADRATIC_CENTRING if nonlinear else 0.0)
        aim: cython.double = max(centring * self.complementarity, min_complementarity)
        if nonlinear:
            aim = max(aim, min(self.complementarity * 0.9, LAG * pairs * self.dual_error))
        product: cython.double = aim / max(pairs, 1)
        for k in range(pairs):
            self.target[k] += product
        if form.term_count:
            reach: cython.double = min(self.primal_step, self._curvature_limit())
            for k in range(form.variables, form.size):
                self.residual[k] += reach * self.scratch[k]
        self._find_direction(self.complementarity <= REFINED_BELOW * pairs)
        self._move()
        self._evaluate()
        return fabs(self.objective) + self.complementarity + self.dual_error < INFINITY

    @cython.cfunc
    @cython.exceptval(check=False)
    def _evaluate(self) -> cython.void:
        """Bring the entries up to date, and set `residual` to the Lagrangian's gradient in x and in y."""
        form: StandardForm = self.form
        unknown: cython.p_double = form.unknown
        entry: cython.p_double = form.entry
        residual: cython.p_double = self.residual
        scratch: cython.p_double = self.scratch
        objective: cython.double = form.nlp.constant / form.objective_scale
        k: cython.int
        i: cython.int
        j: cython.int
        for k in range(form.variables):
            residual[k] = form.offset[k]
            objective += form.offset[k] * unknown[k]
        for k in range(form.variables, form.size):
            residual[k] = form.offset[k] - form.softness[k] * unknown[k]
            objective += form.softness[k] * unknown[k] * unknown[k] / 2
        for k in range(form.linear_count):
            i, j = form.entry_row[k], form.entry_column[k]
            residual[i] += entry[k] * unknown[j]
            residual[j] += entry[k] * unknown[i]
        for k in range(form.term_count):
            first: cython.int = form.linear_count + k
            second: cython.int = first + form.term_count
            row: cython.int = form.entry_row[first]
            i, j = form.entry_column[first], form.entry_column[second]
            entry[first], entry[second] = form.term_value[k] * unknown[j], form.term_value[k] * unknown[i]
            entry[second + form.term_count] = form.term_value[k] * unknown[row] * (2 if i == j else 1)
            residual[row] += entry[first] * unknown[i]
            residual[i] += entry[first] * unknown[row]
            residual[j] += entry[second] * unknown[row]
        for k in range(form.linear_count + 3 * form.term_count, form.entries):
            i, j = form.entry_row[k], form.entry_column[k]
            value: cython.double = entry[k] * (0.5 if i == j else 1.0)
            objective += value * unknown[i] * unknown[j]
            residual[i] += value * unknown[j]
            residual[j] += value * unknown[i]
        complementarity: cython.double = 0.0
        primal_error: cython.double = 0.0
        dual_error: cython.double = 0.0
        for k in range(form.size):
            scratch[k] = residual[k] if k < form.variables else -residual[k]
        for k in range(form.pairs):
            complementarity += form.distance[k] * form.partner[k]
            scratch[form.owner[k]] -= form.sign[k] * form.partner[k]
        for k in range(form.variables):
            dual_error = max(dual_error, fabs(scratch[k]))
        for k in range(form.variables, form.size):
            primal_error = max(primal_error, fabs(scratch[k]) / form.row_tolerance[k])
        self.objective, self.complementarity = objective, complementarity
        self.primal_error, self.dual_error = primal_error, dual_error

    @cython.cfunc
    @cython.exceptval(check=False)
    def _factorise(self) -> cython.bint:
        """Shift the Hessian until the system has the inertia of a minimum."""
        form: StandardForm = self.form
        k: cython.int
        for k in range(form.size):
            self.diagonal[k] = REGULARISATION + form.softness[k]
        for k in range(form.pairs):
            self.inverse[k] = 1 / form.distance[k]
        for k in range(form.pairs):
            self.diagonal[form.owner[k]] += form.partner[k] * self.inverse[k]
        for k in range(form.variables, form.size):
            self.diagonal[k] = -self.diagonal[k]
        shift: cython.double = SHIFT_DECAY * self.shift if self.shift > REGULARISATION else 0.0
        self.shift = 0.0
        while shift < LARGEST_SHIFT:
            for k in range(form.variables):
                self.diagonal[k] += shift - self.shift
            self.shift = shift
            if self.factor.factorise(form.entry, self.diagonal) == form.size - form.variables:
                return True
            shift = shift * SHIFT_GROWTH if shift else FIRST_SHIFT
        return False

    @cython.cfunc
    @cython.exceptval(check=False)
    def _find_direction(self, refine: cython.bint) -> cython.void:
        """The Newton step toward the pairs' targets, and how far the primal and the dual side can follow it."""
        form: StandardForm = self.form
        direction: cython.p_double = self.direction
        scratch: cython.p_double = self.scratch
        k: cython.int
        for k in range(form.size):
            scratch[k] = -self.residual[k]
        for k in range(form.pairs):
            pushed: cython.double = form.sign[k] * self.target[k] * self.inverse[k]
            scratch[form.owner[k]] += pushed if form.owner[k] < form.variables else -pushed
        for k in range(form.size):
            direction[k] = scratch[k]
        self.factor.solve(direction)
        if refine:
            for k in range(form.size):
                scratch[k] -= self.diagonal[k] * direction[k]
            for k in range(form.entries):
                i: cython.int = form.entry_row[k]
                j: cython.int = form.entry_column[k]
                scratch[i] -= form.entry[k] * direction[j]
                if i != j:
                    scratch[j] -= form.entry[k] * direction[i]
            self.factor.solve(scratch)
            for k in range(form.size):
                direction[k] += scratch[k]
        # The largest relative falls, whose reciprocals are the longest steps.
        primal: cython.double = TO_BOUNDARY
        dual: cython.double = TO_BOUNDARY
        for k in range(form.pairs):
            fall: cython.double = -form.sign[k] * direction[form.owner[k]] * self.inverse[k]
            self.partner_step[k] = self.target[k] * self.inverse[k] + form.partner[k] * (fall - 1)
            partner_fall: cython.double = -self.partner_step[k] / form.partner[k]
            if form.owner[k] < form.variables:
                primal, dual = max(primal, fall), max(dual, partner_fall)
            else:
                primal, dual = max(primal, partner_fall), max(dual, fall)
        self.primal_step, self.dual_step = TO_BOUNDARY / primal, TO_BOUNDARY / dual

    @cython.cfunc
    @cython.exceptval(check=False)
    def _curvature_limit(self) -> cython.double:
        """The longest step that the rows' curvature allows. `scratch` gets each row's products at the direction."""
        form: StandardForm = self.form
        worst: cython.double = 0.0
        k: cython.int
        for k in range(form.variables, form.size):
            self.scratch[k] = 0.0
        for k in range(form.linear_count, form.linear_count + form.term_count):
            product: cython.double = self.direction[form.entry_column[k]] * form.term_value[k - form.linear_count]
            self.scratch[form.entry_row[k]] += product * self.direction[form.entry_column[k + form.term_count]]
        for k in range(form.variables, form.size):
            worst = max(worst, fabs(self.scratch[k]) / (CURVATURE_ALLOWED + fabs(self.residual[k])))
        return 1 / sqrt(worst) if worst > 1 else 1.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _move(self) -> cython.void:
        form: StandardForm = self.form
        primal: cython.double = self.primal_step
        dual: cython.double = self.dual_step
        total: cython.double = 0.0
        k: cython.int
        if form.term_count:
            primal = min(primal, self._curvature_limit())
        for k in range(form.size):
            form.unknown[k] += (primal if k < form.variables else dual) * self.direction[k]
        for k in range(form.pairs):
            own: cython.double = primal if form.owner[k] < form.variables else dual
            form.distance[k] += own * form.sign[k] * self.direction[form.owner[k]]
            form.partner[k] += (primal + dual - own) * self.partner_step[k]
            total += form.distance[k] * form.partner[k]
        floor: cython.double = total / (IMBALANCE * max(form.pairs, 1))
        for k in range(form.pairs):
            if form.partner[k] * form.distance[k] < floor:
                form.partner[k] = floor / form.distance[k]
