// Each argument names a scene in which a hosted collector once differed from druntime's.
module scenes;

import core.exception, core.memory, core.thread, core.time;
import core.stdc.stdio, core.stdc.stdlib;
import core.sys.posix.pthread, core.sys.posix.semaphore, core.sys.posix.signal, core.sys.posix.sys.mman;
import core.sys.posix.ucontext;

class Named
{
    string name;
    this(string name) { this.name = name; }
    ~this() { printf("%s is finalized\n", name.ptr); }
}

pragma(inline, false) void clearStack()
{
    import core.volatile : volatileStore;
    uint[4096] words = void;
    foreach (ref word; words) volatileStore(&word, 0);
}

void append()
{
    int[] numbers;
    foreach (number; 0 .. 3000)
    {
        const before = numbers.ptr;
        numbers ~= number;
        if (numbers.ptr !is before) printf("%d:%d ", number, cast(int) numbers.capacity);
    }
    numbers = numbers[0 .. 10];
    printf("\n%d, then %d\n", cast(int) numbers.capacity, cast(int) numbers.assumeSafeAppend.capacity);
    shared(char)[] text;
    printf("%d reserved\n", cast(int) text.reserve(300));
}

// A swept array must leave the cache of appends, or the block that takes its place would seem to be an array.
void cache()
{
    static void* appendAndDrop()
    {
        ubyte[] dropped = new ubyte[700];
        dropped ~= 1;
        return cast(void*) ~cast(size_t) dropped.ptr;
    }
    int reused, mistaken;
    foreach (_; 0 .. 10)
    {
        const hidden = cast(size_t) appendAndDrop();
        clearStack();
        GC.collect();
        foreach (__; 0 .. 50)
        {
            auto plain = (cast(ubyte*) GC.malloc(800, GC.BlkAttr.NO_SCAN))[0 .. 701];
            if (cast(size_t) plain.ptr != ~hidden) continue;
            reused++;
            mistaken += plain.capacity != 0;
        }
    }
    printf("reused: %d, mistaken for an array: %d\n", reused > 0, mistaken);
}

void errors()
{
    __gshared void*[4] huge;
    try foreach (ref block; huge) block = GC.malloc(1_400_000_000, GC.BlkAttr.NO_SCAN);
    catch (OutOfMemoryError error) printf("%.*s\n", cast(int) error.msg.length, error.msg.ptr);
    foreach (block; huge) GC.free(block);
    GC.minimize();
    try printf("%x\n", GC.getAttr(GC.realloc(GC.malloc(10), 100, GC.BlkAttr.APPENDABLE)));
    catch (InvalidMemoryOperationError error) printf("%.*s\n", cast(int) error.msg.length, error.msg.ptr);
}

void allocatesInFinalizer()
{
    static class Greedy { ~this() { cast(void) GC.malloc(1); } }
    __gshared Object latest;
    foreach (_; 0 .. 10) latest = new Greedy;
    try GC.collect();
    catch (InvalidMemoryOperationError error) printf("%.*s\n", cast(int) error.msg.length, error.msg.ptr);
    fflush(stdout);
    _Exit(0);
}

Object inThreadLocal;
__gshared Object inGlobal;

void atExit()
{
    inGlobal = new Named("spacer");
    inGlobal = new Named("global");
    inThreadLocal = new Named("thread-local");
}

// The collecting thread's vector registers are not roots. Once it has detached, neither are the others.
version (GNU) void registers()
{
    static size_t make(string name) { return ~cast(size_t) cast(void*) new Named(name); }
    inGlobal = new Named("first in its pool");
    const inVector = make("xmm7"), inGeneral = make("esi");
    clearStack();
    asm { "notl %0; movd %0, %%xmm7; xorl %0, %0; notl %%esi; call gc_collect; notl %%esi" : : "a" (inVector), "S" (inGeneral) : "ecx", "edx", "memory"; }
    puts("detaching");
    __gshared Thread self;
    self = Thread.getThis();
    new Thread({ Thread.sleep(1.seconds); }).start();
    Thread.sleep(10.msecs);
    thread_detachThis();
    clearStack();
    asm { "notl %%esi; call gc_collect; notl %%esi" : : "S" (inGeneral) : "eax", "ecx", "edx", "memory"; }
    fflush(stdout);
    _Exit(0);
}

void churn(size_t size, size_t live)()
{
    __gshared void*[live] ring;
    foreach (index; 0 .. 40_000_000 / size) ring[index % $] = GC.malloc(size, GC.BlkAttr.NO_SCAN);
    const stats = GC.stats;
    printf("%d %d\n", cast(int) GC.profileStats.numCollections, cast(int)((stats.usedSize + stats.freeSize) >> 20));
}

void keepsRoomForMalloc()
{
    __gshared void*[512] ring;
    foreach (index; 0 .. 60_000) ring[index % $] = GC.malloc(128 << 10, GC.BlkAttr.NO_SCAN);
    puts(malloc(1 << 30) ? "there is room" : "there is none");
}

void blocksSignals()
{
    __gshared sem_t ready, done;
    auto thread = new Thread({
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, null);
        sem_post(&ready);
        while (sem_wait(&done)) {}
    }).start();
    sem_wait(&ready);
    GC.collect();
    GC.collect();
    sem_post(&done);
}

void collectsOnOwnStack()
{
    static extern (C) void run()
    {
        auto kept = new Named("on the coroutine's stack");
        GC.collect();
        printf("still %s\n", kept.name.ptr);
    }
    __gshared ucontext_t caller, coroutine;
    getcontext(&coroutine);
    coroutine.uc_stack.ss_sp = malloc(coroutine.uc_stack.ss_size = 1 << 16);
    coroutine.uc_link = &caller;
    makecontext(&coroutine, &run, 0);
    swapcontext(&caller, &coroutine);
}

void unmapsRange()
{
    inGlobal = new Object;
    auto page = mmap(null, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    GC.addRange(page, 4096);
    mprotect(page, 4096, PROT_NONE);
    GC.collect();
    GC.removeRange(page);
}

import core.gc.gcinterface : Collector = GC;
extern (C) Collector gc_getProxy() nothrow;

void usesProxy() { gc_getProxy().collect(); }

alias smallChurn = churn!(200, 1000), largeChurn = churn!(20_000, 10), growingChurn = churn!(1000, 12_000);

void main(string[] args)
{
    foreach (scene; args[1 .. $])
        static foreach (name; __traits(allMembers, scenes))
            static if (name != "main" && is(typeof(&__traits(getMember, scenes, name)) : void function()))
                if (scene == name) __traits(getMember, scenes, name)();
}
