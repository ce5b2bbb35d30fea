cimport cython

cdef enum:
    MAX_VARIABLES = 1500
    MAX_ROWS = 12000
    MAX_ENTRIES = 200000  # of the rows, and of the Hessian


@cython.final
cdef class Program:
    cdef list arrays
    cdef readonly int variables, rows
    cdef readonly long long work
    cdef double *low
    cdef double *high
    cdef double *tolerance
    cdef double *cost
    cdef double *diagonal
    cdef int *integer
    cdef int *neighbour_start
    cdef int *neighbour
    cdef double *coupling
    cdef int *start
    cdef int *index
    cdef double *value

    cdef double *doubles(self, int count)
    cdef int *ints(self, int count)
    cdef bint has_room(self, int entries) noexcept
    cdef void close_row(self, int end, double low, double high, double tolerance) noexcept
    cdef void normalise(self, int row) noexcept
    cdef double activity(self, int row, double *x) noexcept
