/* A suspended coroutine holds a pointer on a stack that the collector does not know. */
#include <gcemu.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

enum { STACK_SIZE = 65536 };

ucontext_t caller, coroutine;

static void count(void) {
    int *volatile counter = gc_calloc(sizeof(int), GC_NO_SCAN, NULL);
    swapcontext(&coroutine, &caller);
    printf("%d\n", *counter);
}

int main(void) {
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = malloc(STACK_SIZE), .ss_size = STACK_SIZE};
    coroutine.uc_link = &caller;
#ifdef FIXED
    gc_addRange(coroutine.uc_stack.ss_sp, STACK_SIZE, NULL);
#endif
    makecontext(&coroutine, count, 0);
    swapcontext(&caller, &coroutine);
    gc_collect();
    swapcontext(&caller, &coroutine);
    return 0;
}
