cdef extern from "solver/search/scan.h" nogil:
    enum:
        STRIDE

    ctypedef struct Flips:
        const double *x
        const double *gradient
        const double *diagonal
        const double *free_from
        double *change
        int size

    int best_flip(Flips f, double lean, double iteration, double aspiration, unsigned draw)
