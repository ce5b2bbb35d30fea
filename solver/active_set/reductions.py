# cython: language_level=3
# mypy: disable-error-code="valid-type, index, name-defined, attr-defined, has-type"
"""Presolve for a small program: bound propagation, redundant rows and coefficient tightening (Savelsbergh, 1994).

With most of a model fixed, bounds are far narrower than its big-M rows allow for.
"""

import cython
from cython.cimports.libc.math import INFINITY, ceil, copysign, fabs, floor
from cython.cimports.solver.active_set.program import Program

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

ROUNDS = cython.declare(cython.int, 6)
MIN_GAIN = cython.declare(cython.double, 0.05)  # of a domain's width, for a bound that a longer row implies
NEGLIGIBLE = cython.declare(cython.double, 1e-9)


@cython.cfunc
@cython.exceptval(check=False)
def reduce(program: Program) -> cython.bint:
    """Also scales the rows to unit length. False if the program is infeasible."""
    changes: cython.int = 1
    rounds: cython.int = 0
    row: cython.int
    while changes and rounds < ROUNDS:
        rows: cython.int = program.rows
        first: cython.int = 0
        changes, rounds, program.rows = 0, rounds + 1, 0
        program.work += 10 * rows + 6 * program.start[rows]
        for row in range(rows):
            end: cython.int = program.start[row + 1]
            found: cython.int = _reduce_row(program, program.variables + row, first, end)
            if found < 0:
                return False
            changes, first = changes + found, end
    for row in range(program.rows):
        program.normalise(row)
    return True


@cython.cfunc
@cython.exceptval(check=False)
def _reduce_row(program: Program, item: cython.int, first: cython.int, end: cython.int) -> cython.int:
    """Append what is left of a row to the rows so far. Returns the number of new bounds, or -1 if it cannot hold."""
    low: cython.double = program.low[item]
    high: cython.double = program.high[item]
    tolerance: cython.double = program.tolerance[item]
    start: cython.int = program.start[program.rows]
    kept: cython.int = start
    least: cython.double = 0.0
    most: cython.double = 0.0
    changes: cython.int = 0
    k: cython.int
    for k in range(first, end):
        j: cython.int = program.index[k]
        a: cython.double = program.value[k]
        if program.low[j] == program.high[j]:
            low, high = low - a * program.low[j], high - a * program.low[j]
        elif a:
            least += min(a * program.low[j], a * program.high[j])
            most += max(a * program.low[j], a * program.high[j])
            program.index[kept], program.value[kept] = j, a
            kept += 1
    if least > high + tolerance or most < low - tolerance:
        return -1
    if least >= low - tolerance and most <= high + tolerance:
        return 0
    for k in range(start, kept):
        rise: cython.double = max(high - least, 0.0)
        fall: cython.double = max(most - low, 0.0)
        changes += _narrow(program, k, rise, fall, tolerance, 0.0 if kept == start + 1 else MIN_GAIN)
    if kept == start + 1:
        return changes if program.low[program.index[start]] <= program.high[program.index[start]] else -1
    if not changes and least >= low:
        low, high = -INFINITY, high + _tighten(program, start, kept, most - high, 1.0)
    elif not changes and most <= high:
        low, high = low + _tighten(program, start, kept, low - least, -1.0), INFINITY
    for k in range(start, kept):
        if program.low[program.index[k]] > program.high[program.index[k]]:
            return -1
    program.close_row(kept, low, high, tolerance)
    return changes


@cython.cfunc
@cython.exceptval(check=False)
def _narrow(
    program: Program,
    entry: cython.int,
    rise: cython.double,
    fall: cython.double,
    tolerance: cython.double,
    min_gain: cython.double,
) -> cython.bint:
    """The row may `rise` so far above its least activity, and `fall` so far below its greatest."""
    j: cython.int = program.index[entry]
    a: cython.double = program.value[entry]
    width: cython.double = program.high[j] - program.low[j]
    if fabs(a) * width <= min(rise, fall):
        return False
    high: cython.double = min(program.low[j] + (rise if a > 0 else fall) / fabs(a), program.high[j])
    low: cython.double = max(program.high[j] - (fall if a > 0 else rise) / fabs(a), program.low[j])
    if program.integer[j]:
        margin: cython.double = tolerance / fabs(a) + NEGLIGIBLE
        low, high = ceil(low - margin), floor(high + margin)
        low, high, min_gain = max(low, program.low[j]), min(high, program.high[j]), 0.0
    elif low > high:
        low = high
    if high - low >= (1 - min_gain) * width:
        return False
    program.low[j], program.high[j] = low, high
    return True


@cython.cfunc
@cython.exceptval(check=False)
def _tighten(
    program: Program, first: cython.int, end: cython.int, excess: cython.double, sign: cython.double
) -> cython.double:
    """No integer needs a larger coefficient than the most by which the row can be violated. Returns the side's move."""
    move: cython.double = 0.0
    k: cython.int
    for k in range(first, end):
        j: cython.int = program.index[k]
        a: cython.double = program.value[k]
        if program.integer[j] and fabs(a) > excess:
            program.value[k] = copysign(excess, a)
            move += (program.value[k] - a) * (program.high[j] if sign * a > 0 else program.low[j])
    return move
