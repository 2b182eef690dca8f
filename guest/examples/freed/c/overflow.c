/* A copy of a string has no room for its terminator. The block's slack hides the damage. */
#include <gcemu.h>
#include <stdio.h>
#include <string.h>

#ifdef FIXED
#define TERMINATOR 1
#else
#define TERMINATOR 0
#endif

__attribute__((noinline)) static char *copy(const char *text) {
    return strcpy(gc_malloc(strlen(text) + TERMINATOR, GC_NO_SCAN, NULL), text);
}

int main(void) {
    char *name = copy("thirteen long");
    gc_collect();
    puts(name);
    return 0;
}
