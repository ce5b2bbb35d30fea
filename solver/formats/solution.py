"""Solution files: written in the competition's layout or Gurobi's, read in those and in SCIP's and QPLIB's."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from solver.formats.printing import value_lines
from solver.formats.text import FilePath, LineError, quoted, read_text
from solver.model.problem import Problem
from solver.model.sparse import Array, floats

LAYOUTS = ("competition", "gurobi")
HEADER = "Variable_name\tVariable_value"
QPLIB_OBJECTIVE = "objvar"

_HEADER = re.compile(r"variable.name\W+variable.value\W*|#\s*objective\s+value\s*=.*", re.IGNORECASE)
_SCIP_HEADER = re.compile(r"(solution\s+status|objective\s+value)\s*:|=obj=\s", re.IGNORECASE)
_SCIP_COST = re.compile(r"\s\(obj:[^()]*\)$", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_QPLIB_LINE = re.compile(r"[xbi]\d+ {2,}-?\d+\.\d{15}")
_QPLIB_NAME = re.compile(r"[xbi]([1-9]\d{0,9})", re.ASCII)


def solution_text(problem: Problem, x: Array, layout: str = "competition") -> bytes:
    """The file for x, with every variable in full precision."""
    if layout not in LAYOUTS:
        raise ValueError(f"unknown layout {layout!r}")
    x = floats(x)
    if layout == "competition":
        return f"{HEADER}\n".encode() + value_lines(_names(problem), x.tobytes(), b"\t")
    lines = value_lines(_names(problem), x.tobytes(), b" ")
    return f"# Objective value = {problem.sign * problem.objective(x) + 0.0!r}\n".encode() + lines


def read_solution(path: FilePath, problem: Problem) -> Array:
    """The values in a solution file. Those it omits are zero in SCIP's and QPLIB's layouts, and otherwise NaN."""
    names = _names(problem)
    index = {name: j for j, name in enumerate(names)}
    x = np.full(problem.variables, np.nan)
    omits_zeros = has_header = by_qplib = False
    first = True
    for number, line in _lines(path, index):
        if _HEADER.fullmatch(line):
            has_header = True
            continue
        if line == "no solution available":
            raise LineError(path, number, "the file holds no solution")
        if _SCIP_HEADER.match(line):
            omits_zeros = has_header = True
            continue
        if line.endswith(")") and (cost := _SCIP_COST.search(line)):
            line, omits_zeros = line[: cost.start()], True
        name, value = _name_and_value(path, number, line)
        # QPLIB's files open with the objective, unless that is zero. Then their padding and decimals tell them.
        is_objective = name == QPLIB_OBJECTIVE and (first or name not in index)
        if not has_header and (is_objective or (first and _QPLIB_LINE.fullmatch(line))):
            omits_zeros = by_qplib = True
        first = False
        j = index.get(name)
        if j is None and by_qplib:
            if name == QPLIB_OBJECTIVE:
                continue
            j = _qplib_index(name, names)
        if j is None:
            raise LineError(path, number, f"the model has no variable {quoted(name)}")
        if not (math.isnan(x[j]) or x[j] == value):
            raise LineError(path, number, f"a second value for {quoted(name)}")
        x[j] = value
    if first and problem.variables and not omits_zeros:
        raise LineError(path, 1, "the file holds no values")
    return np.nan_to_num(x, nan=0.0) if omits_zeros else x


def _names(problem: Problem) -> tuple[str, ...]:
    return problem.names or tuple(f"x{j}" for j in range(problem.variables))


def _lines(path: FilePath, index: dict[str, int]) -> Iterator[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments. A variable's name may start with # too."""
    for number, text in enumerate(read_text(path).split("\n"), start=1):
        line = text.strip(" \t\x1a")
        if line and (line[0] != "#" or _HEADER.fullmatch(line) or line.rsplit(None, 1)[0] in index):
            yield number, line


def _name_and_value(path: FilePath, number: int, line: str) -> tuple[str, float]:
    # The value is the last word, since names from fixed MPS may hold spaces.
    line = line.rstrip(" \t")
    cut = max(line.rfind(" "), line.rfind("\t"))
    if cut < 0:  # As a spreadsheet saves it.
        cut = line.rfind(";" if ";" in line else ",")
    name, word = line[:cut].rstrip(" \t"), line[cut + 1 :]
    if cut < 0:
        raise LineError(path, number, f"expected a name and a value, not {quoted(line)}")
    if not _NUMBER.fullmatch(word) or not math.isfinite(value := float(word.lower().replace("d", "e"))):
        raise LineError(path, number, f"the value {quoted(word)} of {quoted(name)} is not a finite number")
    return name, value


def _qplib_index(name: str, names: tuple[str, ...]) -> int | None:
    """QPLIB calls the j-th variable x, b or i followed by j + 2, whatever the model's own names."""
    match = _QPLIB_NAME.fullmatch(name)
    if not match or not 0 <= (j := int(match[1]) - 2) < len(names):
        return None
    # A model that numbers its variables in this way but in another order would get the value at the wrong place.
    own = _QPLIB_NAME.fullmatch(names[j])
    return None if own and own[1] != match[1] else j
