# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined, has-type, operator"
"""The tokens of an LP file, one at a time."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.solver.formats.containers import Span
from cython.cimports.solver.formats.lp_tokens import Kind
from cython.cimports.solver.formats.scanner import Scanner, is_blank, is_infinity, scan_number, spells, text_of

from solver.errors import require_compiled
from solver.formats.text import quoted

require_compiled(cython.compiled, __name__)

# Gurobi opens its files with this comment. It parts all tokens by blanks, and its names may hold operators.
GUROBI_COMMENT = b"\\ LP format - for model browsing"


class Tokens:
    """The current token is `text`, of `kind`. A LABEL is a name with its colon; `value` belongs to NUMBER and SIGN."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.advance()

    def advance(self) -> cython.int:
        if not self.skip_blanks():
            self.kind, self.text = Kind.END_OF_FILE, Span(b"\n", 0)
            return 0
        start: cython.p_const_char = self.at
        self.text.start = start
        if start[0] in b"+-<>=[]*^/:":
            return self.read_operator()
        length: cython.Py_ssize_t = scan_number(start, cython.address(self.value))
        if length == 0:
            return self.read_word()
        self.kind, self.text.length, self.at = Kind.NUMBER, length, start + length
        if self.at[0] == ord(":"):
            self.kind, self.at = Kind.LABEL, self.at + 1
        elif self.at[0] in b".,":
            raise self.scanner.error(f"{quoted(text_of(Span(start, length + 2)).strip())} is not a number")
        return 0

    def skip_blanks(self) -> cython.bint:
        """Go to the next token, past comments and line ends, if there is one."""
        scanner: Scanner = self.scanner
        self.opens_line = False
        while True:
            while self.at < scanner.stop and is_blank(self.at[0]):
                self.at += 1
            if self.at < scanner.stop:
                if self.at[0] != ord("\\"):
                    return True
                self.spaced |= self.at[: scanner.stop - self.at].startswith(GUROBI_COMMENT)
                self.at = scanner.stop
            if not scanner.next_line():
                return False
            self.at, self.opens_line = scanner.start, True

    def read_operator(self) -> cython.int:
        first: cython.char = self.at[0]
        second: cython.char = self.at[1]
        pair: cython.bint = False
        if first == ord("-") and second == ord(">"):
            self.kind, pair = Kind.ARROW, True
        elif first in b"+-":
            self.kind, self.value = Kind.SIGN, 1 if first == ord("+") else -1
        elif first == ord("<") and second == ord("-") and self.at[2] == ord(">"):
            raise self.scanner.error("the equivalence <-> is not supported")
        elif first in b"<>=":
            pair = second == ord("=") or (first == ord("=") and second in b"<>")
            sense: cython.char = second if pair and first == ord("=") else first
            self.kind = Kind.LESS if sense == ord("<") else Kind.GREATER if sense == ord(">") else Kind.EQUAL
        else:
            self.kind = Kind.SYMBOL
        self.text.length = 1 + pair
        self.at += self.text.length
        return 0

    def read_word(self) -> cython.int:
        at: cython.p_const_char = self.at
        depth: cython.Py_ssize_t = 0
        while not is_blank(at[0]):
            # Within a name's own brackets, as in x[-1], operators are letters.
            if at[0] in b"[(":
                depth += 1
            elif depth and at[0] in b"])":
                depth -= 1
            elif depth == 0 and (at[0] in b":\\" or (not self.spaced and at[0] in b"+-<>=]*^")):
                if at[0] != ord("-") or not spells(Span(self.at, at - self.at), b"semi"):
                    break
            at += 1
        self.kind, self.text.length, self.at = Kind.NAME, at - self.at, at
        rest: Span = self.rest_of_line()
        if rest.start[0] == ord(":"):
            self.kind, self.at = Kind.LABEL, rest.start + 1
        elif is_infinity(self.text):
            self.kind, self.value = Kind.NUMBER, INFINITY
        elif spells(self.text, b"nan") and not self.spaced:
            raise self.scanner.error(f"{quoted(text_of(self.text))} is not a number")
        return 0

    def rest_of_line(self) -> Span:
        """What follows the current token on its line, from the first letter that is not blank."""
        at: cython.p_const_char = self.at
        while at < self.scanner.stop and is_blank(at[0]):
            at += 1
        return Span(at, self.scanner.stop - at)

    def is_symbol(self, symbol: cython.char) -> cython.bint:
        return self.kind == Kind.SYMBOL and self.text.start[0] == symbol

    def is_comparison(self) -> cython.bint:
        return self.kind in (Kind.LESS, Kind.GREATER, Kind.EQUAL)

    def unexpected(self, expected: str) -> Exception:
        if self.kind == Kind.END_OF_FILE:
            return self.scanner.error("the file ends before End: it is cut short")
        return self.scanner.error(f"expected {expected}, not {quoted(text_of(self.text))}")
