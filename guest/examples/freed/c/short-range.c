/* A table grows, and is registered again without being removed first, which does nothing. */
#include <gcemu.h>
#include <stdlib.h>

__attribute__((noinline)) static void grow(int **table) {
#ifdef FIXED
    gc_removeRange(table);
#endif
    gc_addRange(table, 8 * sizeof *table, NULL);
    table[6] = gc_calloc(sizeof(int), 0, NULL);
}

int main(void) {
    int **table = calloc(8, sizeof *table);
    gc_addRange(table, 4 * sizeof *table, NULL);
    grow(table);
    gc_collect();
    return *table[6];
}
