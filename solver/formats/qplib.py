"""The reader of QPLIB files (Furini et al., 2019). The three-letter type tells which blocks a file has."""

from __future__ import annotations

import re

import numpy as np

from solver.formats.draft import INFINITE, MAX_VARIABLES_OR_ROWS
from solver.formats.scanner import Scanner
from solver.formats.text import quoted
from solver.model.problem import Problem
from solver.model.sparse import Array, Matrix, Terms

_TYPE = re.compile("[LDCQ][CBMIG][NBLDCQ]")
_SIGNS = {"minimize": 1, "minimise": 1, "maximize": -1, "maximise": -1}
_CONTINUOUS, _INTEGER, _BINARY = 0, 1, 2


def read_qplib(scanner: Scanner) -> Problem:
    blocks = _Blocks(scanner)
    blocks.word("the name")
    kind = blocks.word("the type").upper()
    if not _TYPE.fullmatch(kind):
        raise scanner.error(f"expected a QPLIB type of three letters, not {quoted(kind)}")
    objective_kind, variable_kind, row_kind = kind[0], kind[1], kind[2]
    sense = blocks.word("the sense")
    if not (sign := _SIGNS.get(sense.lower())):
        raise scanner.error(f"expected minimize or maximize, not {quoted(sense)}")
    has_rows = row_kind not in "NB"
    n = blocks.size("variables")
    m = blocks.size("rows") if has_rows else 0

    left, right, value = blocks.entries("the objective's terms", (n, n), present=objective_kind != "L")
    objective_terms = Terms.from_entries(None, left, right, sign * value / 2)
    cost = blocks.vector("the objective's coefficients", n, finite=True)
    constant = blocks.number("the objective's constant", finite=True)
    row, left, right, value = blocks.entries("the rows' terms", (m, n, n), present=row_kind in "DCQ")
    row_terms = Terms.from_entries(row, left, right, value / 2)
    row, column, value = blocks.entries("the rows' coefficients", (m, n), present=has_rows)

    infinity = min(blocks.number("the value for infinity"), INFINITE)
    if infinity <= 0:
        raise scanner.error("the value for infinity must be positive")
    row_lower, row_upper = blocks.intervals("the rows' sides", m, infinity) if has_rows else (np.zeros(0), np.zeros(0))
    lower, upper, integer = _domains(blocks, variable_kind, n, infinity)
    names, row_names = _names(blocks, n, m, has_rows)
    letters = np.where(integer, np.where((lower >= 0) & (upper <= 1), "b", "i"), "x").tolist()
    all_names = tuple(names.get(j) or f"{letter}{j + 2}" for j, letter in enumerate(letters))
    if names and len(set(all_names)) < n:
        raise scanner.error("two variables have the same name")
    return Problem(
        lower=lower,
        upper=upper,
        integer=integer,
        cost=sign * cost + 0.0,
        constant=sign * constant + 0.0,
        objective_terms=objective_terms,
        matrix=Matrix.from_entries(row, column, value, (m, n)),
        row_terms=row_terms,
        row_lower=row_lower,
        row_upper=row_upper,
        sign=sign,
        names=all_names,
        row_names=tuple(row_names.get(i) or f"e{i + 2}" for i in range(m)),
    )


def _domains(blocks: _Blocks, kind: str, n: int, infinity: float) -> tuple[Array, Array, Array]:
    if kind == "B":
        return np.zeros(n), np.ones(n), np.ones(n, dtype=bool)
    lower, upper = blocks.intervals("the bounds", n, infinity)
    if kind in "CI":
        return lower, upper, np.full(n, kind == "I")
    types = blocks.vector("the variables' types", n)
    if not np.isin(types, (_CONTINUOUS, _INTEGER, _BINARY)).all():
        raise blocks.scanner.error("a variable's type must be 0, 1 or 2")
    binary = types == _BINARY
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    return lower, upper, types != _CONTINUOUS


def _names(blocks: _Blocks, n: int, m: int, has_rows: bool) -> tuple[dict[int, str], dict[int, str]]:
    """Read the end of the file: starting values, which are no part of the model, and names."""
    blocks.vector("the starting point", n)
    if has_rows:
        blocks.vector("the rows' starting duals", m)
    blocks.vector("the bounds' starting duals", n)
    names = blocks.names("the variables' names", n), blocks.names("the rows' names", m)
    if words := blocks.scanner.words():
        raise blocks.scanner.error(f"expected the end of the file, not {quoted(words[0])}")
    return names


class _Blocks:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner

    def words(self, what: str) -> list[str]:
        if not (words := self.scanner.words()):
            raise self.scanner.error(f"the file ends before {what}: it is cut short")
        return words

    def word(self, what: str) -> str:
        return self.words(what)[0]

    def number(self, what: str, finite: bool = False) -> float:
        return float(self.scanner.table(what, 1, (), finite)[0, 0])

    def count(self, what: str) -> int:
        count = self.number(f"the number of {what}")
        if not (0 <= count < 2**31 and count.is_integer()):
            raise self.scanner.error(f"{count:g} is no valid number of {what}")
        return int(count)

    def size(self, what: str) -> int:
        if (count := self.count(what)) > MAX_VARIABLES_OR_ROWS:
            raise self.scanner.error(f"more {what} than the limit of {MAX_VARIABLES_OR_ROWS:,}")
        return count

    def entries(self, what: str, limits: tuple[int, ...], present: bool = True, finite: bool = True) -> Array:
        """A count and that many records: an array for each index, and one of values."""
        return self.scanner.table(what, self.count(what) if present else 0, limits, finite).T

    def vector(self, what: str, length: int, finite: bool = False) -> Array:
        """A default value and the exceptions to it."""
        default = self.number(f"the default of {what}", finite)
        index, value = self.entries(what, (length,), finite=finite)
        if len(np.unique(index)) < len(index):
            raise self.scanner.error(f"an index comes twice in {what}, which end here")
        vector = np.full(length, default)
        vector[index.astype(int)] = value
        return vector

    def intervals(self, what: str, length: int, infinity: float) -> tuple[Array, Array]:
        lower, upper = self.vector(what, length), self.vector(what, length)
        if (lower >= infinity).any() or (upper <= -infinity).any():
            raise self.scanner.error(f"{what}, which end here, ask for an infinite value")
        return np.where(lower <= -infinity, -np.inf, lower), np.where(upper >= infinity, np.inf, upper)

    def names(self, what: str, length: int) -> dict[int, str]:
        names = {}
        for _ in range(self.count(what)):
            index, *rest = self.words(what)
            if not (rest and re.fullmatch("[0-9]{1,10}", index) and 1 <= int(index) <= length):
                raise self.scanner.error(f"expected an index from 1 to {length} and a name in {what}")
            names[int(index) - 1] = rest[0]
        return names
