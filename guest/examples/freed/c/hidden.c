/* A handle is a pointer XORed with a key, which no collector recognises. */
#include <gcemu.h>
#include <stdio.h>

#define KEY 0x5a5a5a5au

size_t handle;

__attribute__((noinline)) static void open_handle(void) {
    int *value = gc_calloc(sizeof(int), GC_NO_SCAN, NULL);
#ifdef FIXED
    gc_addRoot(value);
#endif
    handle = (size_t)value ^ KEY;
}

int main(void) {
    open_handle();
    gc_collect();
    printf("%d\n", *(int *)(handle ^ KEY));
    return 0;
}
