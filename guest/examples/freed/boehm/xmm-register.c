/* The only pointer is in an XMM register. This program is correct, and has no twin. */
#include <gc.h>
#include <stdio.h>

__attribute__((noinline, target("sse2"))) static void park(void) {
    __asm__ volatile("movd %0, %%xmm7" : : "r"(GC_MALLOC(sizeof(int))));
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
