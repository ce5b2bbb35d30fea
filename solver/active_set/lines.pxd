cdef extern from *:
    """
    /* The loader picks the version that the processor can run. */
    #if defined(__x86_64__) && defined(__GLIBC__)
    #define ON_LINES __attribute__((target_clones("avx2", "default"), unused))
    #else
    #define ON_LINES
    #endif

    ON_LINES static void add_line(double *restrict to, const double *restrict line, double factor, int count) {
        for (int k = 0; k < count; k++) to[k] += factor * line[k];
    }

    /* Four partial sums, since the compiler may not reorder one. */
    ON_LINES static double weighted_squares(const double *restrict line, const double *restrict weights, int count) {
        double parts[4] = {0};
        int i = 0;
        for (; i + 4 <= count; i += 4)
            for (int k = 0; k < 4; k++) parts[k] += line[i + k] * line[i + k] * weights[i + k];
        for (; i < count; i++) parts[0] += line[i] * line[i] * weights[i];
        return (parts[0] + parts[1]) + (parts[2] + parts[3]);
    }
    """
    void add_line(double *to, const double *line, double factor, int count) noexcept
    double weighted_squares(const double *line, const double *weights, int count) noexcept
