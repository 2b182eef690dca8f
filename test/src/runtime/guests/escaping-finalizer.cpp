// Finalizers that leave by an exception and by longjmp. The collector must work afterwards.
#include <csetjmp>
#include <gcemu.h>
#include "probe.h"

static std::jmp_buf landing;
static void throws(void *) { throw 7; }
static void jumps(void *) { std::longjmp(landing, 1); }
static void returns(void *) { puts("finalized"); }
static NOINLINE void drop(gc_Finalizer finalizer) { gc_setFinalizer(gc_malloc(16, 0, 0), finalizer); }

// gcemu.h's own bodies throw nothing, so the compiler must not see which function this is.
static void (*volatile collect)() = gc_collect;

static void collect_with(gc_Finalizer finalizer) {
    drop(finalizer);
    wipe_stack();
    collect();
}

int main() {
    try {
        collect_with(throws);
    } catch (int thrown) {
        printf("caught %d\n", thrown);
    }
    if (setjmp(landing) == 0) collect_with(jumps);
    printf("in a finalizer: %d\n", gc_inFinalizer());
    collect_with(returns);
}
