/* Builds strings a few bytes at a time, with GC_realloc: realloc ROUNDS. */
#include <gc.h>
#include <stdio.h>
#include <stdlib.h>

enum { STRINGS = 10000, KEPT = 100 };

static char *kept[KEPT];

int main(int argc, char **argv) {
    GC_INIT();
    unsigned seed = 1, sum = 0;
    for (int string = atoi(argv[1]) * STRINGS; string > 0; string--) {
        seed = seed * 1664525 + 1013904223;
        char *text = NULL;
        for (unsigned length = 0, end = 1 + (seed >> 22); length < end; length += 8) {
            text = GC_realloc(text, length + 8);
            text[length] = (char)(seed >> 8);
            sum += text[length / 16 * 8];
        }
        kept[string % KEPT] = text;
    }
    printf("%u %d\n", sum, kept[0][0]);
}
