/* Allocates buffers of 4 KiB to 512 KiB, and uses a little of each: large-blocks ROUNDS. */
#include <gc.h>
#include <stdio.h>
#include <stdlib.h>

enum { BUFFERS = 1000, KEPT = 16, USED = 64 };

static unsigned *kept[KEPT];

int main(int argc, char **argv) {
    GC_INIT();
    GC_set_warn_proc(GC_ignore_warn_proc);
    unsigned seed = 1, sum = 0;
    for (int number = atoi(argv[1]) * BUFFERS; number > 0; number--) {
        seed = seed * 1664525 + 1013904223;
        size_t size = 4096 << (seed >> 29);
        unsigned *buffer = number % 2 ? GC_malloc(size) : GC_malloc_atomic(size);
        for (int word = 0; word < USED; word++) buffer[word] = word;
        sum += buffer[seed % USED];
        kept[number % KEPT] = buffer;
    }
    printf("%u %u\n", sum, kept[0][1]);
}
