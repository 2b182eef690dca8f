/* An uninitialised buffer covers a pointer that an earlier call left on the stack. Its block was freed,
   and the next one takes the same address. */
#include <gcemu.h>
#include <stdio.h>

enum { SIZE = 8 << 20 };

static char *request;

static void load_settings(void) {
    struct {
        char *text;
        char name[128];
    } file = {gc_malloc(SIZE, GC_NO_SCAN, NULL), "settings"};
    gc_free(file.text);
}

static void serve(void) {
#ifdef FIXED
    char line[512] = "";
#else
    char line[512];
#endif
    request = gc_malloc(SIZE, GC_NO_SCAN, NULL);
    request = NULL;
    gc_collect();
    snprintf(line, sizeof line, "%zu bytes in use", gc_stats().usedSize);
    puts(line);
}

int main(void) {
    gc_reserve(SIZE);
    load_settings();
    serve();
    return 0;
}
