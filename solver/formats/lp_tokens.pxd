cimport cython
from solver.formats.containers cimport Span
from solver.formats.scanner cimport Scanner

cdef enum Kind:
    NAME, LABEL, NUMBER, SIGN, LESS, GREATER, EQUAL, ARROW, SYMBOL, END_OF_FILE


@cython.final
cdef class Tokens:
    cdef Scanner scanner
    cdef const char* at
    cdef bint spaced
    cdef Kind kind
    cdef Span text
    cdef double value
    cdef bint opens_line

    cdef int advance(self) except -1
    cdef bint skip_blanks(self) except -1
    cdef int read_operator(self) except -1
    cdef int read_word(self) except -1
    cdef Span rest_of_line(self) noexcept
    cdef bint is_symbol(self, char symbol) noexcept
    cdef bint is_comparison(self) noexcept
    cdef object unexpected(self, str expected)
