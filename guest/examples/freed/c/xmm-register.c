/* The only pointer is in an XMM register. This program is correct, and has no twin. */
#include <gcemu.h>
#include <stdio.h>

__attribute__((noinline, target("sse2"))) static void park(void) {
    __asm__ volatile("movd %0, %%xmm7" : : "r"(gc_calloc(sizeof(int), GC_NO_SCAN, NULL)));
}

__attribute__((noinline, target("sse2"))) static int *fetch(void) {
    int *parked;
    __asm__ volatile("movd %%xmm7, %0" : "=r"(parked));
    return parked;
}

int main(void) {
    park();
    gc_collect();
    printf("%d\n", *fetch());
    return 0;
}
