/* The only pointer is in an XMM register, which the collector does not scan in the thread that collects. */
#include <gc.h>
#include <stdio.h>

__attribute__((noinline, target("sse2"))) static void park(void) {
    int *value = GC_MALLOC(sizeof(int));
#ifdef FIXED
    static int *volatile kept;
    kept = value;
#endif
    __asm__ volatile("movd %0, %%xmm7" : : "r"(value));
}

__attribute__((noinline, target("sse2"))) static int *fetch(void) {
    int *parked;
    __asm__ volatile("movd %%xmm7, %0" : "=r"(parked));
    return parked;
}

int main(void) {
    GC_INIT();
    park();
    GC_gcollect();
    printf("%d\n", *fetch());
    return 0;
}
