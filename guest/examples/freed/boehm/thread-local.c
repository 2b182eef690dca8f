/* The only pointer is in a thread-local variable. */
#include <gc.h>
#include <stdio.h>

__thread int *cached;

__attribute__((noinline)) static void fill_cache(void) {
#ifdef FIXED
    GC_add_roots(&cached, &cached + 1);
#endif
    cached = GC_MALLOC(sizeof(int));
}

int main(void) {
    GC_INIT();
    fill_cache();
    GC_gcollect();
    printf("%d\n", *cached);
    return 0;
}
