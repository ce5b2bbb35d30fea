# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined, has-type, operator"
"""The reader of free and fixed MPS. Where readers disagree it follows Gurobi; docs/formats.md lists the rules."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, fabs, isnan
from cython.cimports.solver.formats.containers import Names, Records, Span
from cython.cimports.solver.formats.draft import OBJECTIVE, Draft
from cython.cimports.solver.formats.scanner import Scanner, is_blank, spells, text_of

from solver.errors import require_compiled
from solver.formats.draft import INFINITE
from solver.formats.text import quoted
from solver.model.problem import Problem

require_compiled(cython.compiled, __name__)

# What COLUMNS needs of a row, kept small for the cache. `index` is its place in the problem, OBJECTIVE or IGNORED.
Row = cython.struct(index=cython.int, last_column=cython.int)
ROW = np.dtype("i, i")
# `rhs` and `width` are NaN until given.
Side = cython.struct(rhs=cython.double, width=cython.double, kind=cython.char)
SIDE = np.dtype("d, d, b", align=True)
IGNORED = cython.declare(cython.int, -2)

WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX"}
ROW_SECTIONS = {"ROWS", "LAZYCONS", "USERCUTS"}
UNSUPPORTED = {"GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "SCENARIOS", "CSECTION", "SETS"}
SECTIONS = WITH_ARGUMENT | ROW_SECTIONS | UNSUPPORTED
SECTIONS |= {"COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "INDICATORS", "QUADOBJ", "QMATRIX", "ENDATA"}
SIGNS = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}
# Where the second to sixth fields of fixed MPS start, counting from 0.
FIXED_STARTS = cython.declare(cython.int[5], [4, 14, 24, 39, 49])


def read_mps(scanner: Scanner, fixed: cython.bint = False) -> Problem:
    """Fields are parted by blanks or, if `fixed`, by their columns, so that names may hold spaces."""
    return Reader(scanner, fixed).read()


@cython.final
@cython.cclass
class Reader:
    scanner: Scanner
    draft: Draft
    fields: cython.pointer[Span]
    row_names: Names
    rows: Records
    sides: Records
    constraints: cython.int
    has_objective: cython.bint
    objective_name: str
    section: str  # The section whose heading was read last.
    argument: Span
    fixed: cython.bint
    unindented: cython.bint  # Whether records start in the first column, as headings do.
    in_markers: cython.bint

    def __init__(self, scanner: Scanner, fixed: cython.bint) -> None:
        self.scanner, self.fields, self.fixed = scanner, scanner.fields, fixed
        self.draft, self.row_names, self.rows, self.sides = Draft(scanner), Names(), Records(ROW), Records(SIDE)
        self.section = self.objective_name = ""

    def read(self) -> Problem:
        if self.next_record():
            raise self.scanner.error(f"not an MPS file: it starts with {self.word(0)}, not NAME or ROWS")
        while self.section != "ENDATA":
            self.read_section(self.section)
        problem = self.finish()
        while self.scanner.next_line():
            self.scanner.split()
            if self.scanner.count and self.fields[0].start[0] != ord("*"):
                if text_of(self.fields[0]).upper() in SECTIONS - {"ENDATA"}:
                    raise self.scanner.error(f"the section {self.word(0)} comes after ENDATA")
                self.scanner.notice("text after ENDATA is ignored")
        return problem

    @cython.cfunc
    def read_section(self, section: str) -> cython.void:
        if section == "NAME":
            if self.next_record():
                raise self.scanner.error(f"expected a section such as ROWS, not {self.word(0)}")
        elif section in ("OBJSENSE", "OBJSENS", "OBJNAME"):
            self.read_setting(section)
        elif section in ROW_SECTIONS:
            self.read_rows()
        elif section == "COLUMNS":
            self.read_columns()
        elif section in ("RHS", "RANGES"):
            self.read_sides(section == "RANGES")
        elif section == "BOUNDS":
            self.read_bounds()
        elif section in ("QUADOBJ", "QMATRIX"):
            self.read_terms(OBJECTIVE, 0.5, 1 if section == "QUADOBJ" else 0.5)
        elif section in ("QSECTION", "QCMATRIX"):
            if section == "QCMATRIX" and not self.argument.length:
                raise self.scanner.error("QCMATRIX needs the name of a row")
            row: cython.int = self.row(self.argument).index if self.argument.length else OBJECTIVE
            # Gurobi halves a QCMATRIX that belongs to the objective.
            across: cython.double = 0.5 if section == "QCMATRIX" and row == OBJECTIVE else 1
            self.read_terms(row, 0.5 if section == "QSECTION" else across, across)
        elif section == "SOS":
            self.read_sets()
        elif section == "INDICATORS":
            self.read_indicators()
        else:
            raise self.scanner.error(f"the section {section} is not supported")

    @cython.cfunc
    def next_record(self) -> cython.bint:
        """Go to the section's next record, or else to the next heading."""
        scanner: Scanner = self.scanner
        while scanner.next_line():
            scanner.split()
            if scanner.count == 0 or (self.fields[0].start[0] == ord("*") and self.is_comment()):
                continue
            indented: cython.bint = is_blank(scanner.start[0])
            looks_like_heading: cython.bint = not indented or (scanner.count <= 2 and self.fields[0].length > 2)
            if (looks_like_heading or not self.section) and self.is_heading(indented):
                return False
            if self.fixed:
                self.split_fixed()
            return True
        raise scanner.error("the file ends before ENDATA: it is cut short")

    @cython.cfunc
    def is_comment(self) -> cython.bint:
        # An indented word that merely begins with a star may be a name.
        return not is_blank(self.scanner.start[0]) or self.fields[0].length == 1 or self.section in ("", "NAME", "ROWS")

    @cython.cfunc
    def is_heading(self, indented: cython.bint) -> cython.bint:
        count: cython.int = self.scanner.count
        if self.unindented and count > 2 and self.section:
            return False
        word = text_of(self.fields[0]).upper()
        if word in SECTIONS and (count == 1 or word in WITH_ARGUMENT):
            self.section, self.argument = word, self.rest_of_line(1)
            return True
        if self.section == "ROWS" and self.rows.count == 0 and len(word) == 1:
            self.unindented = not indented
        if indented or not self.section or self.section.startswith("OBJ") or (self.unindented and count > 1):
            return False
        if word not in SECTIONS:
            raise self.scanner.error(f"unknown section {self.word(0)}")
        if count > 2 and word not in UNSUPPORTED:
            raise self.scanner.error(f"unexpected {self.word(1)} after {word}; records must be indented")
        self.section = word
        return True

    @cython.cfunc
    def rest_of_line(self, field: cython.int) -> Span:
        if self.scanner.count <= field:
            return Span(self.scanner.stop, 0)
        last: Span = self.fields[self.scanner.count - 1]
        return Span(self.fields[field].start, last.start + last.length - self.fields[field].start)

    @cython.cfunc
    def split_fixed(self) -> cython.void:
        """Find the fields by their columns. Empty ones are left out, as in free format."""
        scanner: Scanner = self.scanner
        place: cython.Py_ssize_t = -1
        field: cython.int = 0
        previous: cython.int = -1
        scanner.count = 0
        at: cython.p_const_char = scanner.start
        while at < scanner.stop:
            # The later bytes of a UTF-8 character take no column.
            place += not (place >= 0 and at[0] & 0xC0 == 0x80 and (at - 1)[0] & 0x80)
            if at[0] == ord("\t"):
                raise scanner.error("a tab in fixed MPS, whose fields are told by their columns")
            if not is_blank(at[0]):
                while field < 5 and place >= FIXED_STARTS[field] and is_blank((at - 1)[0]):
                    field += 1
                if field != previous:
                    self.fields[scanner.count].start = at
                    scanner.count, previous = scanner.count + 1, field
                self.fields[scanner.count - 1].length = at + 1 - self.fields[scanner.count - 1].start
            at += 1

    @cython.cfunc
    def word(self, field: cython.int) -> str:
        return quoted(text_of(self.fields[field]))

    @cython.cfunc
    def malformed(self, expected: str) -> Exception:
        return self.scanner.error(f"expected {expected} in {self.section}, not {quoted(text_of(self.rest_of_line(0)))}")

    @cython.cfunc
    def row(self, name: Span) -> cython.pointer[Row]:
        index: cython.int = self.row_names.find(name)
        if index < 0:
            raise self.scanner.error(f"unknown row {quoted(text_of(name))}")
        return cython.cast(cython.pointer[Row], self.rows.data) + index

    @cython.cfunc
    def side(self, row: cython.pointer[Row]) -> cython.pointer[Side]:
        return cython.cast(cython.pointer[Side], self.sides.data) + (
            row - cython.cast(cython.pointer[Row], self.rows.data)
        )

    @cython.cfunc
    def column(self, name: Span) -> cython.int:
        index: cython.int = self.draft.names.find(name)
        if index < 0:
            raise self.scanner.error(f"unknown column {quoted(text_of(name))}")
        return index

    @cython.cfunc
    def read_setting(self, section: str) -> cython.void:
        """Read a section that holds one value, on the heading's line or the next."""
        if not self.argument.length and not self.next_record():
            raise self.scanner.error(f"{section} has no value")
        value = text_of(self.argument if self.argument.length else self.rest_of_line(0))
        if section == "OBJNAME":
            self.objective_name = value
        elif value.upper() in SIGNS:
            self.draft.sign = SIGNS[value.upper()]
        else:
            raise self.malformed("MIN or MAX")
        if self.next_record():
            raise self.malformed("one value")

    @cython.cfunc
    def read_rows(self) -> cython.void:
        while self.next_record():
            kind: cython.char = self.fields[0].start[0] | 32
            if kind == ord("n") and self.scanner.count == 6:
                raise self.scanner.error("several objectives are not supported")
            if self.scanner.count != 2 or self.fields[0].length != 1 or kind not in b"nlge":
                raise self.malformed("N, L, G or E and a name")
            if self.row_names.add(self.fields[1]) < self.rows.count:
                raise self.scanner.error(f"the row {self.word(1)} is declared twice")
            index: cython.int = IGNORED
            if kind != ord("n"):
                index, self.constraints = self.constraints, self.constraints + 1
            elif self.has_objective:
                self.scanner.notice("an N row after the first is ignored")
            else:
                index, self.has_objective = OBJECTIVE, True
                if self.objective_name and self.objective_name != text_of(self.fields[1]):
                    self.scanner.notice("OBJNAME is ignored: the first N row is the objective")
            cython.cast(cython.pointer[Row], self.rows.extend(1))[0] = Row(index, -1)
            cython.cast(cython.pointer[Side], self.sides.extend(1))[0] = Side(NAN, NAN, kind)

    @cython.cfunc
    def read_columns(self) -> cython.void:
        while self.next_record():
            self.scanner.look_ahead(self.row_names, 0b01010)
            count: cython.int = self.scanner.count
            if count == 3 and (spells(self.fields[1], b"'marker'") or spells(self.fields[1], b'"marker"')):
                marker = text_of(self.fields[2]).upper().strip("'\"")
                if marker not in ("INTORG", "INTEND"):
                    raise self.scanner.error(f"the marker {quoted(marker)} is not supported")
                self.in_markers = marker == "INTORG"
                continue
            if count != 3 and count != 5:
                raise self.malformed("a column, then one or two rows with values")
            known: cython.int = self.draft.names.count
            column: cython.int = self.draft.add_column(self.fields[0])
            if column < known - 1:
                raise self.scanner.error(f"the entries of column {self.word(0)} are not together")
            if column == known:
                self.draft.column(column).integer = self.in_markers
            k: cython.int
            for k in range(1, count, 2):
                row = self.row(self.fields[k])
                value: cython.double = self.scanner.finite(self.fields[k + 1])
                if row.last_column == column:
                    self.scanner.notice("a second entry for the same row and column is ignored")
                elif row.index != IGNORED:
                    row.last_column = column
                    self.draft.add_entry(row.index, column, value)

    @cython.cfunc
    def read_sides(self, ranges: cython.bint) -> cython.void:
        infinite: cython.double = INFINITE
        while self.next_record():
            count: cython.int = self.scanner.count
            if not 2 <= count <= 5:
                raise self.malformed("one or two rows with values")
            k: cython.int
            for k in range(count % 2, count, 2):
                row = self.row(self.fields[k])
                side = self.side(row)
                value: cython.double = self.scanner.number(self.fields[k + 1])
                if ranges and side.kind == ord("n"):
                    self.scanner.notice("a range on an N row is ignored")
                elif not isnan(side.width if ranges else side.rhs):
                    self.scanner.notice(f"a second value for one row in {self.section} is ignored")
                elif ranges:
                    side.width = value
                elif row.index == OBJECTIVE:
                    side.rhs = self.scanner.finite(self.fields[k + 1])
                    self.draft.constant = -value
                elif (value >= infinite and side.kind in b"ge") or (value <= -infinite and side.kind in b"le"):
                    raise self.scanner.error(f"the row {self.word(k)} must reach an infinite right-hand side")
                else:
                    side.rhs = value

    @cython.cfunc
    def read_bounds(self) -> cython.void:
        while self.next_record():
            count: cython.int = self.scanner.count
            kind: Span = self.fields[0]
            if not 2 <= count <= 4:
                raise self.malformed("a type, a column and a value")
            if spells(kind, b"bv") or spells(kind, b"fr") or spells(kind, b"mi") or spells(kind, b"pl"):
                # The set's name is optional, and some writers add a value that means nothing.
                unnamed: cython.bint = count == 2 or (
                    count == 3
                    and self.draft.names.find(self.fields[2]) < 0
                    and self.draft.names.find(self.fields[1]) >= 0
                    and self.fields[2].start[0] in b"+-.0123456789"
                )
                self.set_plain_bound(kind, self.column(self.fields[1 if unnamed else 2]))
            elif count == 2 or (count == 3 and self.draft.names.find(self.fields[1]) < 0):
                raise self.malformed("a type, a known column and a value")
            else:
                self.set_bound(kind, self.column(self.fields[count - 2]), self.scanner.number(self.fields[count - 1]))

    @cython.cfunc
    def set_plain_bound(self, kind: Span, index: cython.int) -> cython.void:
        if spells(kind, b"bv"):
            self.draft.make_binary(index)
            column = self.draft.column(index)
            column.lower_given = column.upper_given = True
            return
        if not spells(kind, b"pl"):
            self.draft.set_lower(index, -INFINITY)
        if not spells(kind, b"mi"):
            self.draft.set_upper(index, INFINITY)

    @cython.cfunc
    def set_bound(self, kind: Span, index: cython.int, value: cython.double) -> cython.void:
        column = self.draft.column(index)
        if spells(kind, b"lo") or spells(kind, b"li"):
            self.draft.set_lower(index, value)
        elif spells(kind, b"up") or spells(kind, b"ui"):
            self.draft.set_upper(index, value)
        elif spells(kind, b"fx") and (column.lower_given or column.upper_given):
            if not column.lower == value == column.upper:
                self.scanner.notice("FX on a variable that has a bound already is ignored")
        elif spells(kind, b"fx"):
            self.draft.set_lower(index, value)
            self.draft.set_upper(index, value)
        elif spells(kind, b"sc") or spells(kind, b"si"):
            self.draft.set_upper(index, value)
            column.semicontinuous = True
        else:
            raise self.scanner.error(f"unknown bound type {self.word(0)}")
        if kind.start[1] in b"iI":
            column.integer = True

    @cython.cfunc
    def read_terms(self, row: cython.int, diagonal: cython.double, across: cython.double) -> cython.void:
        """Each entry adds its value times the product, scaled by `diagonal` for a square and by `across` otherwise."""
        while self.next_record():
            self.scanner.look_ahead(self.draft.names, 0b01011)
            count: cython.int = self.scanner.count
            if count != 3 and count != 5:
                raise self.malformed("two columns and a value")
            left: cython.int = self.column(self.fields[0])
            k: cython.int
            for k in range(1, count, 2):
                right: cython.int = self.column(self.fields[k])
                value: cython.double = self.scanner.finite(self.fields[k + 1])
                if row != IGNORED:
                    self.draft.add_term(row, left, right, value * (diagonal if left == right else across))

    @cython.cfunc
    def read_sets(self) -> cython.void:
        while self.next_record():
            count: cython.int = self.scanner.count
            first: Span = self.fields[0]
            # A member may be called S1 too; its weight tells it from the start of a set.
            weighted: cython.bint = count == 2 and self.fields[1].start[0] in b"+-.0123456789"
            is_member: cython.bint = weighted and self.draft.names.find(first) >= 0 and len(self.draft.sets) > 0
            if (spells(first, b"s1") or spells(first, b"s2")) and not is_member:
                named: cython.int = 2 if count > 2 and spells(self.fields[1], b"sos") else 1
                self.draft.add_set(text_of(self.fields[named]) if count > 1 else "", first.start[1] - ord("0"))
            elif count > 2:
                raise self.malformed("a column and its weight")
            else:
                self.draft.add_member(self.column(first), self.scanner.finite(self.fields[1]) if count == 2 else 0.0)

    @cython.cfunc
    def read_indicators(self) -> cython.void:
        while self.next_record():
            if self.scanner.count != 4 or not spells(self.fields[0], b"if"):
                raise self.malformed("IF, a row, a column and 0 or 1")
            row: cython.int = self.row(self.fields[1]).index
            if row < 0:
                raise self.scanner.error(f"an indicator on the N row {self.word(1)}")
            self.draft.add_indicator(row, self.column(self.fields[2]), self.scanner.number(self.fields[3]))

    @cython.cfunc
    def finish(self) -> Problem:
        k: cython.int
        for k in range(self.draft.names.count):
            column = self.draft.column(k)
            if column.integer and not (column.lower_given or column.upper_given):
                column.upper = 1
            elif column.upper < 0 and not column.lower_given:
                column.lower = -INFINITY
        names, kept = self.row_names.texts(), []
        for k in range(self.rows.count):
            row = cython.cast(cython.pointer[Row], self.rows.data) + k
            if row.index >= 0:
                kept.append(names[k])
                self.add_row(self.side(row)[0])
        return self.draft.problem(kept)

    @cython.cfunc
    def add_row(self, side: Side) -> cython.void:
        rhs: cython.double = 0 if isnan(side.rhs) else side.rhs
        width: cython.double = fabs(side.width)
        if isnan(width):
            width = 0 if side.kind == ord("e") else INFINITY
        if side.kind == ord("l") or (side.kind == ord("e") and side.width < 0):
            self.draft.add_row(rhs - width if width < INFINITY else -INFINITY, rhs)
        else:
            self.draft.add_row(rhs, rhs + width if width < INFINITY else INFINITY)
