cimport cython

from solver.active_set.program cimport Program
from solver.active_set.tableau cimport Tableau

cdef enum Verdict:
    OPTIMAL
    CUT_OFF  # also: infeasible
    UNFINISHED


@cython.final
cdef class DualActiveSet:
    cdef Program program
    cdef Tableau tableau
    cdef readonly double objective
    cdef bint met_nonconvexity
    cdef double length
    cdef double *x
    cdef double *dual
    cdef double *rate
    cdef double *weight
    cdef int *side
    cdef int *candidates

    cdef bint start(self) noexcept
    cdef void _hold(self, int j, double slope) noexcept
    cdef void _measure(self) noexcept
    cdef void _shift(self, int slot, double step) noexcept
    cdef Verdict solve(self, double cutoff, long long last_work) noexcept
    cdef int _most_violated(self) noexcept
    cdef Verdict _activate(self, int item, double cutoff) noexcept
    cdef void _find_rates(self, int item, double sign) noexcept
    cdef int _blocking(self) noexcept
    cdef void _step(self, int item, double sign, double length) noexcept
    cdef void _release(self, int item) noexcept
    cdef void refine(self) noexcept
    cdef int state_size(self) noexcept
    cdef void save(self, double *to) noexcept
    cdef void restore(self, double *saved) noexcept
