cimport cython

from solver.search.state cimport State


@cython.final
cdef class Dependants:
    cdef State state
    cdef long long work
    cdef int barred  # a variable that may not move, or -1
    cdef int pinned  # a dependant that may not fall, or -1
    cdef int *owner
    # Each variable's entries in rows that are neither nodes nor its own.
    cdef int *foreign_start
    cdef int *foreign
    # The variables that the move has changed, and their values before it.
    cdef int log_length
    cdef int *logged
    cdef int *is_logged
    cdef double *product  # of each foreign entry with the owner of its row
    cdef double *before
    # A stack of the dependants that have yet to follow.
    cdef int pending_count
    cdef int *pending
    cdef int *is_pending
    # The step that `cost` has asked of each dependant, and its price; valid where `seen` has the stamp.
    cdef double stamp
    cdef double *seen
    cdef double *rise
    cdef double *charge

    cdef void shift(self, int j, double step) noexcept
    cdef void follow(self) noexcept
    cdef double cost(self, int j, double step) noexcept
    cdef double _charge(self, int j, double step) noexcept
    cdef double reduced_gradient(self, int j) noexcept
    cdef int draw_for(self, int j) noexcept
    cdef void undo(self) noexcept
    cdef void commit(self) noexcept
    cdef void note(self, int dependant) noexcept
    cdef void _set(self, int j, double value) noexcept
    cdef double _best_value(self, int j) noexcept
    cdef double _meeting_value(self, int entry, double activity, double slope) noexcept
