/* A suspended coroutine holds a pointer on a stack that the collector does not know. */
#include <gc.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

enum { STACK_SIZE = 65536 };

ucontext_t caller, coroutine;

static void count(void) {
    int *volatile counter = GC_MALLOC(sizeof(int));
    swapcontext(&coroutine, &caller);
    printf("%d\n", *counter);
}

int main(void) {
    GC_INIT();
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = malloc(STACK_SIZE), .ss_size = STACK_SIZE};
    coroutine.uc_link = &caller;
#ifdef FIXED
    GC_add_roots(coroutine.uc_stack.ss_sp, (char *)coroutine.uc_stack.ss_sp + STACK_SIZE);
#endif
    makecontext(&coroutine, count, 0);
    /* A collection must not start on the coroutine's stack: see bad-stack-bounds.c. */
    GC_disable();
    swapcontext(&caller, &coroutine);
    GC_enable();
    GC_gcollect();
    swapcontext(&caller, &coroutine);
    return 0;
}
