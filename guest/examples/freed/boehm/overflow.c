/* A copy of a string has no room for its terminator. The block's slack hides the damage. */
#include <gc.h>
#include <stdio.h>
#include <string.h>

#ifdef FIXED
#define TERMINATOR 1
#else
#define TERMINATOR 0
#endif

__attribute__((noinline)) static char *copy(const char *text) {
    return strcpy(GC_MALLOC_ATOMIC(strlen(text) + TERMINATOR), text);
}

int main(void) {
    GC_INIT();
    char *name = copy("thirteen long");
    GC_gcollect();
    puts(name);
    return 0;
}
