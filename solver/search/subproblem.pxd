cimport cython

from solver.active_set.cuts cimport Curves
from solver.active_set.program cimport Program
from solver.search.region cimport Region
from solver.search.state cimport State


@cython.final
cdef class Subproblem:
    cdef State state
    cdef Region region
    cdef Program program
    cdef Curves curves
    cdef bint is_convex
    cdef int row_count
    cdef double unit, radius
    cdef int *is_factor
    cdef int *rows
    cdef int *filled
    cdef int *terms
    cdef int *curve
    cdef double *scale
    cdef double *lower
    cdef double *upper
    cdef double *sign
    cdef double *axis
    cdef double *height
    cdef double *direction


    cdef bint build(self) noexcept
    cdef double value(self, int member, double step) noexcept
    cdef void _list_variables(self) noexcept
    cdef bint _list_objective(self) noexcept
    cdef void _convexify(self, int member) noexcept
    cdef bint _keeps_square(self, int entry) noexcept
    cdef void _count_entries(self) noexcept
    cdef bint _lay_out_rows(self) noexcept
    cdef bint _lay_out_curve(self, int row, double constant, double tolerance) noexcept
    cdef void _list_entries(self) noexcept
    cdef void _add_term(self, int row, int left, int right, double value) noexcept
