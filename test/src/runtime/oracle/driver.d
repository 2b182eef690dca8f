// Interprets the cases of d-cases.ts, one to a line, and prints for each what the collector did.
// All that it knows of a block lies in memory from malloc, which no collector scans.
module driver;

import core.memory, core.thread;
import core.stdc.stdio, core.stdc.stdlib, core.stdc.string;
import core.sys.posix.pthread, core.sys.posix.semaphore;

enum slots = 12, cellsPerPlace = 4, untracked = -1;
enum Kind { malloc, calloc, qalloc, smallClass, exactClass, largeClass, struct_, structs, bytes, pointers }
enum Form { start, base, middle, last, end, lastOfBlock, tagged, complemented }
enum Place { global, threadLocal, stack, malloced, range, oddRange, root, misaligned, worker, workerLocal, detached, foreign, fiber }
enum Collector { main, worker, foreign }

struct Slot { Kind kind; void* data; size_t length; void* base; }
struct Finalized { int slot, element; void* address; }
struct Helper { sem_t asked, done; }
struct State
{
    Slot[slots] blocks;
    void**[Place.max + 1] cells;
    Finalized[4096] finalized;
    int finalizedCount;
    Helper[Collector.max + 1] helpers;
    void*[cellsPerPlace + 1][4] unscanned;
}

__gshared State* state;
__gshared char* input;
__gshared void*[cellsPerPlace] globals;
__gshared void*[cellsPerPlace + 1] misaligned;
void*[cellsPerPlace] threadLocals;

// A precise collector scans the first word, and not the second.
mixin template Fields()
{
    void* pointer;
    size_t integer;
    int slot = untracked, element;
}

void note(int slot, int element, void* address)
{
    if (slot != untracked) state.finalized[state.finalizedCount++] = Finalized(slot, element, address);
}

class Sized(size_t size)
{
    mixin Fields;
    ubyte[size - 6 * size_t.sizeof] rest;
    ~this() { note(slot, 0, cast(void*) this); }
}

struct Element
{
    mixin Fields;
    ~this() { note(slot, element, &this - element); }
}

int next() { return cast(int) strtol(input, &input, 10); }

void[] instance(T)() { return (cast(void*) new T)[0 .. __traits(classInstanceSize, T)]; }

void[] array(T)(size_t size)
{
    auto elements = new T[(size + T.sizeof - 1) / T.sizeof];
    return elements;
}

void[] make(Kind kind, size_t size, uint attr)
{
    final switch (kind)
    {
    case Kind.malloc: return memset(GC.malloc(size, attr), 0, size)[0 .. size];
    case Kind.calloc: return GC.calloc(size, attr)[0 .. size];
    case Kind.qalloc: return memset(GC.qalloc(size, attr).base, 0, size)[0 .. size];
    case Kind.smallClass: return instance!(Sized!36);
    case Kind.exactClass: return instance!(Sized!48);
    case Kind.largeClass: return instance!(Sized!5000);
    case Kind.struct_: return (new Element)[0 .. 1];
    case Kind.structs: return array!Element(size);
    case Kind.bytes: return array!ubyte(size);
    case Kind.pointers: return array!(void*)(size);
    }
}

bool isClass(Kind kind) { return kind >= Kind.smallClass && kind <= Kind.largeClass; }
Element* fieldsOf(ref Slot slot) { return cast(Element*)(slot.data + (isClass(slot.kind) ? 2 * size_t.sizeof : 0)); }

void describe(ref Slot slot)
{
    auto info = GC.query(slot.data);
    slot.base = info.base;
    printf("%d+%d/%d:%x ", cast(int)(slot.data - info.base), cast(int) slot.length, cast(int) info.size, info.attr);
}

// The next block is never a tracked one, so that a pointer past the end means the same wherever the block lies.
// Nor does a tracked block start a pool, since the real collector leaves that address on its own stack.
void allocate(int index, Kind kind, size_t size, uint attr)
{
    auto slot = &state.blocks[index];
    for (;;)
    {
        auto data = make(kind, size, attr);
        auto info = GC.query(data.ptr);
        *slot = Slot(kind, data.ptr, data.length);
        if (GC.malloc(info.size, GC.BlkAttr.NO_SCAN) == info.base + info.size && GC.addrOf(info.base - 1)) break;
    }
    describe(*slot);
    if (kind < Kind.smallClass || kind > Kind.structs) return;
    foreach (element; 0 .. cast(int)(kind == Kind.structs ? slot.length / Element.sizeof : 1))
    {
        fieldsOf(*slot)[element].slot = index;
        fieldsOf(*slot)[element].element = element;
    }
}

