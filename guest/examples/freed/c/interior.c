/* Only a pointer into the middle of a NO_INTERIOR block is left. */
#include <gcemu.h>
#include <stdio.h>

#ifdef FIXED
#define BUFFER_ATTRIBUTES GC_NO_SCAN
#else
#define BUFFER_ATTRIBUTES (GC_NO_SCAN | GC_NO_INTERIOR)
#endif

char *cursor;

__attribute__((noinline)) static void skip_header(void) {
    cursor = (char *)gc_calloc(16384, BUFFER_ATTRIBUTES, NULL) + 100;
}

int main(void) {
    skip_header();
    gc_collect();
    printf("%d\n", *cursor);
    return 0;
}
