cimport cython

from solver.search.dependants cimport Dependants
from solver.search.heap cimport Heap
from solver.search.state cimport State


@cython.final
cdef class Paths:
    cdef State state
    cdef Dependants dependants
    cdef int *tail
    cdef int *head
    cdef int *start
    cdef int *leaving
    cdef double stamp
    cdef double *reached  # the stamp of the last search that met each node, and set the next three
    cdef double *distance
    cdef double *paid  # the distance without its noise
    cdef int *via
    cdef Heap heap

    cdef bint send(self, int source, int sink, double amount, double budget, double noise) noexcept


cdef inline double sign(int arc) noexcept:
    """The arc 2j raises the variable j, and the arc 2j + 1 lowers it."""
    return 1 - 2 * (arc & 1)
