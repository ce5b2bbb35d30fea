cdef class Factor:
    cdef readonly int size
    cdef readonly double operations
    cdef int[::1] place, start, index, source, parent, lower_start, lower_index, filled, flag, stack
    cdef double[::1] lower, inverse_pivot, dense

    cdef int factorise(self, const double *value, const double *diagonal) noexcept
    cdef void solve(self, double *vector) noexcept
