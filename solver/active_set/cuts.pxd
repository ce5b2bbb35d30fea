cimport cython

from solver.active_set.program cimport Program

cdef enum:
    MAX_CURVES = 2000
    MAX_CURVE_ENTRIES = 50000  # linear ones, and products


@cython.final
cdef class Curves:
    cdef Program program
    cdef int count
    cdef double *constant
    cdef double *tolerance
    cdef double *height
    cdef int *is_cone
    cdef int *start
    cdef int *index
    cdef double *value
    cdef double *axis
    cdef int *term_start
    cdef int *left
    cdef int *right
    cdef double *product
    cdef double *gradient

    cdef int separate(self, double *x, double depth, double overshoot) noexcept
    cdef int cut(self, int curve, double *x, double depth, double overshoot) noexcept
