cdef extern from "solver/search/residuals.h" nogil:
    enum:
        BLOCK

    ctypedef struct Shifts:
        const int *start
        const int *row
        double *shift
        double *rate
        double *curvature
        int blocks

    void add_row_changes(Shifts s, double *change)
