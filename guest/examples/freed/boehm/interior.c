/* Only a pointer beyond the first page is left, to a block that ignores such pointers. */
#include <gc.h>
#include <stdio.h>

#ifdef FIXED
#define ALLOCATE GC_MALLOC
#else
#define ALLOCATE GC_MALLOC_IGNORE_OFF_PAGE
#endif

char *cursor;

__attribute__((noinline)) static void skip_header(void) {
    cursor = (char *)ALLOCATE(16384) + 5000;
}

int main(void) {
    GC_INIT();
    skip_header();
    GC_gcollect();
    printf("%d\n", *cursor);
    return 0;
}
