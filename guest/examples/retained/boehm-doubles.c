/* Doubles from GC_MALLOC are scanned, and the low half of each is as good as random. Link with -lgc. */
#include <gc.h>
#include <stdio.h>

enum { WEIGHTS = 10000, IMAGES = 32, IMAGE_SIZE = 1 << 20 };

static double *weights;
static char *images[IMAGES];

static void train(void) {
#ifdef FIXED
    weights = GC_MALLOC_ATOMIC(WEIGHTS * sizeof *weights);
#else
    weights = GC_MALLOC(WEIGHTS * sizeof *weights);
#endif
    for (int i = 0; i < WEIGHTS; i++) weights[i] = 1.0 / (i + 3);
}

int main(void) {
    GC_INIT();
    train();
    for (int i = 0; i < IMAGES; i++) images[i] = GC_MALLOC_ATOMIC(IMAGE_SIZE);
    for (int i = 0; i < IMAGES; i++) images[i] = NULL;
    GC_gcollect();
    printf("%zu bytes in use\n", GC_get_heap_size() - GC_get_free_bytes());
    return 0;
}
