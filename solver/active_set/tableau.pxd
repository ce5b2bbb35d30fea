cimport cython

from solver.active_set.program cimport Program

cdef enum:
    MAX_SLOTS = 520  # no power of two, whose columns would all fall into the same sets of the cache


@cython.final
cdef class Tableau:
    cdef Program program
    cdef int size
    cdef int *item
    cdef int *slot
    cdef double *table
    cdef double *is_row
    cdef double *first
    cdef double *second

    cdef void clear(self) noexcept
    cdef int border(self, int item, int unswept) noexcept
    cdef void _add_entry(self, double *column, int slot, double value, int unswept) noexcept
    cdef void remove(self, int item) noexcept
    cdef void sweep(self, int slot) noexcept
    cdef void sweep_pair(self, int one, int other) noexcept
    cdef void _set_line(self, int slot, double *values) noexcept


cdef inline double *line(Tableau tableau, int slot) noexcept:
    return tableau.table + slot * MAX_SLOTS
