/* A coroutine collects, and the collector still takes the thread to be on its own stack. */
#include <gc.h>
#include <stdlib.h>
#include <ucontext.h>

enum { STACK_SIZE = 65536 };

static ucontext_t caller, coroutine;

static void work(void) { GC_gcollect(); }

int main(void) {
    GC_INIT();
    char *stack = malloc(STACK_SIZE);
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_SIZE};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, work, 0);
#ifdef FIXED
    struct GC_stack_base own, other = {.mem_base = stack + STACK_SIZE};
    GC_get_my_stackbottom(&own);
    GC_set_stackbottom(NULL, &other);
    swapcontext(&caller, &coroutine);
    GC_set_stackbottom(NULL, &own);
#else
    swapcontext(&caller, &coroutine);
#endif
    return 0;
}
