/* What holds of blocks with a collector and without. Needs no libc; the status is the line that failed. */
#include <gcemu.h>

#define CHECK(condition) if (!(condition)) return __LINE__

static int foreign;

int check_blocks(void) {
    char *p = (char *)gc_calloc(100, GC_NO_SCAN, 0), *moved;
    gc_BlkInfo info = gc_query(p + 99);
    void *weak = gc_weakpointerCreate(p);
    CHECK(p && (size_t)p % 16 == 0 && p[99] == 0);
    CHECK(info.base == p && info.size >= 100 && info.size == gc_sizeOf(p) && info.attr == GC_NO_SCAN);
    CHECK(gc_addrOf(p + 1) == p && !gc_sizeOf(p + 1) && !gc_getAttr(p + 1));
    CHECK(!gc_addrOf(&foreign) && !gc_sizeOf(&foreign) && !gc_sizeOf(0));
    CHECK(!gc_malloc(0, 0, 0) && !gc_malloc(-(size_t)8, 0, 0));
    CHECK(gc_setAttr(p, GC_APPENDABLE) == (GC_NO_SCAN | GC_APPENDABLE));
    CHECK(gc_clrAttr(p, GC_APPENDABLE) == GC_NO_SCAN);
    gc_collect();
    CHECK(gc_weakpointerGet(weak) == p);
    gc_weakpointerDestroy(weak);

    p[99] = 42;
    moved = (char *)gc_realloc(p, 3 << 20, 0, 0);
    CHECK(moved != p && moved[99] == 42 && gc_getAttr(moved) == GC_NO_SCAN && !gc_sizeOf(p));
    CHECK(gc_qalloc(40, 0, 0).size >= 40 && gc_stats().usedSize >= 3 << 20);
    gc_free(moved);
    CHECK(!gc_sizeOf(moved));

    CHECK(gc_getTermCleanupLevel() == GC_CLEANUP_COLLECT);
    gc_setTermCleanupLevel(GC_CLEANUP_NONE);
    gc_setTermCleanupLevel(3);
    CHECK(gc_getTermCleanupLevel() == GC_CLEANUP_NONE);
    return 0;
}