void reallocate(ref Slot slot, size_t size, uint attr)
{
    slot.data = memset(GC.realloc(slot.data, size, attr), 0, size);
    slot.length = size;
    describe(slot);
}

// Whether a block of pages grows in place depends on its neighbours, so only a small one shows its capacity.
void resize(ref Slot slot, int operation, size_t offset, size_t count)
{
    auto array = cast(ubyte[]) slot.data[offset % slot.length .. slot.length];
    auto before = array.ptr;
    const wasSmall = GC.sizeOf(slot.base) < 4096;
    if (operation == 0) foreach (_; 0 .. count) array ~= 1;
    if (operation == 1) array.length += count;
    if (operation == 2) printf("%d ", array.reserve(array.length + count) >= array.length + count);
    if (operation == 3) array = array[0 .. 1 + count % $].assumeSafeAppend;
    if (operation == 4) (array = array[0 .. 1 + count % $]) ~= 1;
    if (wasSmall) printf("%d ", array.ptr is before);
    if (wasSmall && GC.query(array.ptr).size < 4096) printf("%d ", cast(int) array.capacity);
    else printf("%d ", array.capacity >= array.length);
    slot = Slot(slot.kind, array.ptr, array.length, GC.addrOf(array.ptr));
}

void* pointerTo(ref Slot slot, Form form)
{
    if (!slot.data) return null;
    final switch (form)
    {
    case Form.start: return slot.data;
    case Form.base: return slot.base;
    case Form.middle: return slot.data + slot.length / 2;
    case Form.last: return slot.data + slot.length - 1;
    case Form.end: return slot.data + slot.length;
    case Form.lastOfBlock: return slot.base + GC.sizeOf(slot.base) - 1;
    case Form.tagged: return cast(void*)(cast(size_t) slot.base | 1);
    case Form.complemented: return cast(void*) ~cast(size_t) slot.data;
    }
}

void hold(Place place, int cell, void* pointer)
{
    auto at = &state.cells[place][cell];
    if (place == Place.root) GC.removeRoot(*at);
    *at = pointer;
    if (place == Place.root) GC.addRoot(pointer);
}

// Words 0 and 1 are the first, and 2 and 3 the last. An untyped block also offers the end of its slack.
void link(ref Slot from, int word, void* pointer)
{
    if (!from.data || from.length < 16) return;
    auto words = cast(void**) from.data;
    if (from.kind <= Kind.qalloc && word == 3) words[GC.sizeOf(from.base) / size_t.sizeof - 1] = pointer;
    else if (from.kind <= Kind.qalloc || from.kind >= Kind.bytes) words[word < 2 ? word : from.length / size_t.sizeof - 1] = pointer;
    else
    {
        auto element = fieldsOf(from) + (from.kind == Kind.structs && word >= 2 ? from.length / Element.sizeof - 1 : 0);
        (&element.pointer)[word % 2] = pointer;
    }
}

// The vector registers too, since they are saved on the stack when the thread is stopped.
pragma(inline, false) void clearStack()
{
    static foreach (name; ["0", "1", "2", "3", "4", "5", "6", "7"])
    {
        version (GNU) mixin(`asm { "pxor %%xmm` ~ name ~ `, %%xmm` ~ name ~ `" : : : "memory"; }`);
        else mixin("asm { pxor XMM" ~ name ~ ", XMM" ~ name ~ "; }");
    }
    import core.volatile : volatileStore;
    uint[2048] words = void;
    foreach (ref word; words) volatileStore(&word, 0);
}

// druntime finalizes blocks in the order of their addresses, and those differ from heap to heap. So this prints
// whether that order held, and then each block's elements in the order in which they were finalized.
pragma(inline, false) void report()
{
    auto finalized = state.finalized[0 .. state.finalizedCount];
    foreach (index; 1 .. finalized.length)
        if (finalized[index].address < finalized[index - 1].address) printf("disorder ");
    printf("[");
    foreach (index, ref slot; state.blocks)
    {
        if (slot.data && GC.addrOf(slot.base) is null) slot = Slot.init;
        if (slot.data) printf(" %d", cast(int) index);
        foreach (entry; finalized)
            if (entry.slot == index) printf(" ~%d.%d", entry.slot, entry.element);
    }
    printf(" ] ");
    state.finalizedCount = 0;
}

