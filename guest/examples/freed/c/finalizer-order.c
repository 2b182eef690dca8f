/* A finalizer reads a member that died in the same collection. */
#include <gcemu.h>
#include <stdio.h>

struct buffer {
    int unwritten;
};

struct file {
    int descriptor;
    struct buffer *buffer;
};

static void close_file(void *block) {
    struct file *file = block;
    printf("%d\n", file->buffer->unwritten);
#ifdef FIXED
    gc_removeRoot(file->buffer);
#endif
}

__attribute__((noinline)) static void open_file(void) {
    struct file *file = gc_calloc(sizeof *file, 0, NULL);
    file->buffer = gc_calloc(sizeof *file->buffer, GC_NO_SCAN, NULL);
#ifdef FIXED
    gc_addRoot(file->buffer);
#endif
    gc_setFinalizer(file, close_file);
}

int main(void) {
    open_file();
    gc_collect();
    return 0;
}
