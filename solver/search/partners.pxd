cdef extern from *:
    """
    /* Loops over all the partners of an exchange. The loader picks the version that the processor can run. */
    #if defined(__x86_64__) && defined(__GLIBC__)
    #define OVER_PARTNERS __attribute__((target_clones("avx2", "default"), unused))
    #else
    #define OVER_PARTNERS
    #endif

    /* For each j, adds the weighted excesses excess[r] + table[r][j] of the first `penalised` rows, and the largest of
       the others and `least`. Returns the least total. */
    OVER_PARTNERS static float add_excesses(float *restrict total, float *restrict largest, const float *restrict table,
                                            const float *excess, const float *weight, int penalised, int rows,
                                            float least, int count) {
        for (int j = 0; j < count; j++) largest[j] = least;
        for (int r = 0; r < rows; r++, table += count) {
            const float base = excess[r], factor = weight[r];
            if (r < penalised)
                for (int j = 0; j < count; j++) total[j] += factor * (base + table[j] > 0 ? base + table[j] : 0);
            else
                for (int j = 0; j < count; j++) largest[j] = base + table[j] > largest[j] ? base + table[j] : largest[j];
        }
        for (int j = 0; j < count; j++) total[j] += largest[j];
        /* Eight minima, since the compiler may not reorder one. */
        float lowest[8];
        for (int k = 0; k < 8; k++) lowest[k] = total[k];
        for (int j = 8; j < count; j += 8)
            for (int k = 0; k < 8; k++) lowest[k] = total[j + k] < lowest[k] ? total[j + k] : lowest[k];
        for (int k = 1; k < 8; k++) lowest[0] = lowest[k] < lowest[0] ? lowest[k] : lowest[0];
        return lowest[0];
    }
    """
    float add_excesses(float *total, float *largest, const float *table, const float *excess, const float *weight,
                       int penalised, int rows, float least, int count) noexcept
