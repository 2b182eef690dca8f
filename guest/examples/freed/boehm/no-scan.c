/* A table of pointers is allocated as if it held none. */
#include <gc.h>
#include <stdio.h>

#ifdef FIXED
#define ALLOCATE_TABLE GC_MALLOC
#else
#define ALLOCATE_TABLE GC_MALLOC_ATOMIC
#endif

int **table;

__attribute__((noinline)) static void fill(void) {
    table = ALLOCATE_TABLE(8 * sizeof *table);
    for (int i = 0; i < 8; i++) table[i] = GC_MALLOC(sizeof(int));
}

int main(void) {
    GC_INIT();
    fill();
    GC_gcollect();
    printf("%d\n", *table[2]);
    return 0;
}
