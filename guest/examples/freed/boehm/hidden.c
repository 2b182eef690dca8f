/* A hidden pointer is used without a disappearing link to say whether its block is still there. */
#include <gc.h>
#include <stdio.h>

GC_hidden_pointer remembered;

__attribute__((noinline)) static void remember(void) {
    int *value = GC_MALLOC(sizeof(int));
    remembered = GC_HIDE_POINTER(value);
#ifdef FIXED
    GC_general_register_disappearing_link((void **)&remembered, value);
#endif
}

int main(void) {
    GC_INIT();
    remember();
    GC_gcollect();
    printf("%d\n", remembered ? *(int *)GC_REVEAL_POINTER(remembered) : 0);
    return 0;
}
