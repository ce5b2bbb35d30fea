cimport cython

cdef enum:
    MAX_MEMBERS = 160


cdef struct Member:
    int variable
    bint is_free
    double value, slope, low, high


@cython.final
cdef class BoxProgram:
    cdef const double[:, ::1] hessian
    cdef const double[::1] cost
    cdef double[:, ::1] table, saved_table
    cdef double[::1] column
    cdef int[::1] place
    cdef Member members[MAX_MEMBERS]
    cdef Member saved_members[MAX_MEMBERS]
    cdef readonly int size
    cdef int saved_size
    cdef readonly double objective
    cdef double saved_objective
    cdef long long work

    cdef void clear(self) noexcept
    cdef double slope(self, int j) noexcept
    cdef double loss(self, int slot) noexcept
    cdef bint set_bounds(self, int j, double low, double high) noexcept
    cdef void move(self, int slot, double value) noexcept
    cdef bint solve(self, double cutoff, int pivots) noexcept
    cdef bint release(self, int slot) noexcept
    cdef void save(self) noexcept
    cdef void restore(self) noexcept
    cdef void _hold(self, int slot, double value) noexcept
    cdef void _sweep(self, int slot) noexcept
    cdef void _add(self, int j) noexcept
    cdef void _remove(self, int slot) noexcept
