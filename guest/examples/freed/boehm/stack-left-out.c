/* A hook that adds roots replaces the collector's own, which is the one that pushes the threads' stacks. */
#define GC_THREADS
#include <gc.h>
#include <gc/gc_mark.h>

static GC_push_other_roots_proc push_stacks;

static void push_roots(void) {
#ifdef FIXED
    push_stacks();
#endif
}

int main(void) {
    GC_INIT();
    push_stacks = GC_get_push_other_roots();
    GC_set_push_other_roots(push_roots);
    int *volatile counter = GC_NEW(int);
    GC_gcollect();
    return *counter;
}
