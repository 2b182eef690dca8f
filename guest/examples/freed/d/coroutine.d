/// A suspended coroutine, which is not a Fiber, holds pointers on a stack that druntime does not know.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;
import core.stdc.stdlib : malloc;
import core.sys.posix.ucontext;

enum stackSize = 65_536;

__gshared ucontext_t caller, coroutine;

extern (C) void count()
{
    int*[8] counters;
    foreach (ref counter; counters) counter = new int;
    swapcontext(&coroutine, &caller);
    foreach (counter; counters) printf("%d\n", *counter);
}

void main()
{
    getcontext(&coroutine);
    coroutine.uc_stack.ss_sp = malloc(stackSize);
    coroutine.uc_stack.ss_size = stackSize;
    coroutine.uc_link = &caller;
    version (Fixed) GC.addRange(coroutine.uc_stack.ss_sp, stackSize);
    makecontext(&coroutine, &count, 0);
    // A collection that started on the coroutine's stack would scan from there to the thread's own.
    GC.disable();
    swapcontext(&caller, &coroutine);
    GC.collect();
    swapcontext(&caller, &coroutine);
}
