/* A library to preload, which gives any program 512 KB more of scanned static data. The first NOISE_WORDS
   words are random, and the rest are zero. */
#include <stdint.h>
#include <stdlib.h>

enum { WORDS = 131072 };
uint32_t static_noise[WORDS];

/* Boehm's collector scans every library's data, but druntime must be told of a C library's. */
__attribute__((weak)) void gc_addRange(void *start, size_t size, const void *type);

__attribute__((constructor)) static void fill(void) {
    const char *text = getenv("NOISE_WORDS");
    int count = text ? atoi(text) : WORDS;
    uint32_t word = 2654435761u;
    for (int i = 0; i < count && i < WORDS; i++) {
        word ^= word << 13;
        word ^= word >> 17;
        static_noise[i] = word ^= word << 5;
    }
    if (gc_addRange) gc_addRange(static_noise, sizeof static_noise, NULL);
}
