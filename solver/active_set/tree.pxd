cimport cython

from solver.active_set.cuts cimport Curves
from solver.active_set.dual cimport DualActiveSet, Verdict
from solver.active_set.program cimport Program


@cython.final
cdef class Tree:
    cdef Program program
    cdef Curves curves
    cdef DualActiveSet dual
    cdef readonly long long nodes
    cdef bint has_solution, is_complete
    cdef double cutoff, margin, unit
    cdef long long last_work
    cdef double *solution
    cdef double *stack
    cdef int *name
    cdef double *pseudocost
    cdef double *samples
    cdef double mean_cost, all_samples

    cdef void search(self, int *name, double cutoff, double margin, long long work) noexcept
    cdef void _explore(self, int used, int branch, double distance) noexcept
    cdef Verdict _solve_node(self) noexcept
    cdef void _learn(self, int branch, double cost) noexcept
    cdef int _choose(self) noexcept
    cdef double _estimate(self, int branch) noexcept
    cdef void _fix_by_reduced_costs(self) noexcept
    cdef void _keep(self) noexcept
