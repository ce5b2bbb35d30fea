cimport cython

from solver.search.heap cimport Heap
from solver.search.state cimport State


@cython.final
cdef class Region:
    cdef State state
    cdef readonly int size, integers
    cdef long long work
    cdef int stamp, continuous_count, wanted
    cdef double spread
    cdef bint greedy
    cdef int *candidate
    cdef int *classes
    cdef double *price
    cdef int *members
    cdef int *place
    cdef int *kind
    cdef int *pinned
    cdef bint linearises
    cdef double max_rank
    cdef double *logarithm
    cdef double *interest
    cdef object guide
    cdef int *continuous
    cdef int *seen
    cdef int *hit
    cdef int *hits
    cdef Heap heap
    cdef double *scaling

    cdef void clear(self) noexcept
    cdef void grow(self, int seed, int integers) noexcept
    cdef void pad(self, int count) noexcept
    cdef bint _visit_next(self) noexcept
    cdef void add(self, int j, double distance) noexcept
    cdef void _offer_around(self, int j, double distance) noexcept
    cdef bint _is_switched_off(self, int j) noexcept
    cdef void _offer_row(self, int row, double distance) noexcept
    cdef inline int _classify(self, int entry, double *price) noexcept
    cdef inline void _offer(self, int j, double distance, double rivals) noexcept
    cdef void _push(self, int node, double key) noexcept
