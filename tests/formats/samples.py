"""Small files in every format, and a way to compare models that ignores the order of their parts."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from solver.formats.instance import read

SHARED = Path(__file__).parents[2].parent / "shared"

MPS = """\
NAME sample
OBJSENSE
    MAX
ROWS
 N  gain
 L  e2
 G  e3
 E  e4
COLUMNS
    x2  gain  1.5  e2  2
    x2  e3  1e+03
    MARKER  'MARKER'  'INTORG'
    i3  gain  -2  e2  1
    i3  e4  1
    b4  e4  3
    MARKER  'MARKER'  'INTEND'
RHS
    RHS  gain  -7  e2  10
    RHS  e3  -4  e4  5
RANGES
    RNG  e2  12
BOUNDS
 MI BND  x2
 UP BND  x2  4
 UP BND  i3  9
QUADOBJ
    x2  x2  -4
    x2  i3  3
QCMATRIX  e3
    i3  i3  1
    x2  b4  0.25
    b4  x2  0.25
ENDATA
"""
LP = """\
\\ The same model
Maximize
 gain: 1.5 x2 - 2 i3 + 7 + [ - 4 x2 ^2 + 6 x2 * i3 ] / 2
Subject To
 e2: -2 <= 2 x2 + i3 <= 10
 e3: 1e+03 x2 + [ i3 ^2 + 0.5 x2 * b4 ] >= -4
 e4: i3 + 3 b4 = 5
Bounds
 -inf <= x2 <= 4
 i3 <= 9
Generals
 i3
Binaries
 b4
End
"""
QPLIB = """\
sample
QGQ
maximize
3 # variables
3 # rows
2 # terms of the objective
1 1 -4
2 1 6
0 # default cost
2
1 1.5
2 -2
7 # constant
2 # terms of rows
2 2 2 2
2 3 1 1
5 # linear entries
1 1 2
1 2 1
2 1 1e+03
3 2 1
3 3 3
1e30 # infinity
-2 # left sides
2
2 -4
3 5
1e30 # right sides
2
1 10
3 5
0 # lower bounds
1
1 -1e30
1 # upper bounds
2
1 4
2 9
1 # types
1
1 0
0 # starting point
0
0 # duals of rows
0
0 # duals of bounds
0
0 # names of variables
0 # names of rows
"""
SAMPLES = {"mps": MPS, "lp": LP, "qplib": QPLIB}
MEANING = {
    "sign": -1,
    "objective": {(): 7, ("x2",): 1.5, ("i3",): -2, ("x2", "x2"): -2, ("i3", "x2"): 3},
    "variables": {"x2": (-np.inf, 4, False, False), "i3": (0, 9, True, False), "b4": (0, 1, True, False)},
    "inequalities": [
        ((), [(("b4",), -3), (("i3",), -1)], -5),
        ((), [(("b4",), 3), (("i3",), 1)], 5),
        ((), [(("b4", "x2"), -0.5), (("i3", "i3"), -1), (("x2",), -1000)], 4),
        ((), [(("i3",), -1), (("x2",), -2)], 2),
        ((), [(("i3",), 1), (("x2",), 2)], 10),
    ],
    "sets": [],
}

FIXED_MPS = """\
NAME          with spaces
ROWS
 N  the cost
 L  my row
 G  größe ü
COLUMNS
    x 1       the cost           1.5   my row               2
    MARK 1    'MARKER'                 'INTORG'
    y  2      größe ü              3   my row               1
    MARK 2    'MARKER'                 'INTEND'
RHS
              my row               8
BOUNDS
 UP BND 1     x 1                  4
 PL           y  2
QCMATRIX   my row
    x 1       y  2                 5
ENDATA
"""
LOGIC_MPS = """\
NAME
ROWS
 N cost
 L on
COLUMNS
 x cost 1 on 1
 y on 2
 z cost -1
 b cost 1
RHS
 on 3
BOUNDS
 BV b
 LO z 2
 SC z 6
SOS
 S2 SOS order 1
 x 3
 y 1
 z 2
INDICATORS
 IF on b 0
ENDATA
"""
LOGIC_LP = """\
min x - z + b
st
 on: b = 0 -> x + 2 y <= 3
bounds
 2 <= z <= 6
bin
 b
semi-continuous
 z
sos
 order: S2 :: x:3 y:1 z:2
end
"""
SOLUTIONS = {
    "competition": "Variable_name\tVariable_value\nx2\t-0.25\ni3\t5\n",
    "gurobi": "# Solution for model sample\n# Objective value = -7.25\nx2 -2.5e-01\ni3 5\n",
    "scip": "solution status: optimal\nobjective value: -7.25\nx2   -0.25 \t(obj:1.5)\ni3   5 \t(obj:-2)\n",
    "qplib": "objvar   -7.25\nx2   -0.250000\ni3   5.000000\n",
}


def saved(folder, content, name):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def parsed(folder, content, extension):
    return read(saved(folder, content, f"model.{extension}"))


def meaning(problem):
    """The model by names, with each side of a row as one `(condition, terms, upper bound)`."""
    names, logic = problem.names, problem.logic

    def functions(terms, sign):
        by_row = defaultdict(dict)
        for row, left, right, value in zip(terms.row, terms.left, terms.right, terms.value.tolist(), strict=True):
            by_row[row][tuple(sorted((names[left], names[right])))] = sign * value
        return by_row

    objective = functions(problem.objective_terms, problem.sign)[0] | {(): problem.sign * problem.constant}
    objective |= {(name,): problem.sign * cost for name, cost in zip(names, problem.cost.tolist(), strict=True) if cost}
    rows = functions(problem.row_terms, 1)
    for row, column, value in zip(problem.matrix.row, problem.matrix.index, problem.matrix.value.tolist(), strict=True):
        rows[row][(names[column],)] = value
    conditions = {indicator.row: (names[indicator.variable], indicator.value) for indicator in logic.indicators}
    inequalities = [
        (conditions.get(row, ()), sorted((key, sign * value) for key, value in rows[row].items()), sign * side)
        for sign, sides in ((-1, problem.row_lower), (1, problem.row_upper))
        for row, side in enumerate(sides.tolist())
        if np.isfinite(side)
    ]
    domains = zip(problem.lower.tolist(), problem.upper.tolist(), problem.integer.tolist(), strict=True)
    return {
        "sign": problem.sign,
        "objective": objective,
        "variables": {names[j]: (*domain, j in logic.semicontinuous) for j, domain in enumerate(domains)},
        "inequalities": sorted(inequalities),
        "sets": sorted((members.order, [names[j] for j in members.variables]) for members in logic.ordered_sets),
    }
