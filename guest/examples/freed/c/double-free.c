/* Two owners each free the same block. */
#include <gcemu.h>
#include <stdio.h>

__attribute__((noinline)) static void consume(int *value) {
    printf("%d\n", *value);
#ifndef FIXED
    gc_free(value);
#endif
}

int main(void) {
    int *value = gc_calloc(sizeof *value, GC_NO_SCAN, NULL);
    consume(value);
    gc_collect();
    gc_free(value);
    return 0;
}
