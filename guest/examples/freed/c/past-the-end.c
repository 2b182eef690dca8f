/* A stack that grows downwards is known only by its top, which starts just past its block. */
#include <gcemu.h>
#include <stdio.h>

#ifdef FIXED
#define SPARE 1
#else
#define SPARE 0
#endif

int *top;

__attribute__((noinline)) static void make_stack(void) {
    top = (int *)gc_malloc(16 * sizeof(int) + SPARE, GC_NO_SCAN, NULL) + 16;
}

int main(void) {
    make_stack();
    gc_collect();
    *--top = 0;
    printf("%d\n", *top);
    return 0;
}
