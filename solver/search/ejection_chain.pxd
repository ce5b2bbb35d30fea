cimport cython

from solver.search.state cimport State


@cython.final
cdef class EjectionChain:
    cdef State state
    cdef int length, pivot
    cdef long long work
    cdef double change, hard_weight, noise
    cdef bint has_continuous, has_products, has_followers, has_epigraphs
    cdef long long stamp
    cdef int *moved
    cdef double *before
    cdef double *step
    cdef int *ends
    cdef int *rank
    cdef int *follower_entry
    cdef int *epigraph_entry
    cdef double *direction
    cdef double *seen
    cdef double *weight

    cdef double gradient(self, int j) noexcept
    cdef double followed_change(self, int j, double value) noexcept
    cdef void push(self, int j, double value) noexcept
    cdef bint repair(self, int limit, int ejections) noexcept
    cdef bint _repair(self, int limit, int ejections) noexcept
    cdef void _rank_rows(self, int j, int old, int new) noexcept
    cdef bint _repair_row(self, int row, bint integers_only) noexcept
    cdef double _score(self, int j, double value) noexcept
    cdef int _present_rank(self, int row) noexcept
    cdef bint _move_followers(self) noexcept
    cdef bint _move_epigraphs(self) noexcept
    cdef bint _settle(self, int row) noexcept
    cdef double _epigraph_value(self, int j) noexcept
    cdef void _lift_neighbours(self) noexcept
    cdef double penalty(self) noexcept
    cdef void commit(self) noexcept
    cdef void undo(self) noexcept
