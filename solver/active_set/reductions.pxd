from solver.active_set.program cimport Program

cdef bint reduce(Program program) noexcept