void collect(Collector who)
{
    clearStack();
    if (who == Collector.main) GC.collect();
    else
    {
        sem_post(&state.helpers[who].asked);
        while (sem_wait(&state.helpers[who].done)) {}
    }
    report();
}

pragma(inline, false) void perform(char operation)
{
    int[4] args;
    foreach (ref arg; args) arg = next();
    auto slot = &state.blocks[args[0]];
    switch (operation)
    {
    case 'a': return allocate(args[0], cast(Kind) args[1], args[2], args[3]);
    case 'r': return reallocate(*slot, args[1], args[2]);
    case 'z': return resize(*slot, args[1], args[2], args[3]);
    case 'h': return hold(cast(Place) args[1], args[2], pointerTo(*slot, cast(Form) args[3]));
    case 'd': return hold(cast(Place) args[1], args[2], null);
    case 'l': return link(state.blocks[args[1]], args[2], pointerTo(*slot, cast(Form) args[3]));
    case 's': printf("%x ", GC.setAttr(slot.base, args[1])); return;
    case 'u': printf("%x ", GC.clrAttr(slot.base, args[1])); return;
    case 'f': GC.free(pointerTo(*slot, cast(Form) args[1])); return report();
    case 'x': GC.runFinalizers((cast(void*) typeid(Sized!48).destructor)[0 .. 1]); return report();
    default: abort();
    }
}

void serve(Place place, Helper* helper)
{
    void*[cellsPerPlace] cells;
    state.cells[place] = cells.ptr;
    if (place == Place.worker) state.cells[Place.workerLocal] = threadLocals.ptr;
    for (;;)
    {
        clearStack();
        sem_post(&helper.done);
        while (sem_wait(&helper.asked)) {}
        if (!input) return;
        GC.collect();
    }
}

extern (C) void* foreignThread(void* detaches)
{
    if (detaches)
    {
        GC.addRoot(cast(void*) thread_attachThis());
        thread_detachThis();
    }
    serve(detaches ? Place.detached : Place.foreign, &state.helpers[detaches ? Collector.main : Collector.foreign]);
    return null;
}

void main()
{
    GC.disable();
    state = cast(State*) calloc(1, State.sizeof);
    void*[cellsPerPlace] onStack;
    with (Place) with (state)
    {
        cells[global] = globals.ptr;
        cells[threadLocal] = threadLocals.ptr;
        cells[stack] = onStack.ptr;
        foreach (index, place; [malloced, range, oddRange, root]) cells[place] = unscanned[index].ptr;
        cells[oddRange] = cast(void**)(cast(ubyte*) cells[oddRange] + 1);
        cells[Place.misaligned] = cast(void**)(cast(ubyte*) .misaligned.ptr + 2);
        // The first range leaves out the last cell, and the second ends inside it.
        GC.addRange(cells[range], (cellsPerPlace - 1) * size_t.sizeof);
        GC.addRange(cells[oddRange], cellsPerPlace * size_t.sizeof - 2);
    }

    pthread_t thread;
    foreach (ref helper; state.helpers) sem_init(&helper.asked, 0, 0), sem_init(&helper.done, 0, 0);
    new Thread(() => serve(Place.worker, &state.helpers[Collector.worker])).start();
    pthread_create(&thread, null, &foreignThread, null);
    pthread_create(&thread, null, &foreignThread, state);
    foreach (ref helper; state.helpers) sem_wait(&helper.done);
    auto fiber = new Fiber({
        void*[cellsPerPlace] cells;
        state.cells[Place.fiber] = cells.ptr;
        Fiber.yield();
    });
    GC.addRoot(cast(void*) fiber);
    fiber.call();

    __gshared char[4096] line;
    while ((input = fgets(line.ptr, line.length, stdin)) !is null)
    {
        for (char operation; (operation = *input++) != '\n';)
        {
            if (operation == 'c') collect(cast(Collector) next());
            else if (operation != ' ') perform(operation);
        }
        foreach (cell; 0 .. cellsPerPlace)
            for (Place place; place <= Place.max; place++) hold(place, cell, null);
        collect(Collector.main);
        memset(state.blocks.ptr, 0, state.blocks.sizeof);
        puts("");
    }
    sem_post(&state.helpers[Collector.worker].asked);
}
