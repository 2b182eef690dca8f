/* The behaviour that the core.memory.GC pages document, through gcemu.h. */
#include <gcemu.h>
#include <string.h>
#include "probe.h"

static int foreign, finalized, was_in_finalizer;
static uintptr_t hidden;
static void **range, *weak;

static void finalizer(void *block) {
    finalized += *(int *)block;
    was_in_finalizer = gc_inFinalizer();
}

static NOINLINE void *fresh(void) {
    void *block = gc_calloc(40, 0, 0);
    hidden = HIDE(block);
    return block;
}

static NOINLINE int survives(void) {
    wipe_stack();
    gc_collect();
    return gc_sizeOf(REVEAL(hidden)) != 0;
}

static NOINLINE void pointers(void) {
    char *block = gc_malloc(100, GC_NO_SCAN, 0);
    void *odd[] = {0, block + 8, &foreign};
    CHECK(gc_malloc(0, 0, 0) == 0 && gc_malloc(-1, 0, 0) == 0 && gc_calloc(0xc0000000, 0, 0) == 0);
    CHECK(gc_sizeOf(block) >= 100 && gc_addrOf(block + 99) == block);
    CHECK(gc_query(block + 8).base == block && gc_query(block).attr == GC_NO_SCAN);
    CHECK(gc_addrOf(0) == 0 && gc_addrOf(&foreign) == 0 && gc_query(&foreign).size == 0);
    for (int i = 0; i < 3; i++) {
        CHECK(gc_sizeOf(odd[i]) == 0 && gc_getAttr(odd[i]) == 0 && gc_extend(odd[i], 1, 1, 0) == 0);
        CHECK(gc_setAttr(odd[i], GC_NO_MOVE) == 0 && gc_clrAttr(odd[i], GC_NO_SCAN) == 0);
        CHECK(i == 0 || gc_realloc(odd[i], 10, 0, 0) == 0);
        gc_free(odd[i]);
    }
    CHECK(gc_setAttr(block, GC_APPENDABLE) == (GC_NO_SCAN | GC_APPENDABLE));
    CHECK(gc_clrAttr(block, GC_APPENDABLE) == GC_NO_SCAN);

    strcpy(block, "kept");
    char *moved = gc_realloc(block, 100000, 0, 0);
    CHECK(!strcmp(moved, "kept") && gc_getAttr(moved) == GC_NO_SCAN && gc_sizeOf(block) == 0);
    CHECK(gc_realloc(moved, 0, 0, 0) == 0 && gc_sizeOf(moved) == 0);

    unsigned long long before = gc_allocatedInCurrentThread();
    gc_BlkInfo info = gc_qalloc(5000, GC_NO_SCAN, 0);
    CHECK(info.size >= 5000 && info.size == gc_sizeOf(info.base) && info.attr == GC_NO_SCAN);
    CHECK(gc_stats().allocatedInCurrentThread == before + info.size && gc_stats().usedSize >= 5000);
}

static NOINLINE void add_root(void) { gc_addRoot(fresh()); }
static NOINLINE void remove_root(void) { gc_removeRoot(REVEAL(hidden)); }
static NOINLINE void store_in_range(void) { *range = fresh(); }
static NOINLINE void point_weakly(void) { weak = gc_weakpointerCreate(fresh()); }
static NOINLINE int weak_holds(void) { return gc_weakpointerGet(weak) == REVEAL(hidden); }

static NOINLINE void finalizable(int weight, size_t grown) {
    int *block = fresh();
    *block = weight;
    gc_setFinalizer(block, finalizer);
    hidden = HIDE(gc_realloc(block, grown, 0, 0));
}

int main(void) {
    pointers();
    size_t collections = gc_profileStats().numCollections;

    add_root();
    CHECK(survives());
    remove_root();
    CHECK(!survives());

    range = malloc(sizeof *range);
    gc_addRange(range, sizeof *range, 0);
    store_in_range();
    CHECK(survives());
    gc_removeRange(range);
    CHECK(!survives());

    point_weakly();
    CHECK(weak_holds() && !survives() && gc_weakpointerGet(weak) == 0);

    finalizable(1, 9000);
    CHECK(!survives() && finalized == 1 && was_in_finalizer && !gc_inFinalizer());
    finalizable(10, 40);
    gc_runFinalizers(1, (char *)finalizer + 1);
    CHECK(finalized == 1);
    gc_runFinalizers(1, finalizer);
    CHECK(finalized == 11);
    finalizable(100, 40);
    gc_setTermCleanupLevel(GC_CLEANUP_IGNORE_STACKS);
    gc_term();
    CHECK(finalized == 111 && gc_profileStats().numCollections >= collections + 7);
    puts("ok");
}
