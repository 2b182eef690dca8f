/* Two owners each free the same block. */
#include <gc.h>
#include <stdio.h>

__attribute__((noinline)) static void consume(int *value) {
    printf("%d\n", *value);
#ifndef FIXED
    GC_FREE(value);
#endif
}

int main(void) {
    GC_INIT();
    int *value = GC_MALLOC(sizeof *value);
    consume(value);
    GC_gcollect();
    GC_FREE(value);
    return 0;
}
