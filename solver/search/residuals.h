/* What a block of moves adds to the objective through its rows. The loader picks the version that the processor can run. */
#define BLOCK 8

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

/* Each block of moves lists the rows that any of them shifts, with the shifts of all side by side. */
typedef struct {
    const int *start, *row;
    double *shift, *rate, *curvature;
    int blocks;
} Shifts;

#if defined(__x86_64__) && defined(__GLIBC__)
__attribute__((target_clones("avx2", "default")))
#endif
static void add_row_changes(Shifts s, double *change) {
    for (int b = 0; b < s.blocks; b++) {
        quad *sums = (quad *)(change + b * BLOCK), low = sums[0], high = sums[1];
        for (int k = s.start[b]; k < s.start[b + 1]; k++) {
            const quad *shift = (const quad *)(s.shift + k * BLOCK);
            const double rate = s.rate[s.row[k]], curvature = s.curvature[s.row[k]];
            low += shift[0] * (rate + curvature * shift[0]);
            high += shift[1] * (rate + curvature * shift[1]);
        }
        sums[0] = low, sums[1] = high;
    }
}
