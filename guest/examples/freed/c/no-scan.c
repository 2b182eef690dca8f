/* A table of pointers is allocated as if it held none. */
#include <gcemu.h>
#include <stdio.h>

#ifdef FIXED
#define TABLE_ATTRIBUTES 0
#else
#define TABLE_ATTRIBUTES GC_NO_SCAN
#endif

int **table;

__attribute__((noinline)) static void fill(void) {
    table = gc_calloc(8 * sizeof *table, TABLE_ATTRIBUTES, NULL);
    for (int i = 0; i < 8; i++) table[i] = gc_calloc(sizeof(int), GC_NO_SCAN, NULL);
}

int main(void) {
    fill();
    gc_collect();
    printf("%d\n", *table[2]);
    return 0;
}
