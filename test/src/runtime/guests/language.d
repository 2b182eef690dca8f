// What D programs do with their collector. The native build must print the same.
import core.exception, core.memory, core.stdc.stdio, core.stdc.stdlib : calloc;
import core.thread;

struct Entry { size_t hash; int[] values; string name; }
class Node { Node next; size_t weight; this(Node next, size_t weight) { this.next = next; this.weight = weight; } }

__gshared int classesDestroyed, structsDestroyed, refusals;
class Counted { ~this() { classesDestroyed += GC.inFinalizer; } }
struct Tallied { int unused; ~this() { structsDestroyed += GC.inFinalizer; } }
class Allocating {
    ~this() {
        try cast(void) GC.malloc(1);
        catch (InvalidMemoryOperationError) refusals++;
    }
}
class Throwing {
    __gshared Exception prepared;
    ~this() { if (auto thrown = prepared) { prepared = null; throw thrown; } }
}

pragma(inline, false) void churn() { foreach (i; 0 .. 300) new int[](i)[] = -1; GC.collect(); }
pragma(inline, false) void drop(T)(int count) { __gshared T last; foreach (i; 0 .. count) last = new T; last = null; }
int delegate() counter(int start) { return () => start++; }

void containers() {
    Entry[] entries;
    Node[string] byName;
    Node[][int] groups;
    const(Node)[2][] pairs;
    int delegate()[] counters;
    foreach (i; 0 .. 1500) {
        auto name = "n" ~ cast(char)('a' + i % 26) ~ cast(char)('a' + i / 26 % 26);
        entries ~= Entry(i * 0x9e3779b1u, [i, i + 1], name);
        byName[name] = new Node(byName.get(name, null), i);
        groups[i % 7] ~= new Node(null, i);
        pairs ~= [new Node(null, 1), new Node(null, 2)];
        counters ~= counter(i);
        if (i % 500 == 0) churn();
    }
    churn();
    size_t sum;
    foreach (entry; entries) sum += entry.values[1] + entry.name[2];
    foreach (list; byName) for (auto node = list; node; node = node.next) sum += node.weight;
    foreach (group; groups) foreach (node; group) sum += node.weight;
    foreach (pair; pairs) sum += pair[0].weight + pair[1].weight;
    foreach (next; counters) sum += next() + next();
    printf("containers: %u\n", cast(uint) sum);
}

void destructors() {
    drop!Counted(100);
    __gshared Tallied[] array;
    foreach (i; 0 .. 50) { array = new Tallied[](2); array = null; cast(void) new Tallied; }
    drop!Allocating(20);
    churn();
    printf("destructors: %d %d %d\n", classesDestroyed > 90, structsDestroyed > 90, refusals > 10);

    GC.disable();
    drop!Throwing(20);
    Throwing.prepared = new Exception("from a destructor");
    try GC.collect();
    catch (FinalizeError) printf("FinalizeError\n");
    GC.enable();
    churn();
}

void outOfMemory() {
    try cast(void) GC.malloc(size_t.max / 8 * 7);
    catch (OutOfMemoryError) printf("OutOfMemoryError\n");
}

__gshared size_t hidden;
int* local;
__gshared int* global;
pragma(inline, false) void put(int** place) { auto block = cast(int*) GC.calloc(200); hidden = ~cast(size_t) block; *place = block; }
pragma(inline, false) void wipeStack() { import core.volatile; uint[4096] dead = void; foreach (ref word; dead) volatileStore(&word, 0); }
pragma(inline, false) void store(int** place) { put(place); wipeStack(); }
pragma(inline, false) void report(const char* name) {
    GC.collect();
    printf("%s: %s\n", name, GC.addrOf(cast(void*) ~hidden) ? "lives".ptr : "dies".ptr);
}

pragma(inline, false) void keepInKey(int** place) {
    import core.sys.posix.pthread;
    pthread_key_t key;
    pthread_key_create(&key, null);
    pthread_setspecific(key, *place);
    *place = null;
}

void roots() {
    auto outside = cast(int**) calloc(1, 16);
    store(&global); report("static data");
    store(&local); report("thread-local storage");
    store(outside); report("malloc memory");
    GC.addRange(outside, 16);
    store(outside); report("an added range");
    store(outside); keepInKey(outside); wipeStack(); report("the first thread's key");
    auto opaque = cast(int**) GC.malloc(16, GC.BlkAttr.NO_SCAN);
    store(opaque); report("a NO_SCAN block");
    auto fiber = new Fiber(function { int* held; store(&held); Fiber.yield(); }, 1 << 16);
    fiber.call(); report("a suspended fiber");
    fiber.call();

    foreach (detached; [false, true]) {
        import core.atomic;
        shared int stage;
        auto thread = new Thread({
            int* held;
            auto self = Thread.getThis();
            store(&held);
            if (detached) thread_detachThis();
            wipeStack();
            atomicStore(stage, 1);
            while (atomicLoad(stage) == 1) Thread.yield();
        }).start();
        while (atomicLoad(stage) == 0) Thread.yield();
        report(detached ? "a detached thread" : "another thread");
        atomicStore(stage, 2);
        thread.join();
    }
}

void main() {
    containers();
    destructors();
    outOfMemory();
    roots();
}
