/* The scan of one-flip tabu search, in vectors. The loader picks the version that the processor can run. */
#include <math.h>

#define WIDTH 4
#define STRIDE 16 /* several vectors, whose minima do not wait for each other */

typedef double values __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef long long masks __attribute__((vector_size(8 * WIDTH)));
#define AT(pointer) (*(values *)(pointer))
#define CHOSEN(mask, yes, no) ((values)(((masks)(mask) & (masks)(yes)) | (~(masks)(mask) & (masks)(no))))

typedef struct {
    const double *x, *gradient, *diagonal, *free_from;
    double *change; /* scratch: infinite, and STRIDE longer than the others */
    int size;
} Flips;

/* The variable whose flip changes the objective least, among those that are free at `iteration` or go below
   `aspiration`. Ties fall by `draw`, a random number, and so does the choice where no flip is allowed. */
#if defined(__x86_64__) && defined(__GLIBC__)
__attribute__((target_clones("avx2", "default")))
#endif
static int best_flip(Flips f, double lean, double iteration, double aspiration, unsigned draw) {
    const values never = INFINITY + (values){0};
    double least[STRIDE];
    int j = 0;
    for (int l = 0; l < STRIDE; l++) least[l] = INFINITY;
    for (; j + STRIDE <= f.size; j += STRIDE) {
        for (int l = 0; l < STRIDE; l += WIDTH) {
            values change = (1 - 2 * AT(f.x + j + l)) * (AT(f.gradient + j + l) + AT(f.diagonal + j + l) + lean);
            change = CHOSEN((AT(f.free_from + j + l) <= iteration) | (change < aspiration), change, never);
            AT(f.change + j + l) = change;
            AT(least + l) = CHOSEN(change < AT(least + l), change, AT(least + l));
        }
    }
    for (; j < f.size; j++) {
        const double change = (1 - 2 * f.x[j]) * (f.gradient[j] + f.diagonal[j] + lean);
        f.change[j] = f.free_from[j] <= iteration || change < aspiration ? change : INFINITY;
        if (f.change[j] < least[j % STRIDE]) least[j % STRIDE] = f.change[j];
    }
    unsigned lane = draw % STRIDE;
    for (int l = 1; l < STRIDE; l++) lane = least[(draw + l) % STRIDE] < least[lane] ? (draw + l) % STRIDE : lane;
    if (least[lane] == INFINITY) return draw % f.size;
    const int blocks = (f.size + STRIDE - 1) / STRIDE;
    int block = draw / STRIDE % blocks;
    while (f.change[block * STRIDE + lane] != least[lane]) block = block + 1 < blocks ? block + 1 : 0;
    return block * STRIDE + lane;
}
