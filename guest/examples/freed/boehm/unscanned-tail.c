/* A vector takes GC_size for its capacity, and so uses the word that the collector does not scan. */
#include <gc.h>

static int **vector;
static size_t capacity;

__attribute__((noinline)) static void fill(size_t wanted) {
    vector = GC_MALLOC(wanted * sizeof *vector);
#ifdef FIXED
    capacity = wanted;
#else
    capacity = GC_size(vector) / sizeof *vector;
#endif
    for (size_t i = capacity; i-- > 0;) vector[i] = GC_NEW(int);
}

int main(void) {
    GC_INIT();
    fill(5);
    GC_gcollect();
    return *vector[capacity - 1];
}
