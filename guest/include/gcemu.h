/* gcemu.h: the garbage collector of a C or C++ program that runs under gcemu. MIT licence.
 *
 * Include it wherever you like, link nothing, and do not strip the executable: gcemu finds these
 * functions by name and replaces them. Anywhere else they allocate and never collect.
 * Names and argument order are those of D's collector interface. The manual is docs/guest-api.md.
 */
#ifndef GCEMU_H
#define GCEMU_H

#pragma GCC system_header

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Block attributes. */
#define GC_FINALIZE 1u     /* run its finalizer when it is collected */
#define GC_NO_SCAN 2u      /* it holds no pointers */
#define GC_NO_MOVE 4u      /* even Immix leaves it where it is */
#define GC_APPENDABLE 8u   /* only D's runtime gives this a meaning */
#define GC_NO_INTERIOR 16u /* only a pointer to its start keeps it (blocks of a page or more) */
#define GC_STRUCTFINAL 32u /* only D's runtime gives this a meaning */

/* What gc_term does. */
#define GC_CLEANUP_NONE 0u
#define GC_CLEANUP_COLLECT 1u /* the default */
#define GC_CLEANUP_IGNORE_STACKS 2u

typedef struct gc_BlkInfo {
    void *base;
    size_t size;
    unsigned attr;
} gc_BlkInfo;

typedef struct gc_Stats {
    size_t usedSize;
    size_t freeSize;
    unsigned long long allocatedInCurrentThread;
} gc_Stats;

/* Times are modelled, in units of 100 ns, like D's Duration. */
typedef struct gc_ProfileStats {
    size_t numCollections;
    long long totalCollectionTime;
    long long totalPauseTime;
    long long maxPauseTime;
    long long maxCollectionTime;
} gc_ProfileStats;

/* What CDGC's own gc_stats returned. */
typedef struct gc_PoolStats {
    size_t poolsize;     /* bytes in all pools */
    size_t usedsize;     /* bytes in small blocks that are in use */
    size_t freeblocks;   /* free pages */
    size_t freelistsize; /* bytes on the free lists */
    size_t pageblocks;   /* large blocks */
} gc_PoolStats;

typedef void (*gc_Finalizer)(void *block);

/* Allocation. `map` is a pointer map; null means that any word may be a pointer.
   The result is null if the size is 0 or memory has run out. */
void *gc_malloc(size_t size, unsigned attr, const void *map);
void *gc_calloc(size_t size, unsigned attr, const void *map);
gc_BlkInfo gc_qalloc(size_t size, unsigned attr, const void *map);
/* Frees the old block if it moves. An `attr` of 0 keeps the attributes. */
void *gc_realloc(void *p, size_t size, unsigned attr, const void *map);
/* Grows a block in place by `least` to `most` bytes. Returns its new size, or 0. */
size_t gc_extend(void *p, size_t least, size_t most, const void *map);
size_t gc_reserve(size_t size);
/* Runs no finalizer. */
void gc_free(void *p);

/* Blocks. Only gc_addrOf and gc_query take an interior pointer. All give 0 for what is not a block. */
void *gc_addrOf(void *p);
size_t gc_sizeOf(void *p);
gc_BlkInfo gc_query(void *p);
unsigned gc_getAttr(void *p);
/* Both return the attributes after the change. */
unsigned gc_setAttr(void *p, unsigned attr);
unsigned gc_clrAttr(void *p, unsigned attr);

/* Collection. gc_collect returns after a whole one. Calls of gc_disable nest. */
void gc_collect(void);
void gc_enable(void);
void gc_disable(void);
void gc_minimize(void);

/* Roots, beyond static data, thread-local storage, stacks and registers. */
void gc_addRoot(void *p);
void gc_removeRoot(void *p);
void gc_addRange(void *p, size_t size, const void *map);
void gc_removeRange(void *p);

/* Gives a block its finalizer and sets GC_FINALIZE; null takes both away. */
void gc_setFinalizer(void *p, gc_Finalizer finalizer);
/* Finalizes and frees every block whose finalizer's code lies in the segment. */
void gc_runFinalizers(size_t length, const void *segment);
int gc_inFinalizer(void);

/* Weak pointers. gc_weakpointerGet returns null once the target has been collected. */
void *gc_weakpointerCreate(void *target);
void *gc_weakpointerGet(void *weak);
void gc_weakpointerDestroy(void *weak);

/* Statistics. */
gc_Stats gc_stats(void);
gc_ProfileStats gc_profileStats(void);
gc_PoolStats gc_poolStats(void);
unsigned long long gc_allocatedInCurrentThread(void);

/* Start and end. Neither is needed, but without gc_term nothing is collected at exit. */
void gc_init(void);
void gc_term(void);
/* Ignores a level that is not one of GC_CLEANUP_*. */
void gc_setTermCleanupLevel(unsigned level);
unsigned gc_getTermCleanupLevel(void);

/* The map of an array of pointers. */
static const size_t gc_pointerArrayMap[3] __attribute__((__unused__)) = {1, 1, 1};

/* Defines `name`, the constant pointer map of a struct, from the 1 to 16 fields that may hold pointers:
 *
 *     struct node { struct node *left, *right; unsigned hash; };
 *     GC_POINTER_MAP(node_map, struct node, left, right);
 *     struct node *node = gc_calloc(sizeof *node, 0, node_map);
 *
 * A field may be an array, a union or a struct; every aligned word of it is then scanned.
 */
#define GC_POINTER_MAP(name, type, ...) GCEMU_MAP(name, type, __VA_ARGS__)

#ifdef __cplusplus
}
#endif

/* ---- The rest is not part of the interface. First, how a map is computed at compile time. ---- */

#define GCEMU_BITS (8 * sizeof(size_t))
#define GCEMU_WORDS(bytes) (((bytes) + sizeof(size_t) - 1) / sizeof(size_t))
#define GCEMU_BITMAP_LENGTH(type) ((GCEMU_WORDS(sizeof(type)) + GCEMU_BITS - 1) / GCEMU_BITS)
#define GCEMU_END(type, field) (offsetof(type, field) + sizeof(((type *)0)->field))
/* 5 is the class of pointers, and so of arrays. Any other field only may hold a pointer. */
#define GCEMU_IS_POINTER(type, field) (__builtin_classify_type(((type *)0)->field) == 5)

#define GCEMU_EACH_1(m, x, f) m(x, f)
#define GCEMU_EACH_2(m, x, f, ...) m(x, f) GCEMU_EACH_1(m, x, __VA_ARGS__)
#define GCEMU_EACH_3(m, x, f, ...) m(x, f) GCEMU_EACH_2(m, x, __VA_ARGS__)
#define GCEMU_EACH_4(m, x, f, ...) m(x, f) GCEMU_EACH_3(m, x, __VA_ARGS__)
#define GCEMU_EACH_5(m, x, f, ...) m(x, f) GCEMU_EACH_4(m, x, __VA_ARGS__)
#define GCEMU_EACH_6(m, x, f, ...) m(x, f) GCEMU_EACH_5(m, x, __VA_ARGS__)
#define GCEMU_EACH_7(m, x, f, ...) m(x, f) GCEMU_EACH_6(m, x, __VA_ARGS__)
#define GCEMU_EACH_8(m, x, f, ...) m(x, f) GCEMU_EACH_7(m, x, __VA_ARGS__)
#define GCEMU_EACH_9(m, x, f, ...) m(x, f) GCEMU_EACH_8(m, x, __VA_ARGS__)
#define GCEMU_EACH_10(m, x, f, ...) m(x, f) GCEMU_EACH_9(m, x, __VA_ARGS__)
#define GCEMU_EACH_11(m, x, f, ...) m(x, f) GCEMU_EACH_10(m, x, __VA_ARGS__)
#define GCEMU_EACH_12(m, x, f, ...) m(x, f) GCEMU_EACH_11(m, x, __VA_ARGS__)
#define GCEMU_EACH_13(m, x, f, ...) m(x, f) GCEMU_EACH_12(m, x, __VA_ARGS__)
#define GCEMU_EACH_14(m, x, f, ...) m(x, f) GCEMU_EACH_13(m, x, __VA_ARGS__)
#define GCEMU_EACH_15(m, x, f, ...) m(x, f) GCEMU_EACH_14(m, x, __VA_ARGS__)
#define GCEMU_EACH_16(m, x, f, ...) m(x, f) GCEMU_EACH_15(m, x, __VA_ARGS__)
#define GCEMU_PICK(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, count, ...) GCEMU_EACH_##count
#define GCEMU_EACH(m, x, ...) \
    GCEMU_PICK(__VA_ARGS__, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0)(m, x, __VA_ARGS__)

#ifndef __cplusplus

/* In word `i` of a bitmap: the bits below `bit`, and those of the aligned words of a field. */
#define GCEMU_BELOW(i, bit) \
    ((bit) / GCEMU_BITS == (i) ? ((size_t)1 << (bit) % GCEMU_BITS) - 1 : -(size_t)((bit) / GCEMU_BITS > (i)))
#define GCEMU_MASK(i, type, field) \
    (GCEMU_BELOW(i, GCEMU_END(type, field) / sizeof(size_t)) & ~GCEMU_BELOW(i, GCEMU_WORDS(offsetof(type, field))))

#define GCEMU_ANY(type, field) 1
#define GCEMU_OPEN(...) __VA_ARGS__
#define GCEMU_NOTHING()
#define GCEMU_OR(x, field) GCEMU_OR_(field, GCEMU_OPEN x)
#define GCEMU_OR_(...) GCEMU_OR__(__VA_ARGS__)
#define GCEMU_OR__(field, i, counts, type) | (counts(type, field) ? GCEMU_MASK(i, type, field) : 0)
#define GCEMU_WORD(i, counts, type, ...) [i] = 0 GCEMU_EACH(GCEMU_OR, (i, counts, type), __VA_ARGS__),

/* A field fills the bitmap's words that it spans. The first and last are then recomputed from all the
   fields, since others may share them. GCEMU_NOTHING delays that inner loop until the outer has ended. */
#define GCEMU_INDEX(offset) ((offset) / sizeof(size_t) / GCEMU_BITS)
#define GCEMU_FIELD(x, field) GCEMU_FIELD_(field, GCEMU_OPEN x)
#define GCEMU_FIELD_(...) GCEMU_FIELD__(__VA_ARGS__)
#define GCEMU_FIELD__(field, counts, type, ...) \
    [GCEMU_INDEX(offsetof(type, field)) ... GCEMU_INDEX(GCEMU_END(type, field) - 1)] = -(size_t)counts(type, field), \
    GCEMU_WORD GCEMU_NOTHING()(GCEMU_INDEX(offsetof(type, field)), counts, type, __VA_ARGS__) \
    GCEMU_WORD GCEMU_NOTHING()(GCEMU_INDEX(GCEMU_END(type, field) - 1), counts, type, __VA_ARGS__)
#define GCEMU_RESCAN(...) __VA_ARGS__
#define GCEMU_BITMAP(counts, type, ...) \
    {GCEMU_RESCAN(GCEMU_EACH(GCEMU_FIELD, (counts, type, __VA_ARGS__), __VA_ARGS__))}

#define GCEMU_MAP(name, type, ...) \
    _Pragma("GCC diagnostic push") _Pragma("GCC diagnostic ignored \"-Woverride-init\"") \
    __extension__ static const struct { \
        size_t words, scan[GCEMU_BITMAP_LENGTH(type)], pointers[GCEMU_BITMAP_LENGTH(type)]; \
    } name[1] = {{GCEMU_WORDS(sizeof(type)), GCEMU_BITMAP(GCEMU_ANY, type, __VA_ARGS__), \
                  GCEMU_BITMAP(GCEMU_IS_POINTER, type, __VA_ARGS__)}}; \
    _Pragma("GCC diagnostic pop") __extension__ _Static_assert(1, "takes the caller's semicolon")

#elif __cplusplus >= 201402L

extern "C++" {
template <class Type> struct gcemu_Map {
    size_t words, scan[GCEMU_BITMAP_LENGTH(Type)], pointers[GCEMU_BITMAP_LENGTH(Type)];

    constexpr gcemu_Map with(size_t start, size_t end, bool isPointer) const {
        gcemu_Map map = *this;
        for (size_t word = GCEMU_WORDS(start); word < end / sizeof(size_t); word++) {
            map.scan[word / GCEMU_BITS] |= size_t(1) << word % GCEMU_BITS;
            map.pointers[word / GCEMU_BITS] |= size_t(isPointer) << word % GCEMU_BITS;
        }
        return map;
    }
};
}

#define GCEMU_FIELD(type, field) .with(offsetof(type, field), GCEMU_END(type, field), GCEMU_IS_POINTER(type, field))
#define GCEMU_MAP(name, type, ...) \
    static constexpr gcemu_Map<type> name[1] = { \
        gcemu_Map<type>{GCEMU_WORDS(sizeof(type)), {}, {}} GCEMU_EACH(GCEMU_FIELD, type, __VA_ARGS__)}

#endif

/* ---- The functions' bodies, which run only where gcemu does not replace them. ---- */

#ifdef __cplusplus
extern "C" {
#endif

/* Weak, so that every file may define them. No optimiser may look inside, inline or merge them, and one
   section for all keeps a linker from folding them or dropping the marker. */
#if __has_attribute(__noipa__)
#define GCEMU_OPAQUE __noipa__
#else
#define GCEMU_OPAQUE __noinline__
#endif
#define GCEMU_ENTRY \
    __attribute__((__weak__, __used__, GCEMU_OPAQUE, __visibility__("default"), __section__(".text.gcemu")))

/* Tells these gc_* functions from druntime's, which take a TypeInfo in place of a map. */
GCEMU_ENTRY void gcemu_abi_1(void) {}

/* Blocks lie one after another in chunks, each after a header. No memory is used twice. */
struct gcemu_header { size_t size; unsigned short attr, freed; };
struct gcemu_chunk { struct gcemu_chunk *older; char *first, *next, *end; };
struct gcemu_state { struct gcemu_chunk *newest; size_t used; unsigned cleanup; int locked; };
__attribute__((__weak__)) struct gcemu_state gcemu_fallback = {0, 0, GC_CLEANUP_COLLECT, 0};

#define GCEMU_HEADER(p) ((struct gcemu_header *)(p) - 1)

static __inline__ void gcemu_lock(void) { while (__sync_lock_test_and_set(&gcemu_fallback.locked, 1)) {} }
static __inline__ void gcemu_unlock(void) { __sync_lock_release(&gcemu_fallback.locked); }

static __inline__ void *gcemu_zeroed_memory(size_t size) {
#ifdef __i386__
    /* mmap2 itself, so that a guest needs no libc. */
    size_t result;
    __asm__ __volatile__("push %%ebp; xor %%ebp, %%ebp; int $0x80; pop %%ebp"
                         : "=a"(result) : "a"(192), "b"(0), "c"(size), "d"(3), "S"(0x22), "D"(-1) : "memory", "cc");
    return result > -(size_t)4096 ? 0 : (void *)result;
#else
    return __builtin_calloc(1, size);
#endif
}

static __inline__ struct gcemu_chunk *gcemu_chunk_with_room(size_t room) {
    struct gcemu_chunk *chunk = gcemu_fallback.newest;
    size_t size = room + 64 < 65536 ? 65536 : room + 64;
    if (chunk && (size_t)(chunk->end - chunk->next) >= room) return chunk;
    chunk = (struct gcemu_chunk *)gcemu_zeroed_memory(size);
    if (!chunk) return 0;
    chunk->first = chunk->next = (char *)chunk + 64;
    chunk->end = (char *)chunk + size;
    chunk->older = gcemu_fallback.newest;
    return gcemu_fallback.newest = chunk;
}

GCEMU_ENTRY void *gc_malloc(size_t size, unsigned attr, const void *map) {
    size_t stride = (size + sizeof(struct gcemu_header) + 15) & ~(size_t)15;
    struct gcemu_chunk *chunk;
    char *block = 0;
    if (size == 0 || size > ~(size_t)0 / 2) return 0;
    gcemu_lock();
    chunk = gcemu_chunk_with_room(stride);
    if (chunk) {
        block = chunk->next;
        chunk->next += stride;
        GCEMU_HEADER(block)->size = stride - sizeof(struct gcemu_header);
        GCEMU_HEADER(block)->attr = attr;
        gcemu_fallback.used += GCEMU_HEADER(block)->size;
    }
    gcemu_unlock();
    return block;
}

GCEMU_ENTRY gc_BlkInfo gc_query(void *p) {
    gc_BlkInfo info = {0, 0, 0};
    struct gcemu_chunk *chunk;
    char *block;
    gcemu_lock();
    chunk = gcemu_fallback.newest;
    while (chunk && !((char *)p >= chunk->first && (char *)p < chunk->next)) chunk = chunk->older;
    for (block = chunk ? chunk->first : 0; chunk && block <= (char *)p;) {
        struct gcemu_header *header = GCEMU_HEADER(block);
        if ((char *)p < block + header->size && !header->freed) {
            info.base = block;
            info.size = header->size;
            info.attr = header->attr;
        }
        block += header->size + sizeof *header;
    }
    gcemu_unlock();
    return info;
}

GCEMU_ENTRY void *gc_realloc(void *p, size_t size, unsigned attr, const void *map) {
    size_t kept = gc_sizeOf(p);
    volatile char *moved; /* volatile, or the loop would become a call of memcpy */
    if (p && !kept) return 0;
    moved = (char *)gc_malloc(size, attr ? attr : gc_getAttr(p), map);
    if (size && !moved) return 0;
    for (kept = kept < size ? kept : size; kept--;) moved[kept] = ((char *)p)[kept];
    gc_free(p);
    return (void *)moved;
}

GCEMU_ENTRY gc_BlkInfo gc_qalloc(size_t size, unsigned attr, const void *map) {
    return gc_query(gc_malloc(size, attr, map));
}

GCEMU_ENTRY void gc_setFinalizer(void *p, gc_Finalizer finalizer) {
    (finalizer ? gc_setAttr : gc_clrAttr)(p, GC_FINALIZE);
}

GCEMU_ENTRY void *gc_weakpointerCreate(void *target) {
    void **cell = target ? (void **)gc_malloc(sizeof target, GC_NO_SCAN, 0) : 0;
    if (cell) *cell = target;
    return cell;
}

GCEMU_ENTRY void *gc_calloc(size_t size, unsigned attr, const void *map) { return gc_malloc(size, attr, map); }
GCEMU_ENTRY size_t gc_extend(void *p, size_t least, size_t most, const void *map) { return 0; }
GCEMU_ENTRY size_t gc_reserve(size_t size) { return 0; }
GCEMU_ENTRY void gc_free(void *p) { if (gc_sizeOf(p)) GCEMU_HEADER(p)->freed = 1; }
GCEMU_ENTRY void *gc_addrOf(void *p) { return gc_query(p).base; }
GCEMU_ENTRY size_t gc_sizeOf(void *p) { return p && gc_addrOf(p) == p ? GCEMU_HEADER(p)->size : 0; }
GCEMU_ENTRY unsigned gc_getAttr(void *p) { return gc_sizeOf(p) ? GCEMU_HEADER(p)->attr : 0; }
GCEMU_ENTRY unsigned gc_setAttr(void *p, unsigned attr) { return gc_sizeOf(p) ? GCEMU_HEADER(p)->attr |= attr : 0; }
GCEMU_ENTRY unsigned gc_clrAttr(void *p, unsigned attr) { return gc_sizeOf(p) ? GCEMU_HEADER(p)->attr &= ~attr : 0; }
GCEMU_ENTRY void gc_collect(void) {}
GCEMU_ENTRY void gc_enable(void) {}
GCEMU_ENTRY void gc_disable(void) {}
GCEMU_ENTRY void gc_minimize(void) {}
GCEMU_ENTRY void gc_addRoot(void *p) {}
GCEMU_ENTRY void gc_removeRoot(void *p) {}
GCEMU_ENTRY void gc_addRange(void *p, size_t size, const void *map) {}
GCEMU_ENTRY void gc_removeRange(void *p) {}
GCEMU_ENTRY void gc_runFinalizers(size_t length, const void *segment) {}
GCEMU_ENTRY int gc_inFinalizer(void) { return 0; }
GCEMU_ENTRY void *gc_weakpointerGet(void *weak) { return weak ? *(void **)weak : 0; }
GCEMU_ENTRY void gc_weakpointerDestroy(void *weak) {}
GCEMU_ENTRY gc_Stats gc_stats(void) { gc_Stats stats = {0, 0, 0}; stats.usedSize = gcemu_fallback.used; return stats; }
GCEMU_ENTRY gc_ProfileStats gc_profileStats(void) { gc_ProfileStats none = {0, 0, 0, 0, 0}; return none; }
GCEMU_ENTRY gc_PoolStats gc_poolStats(void) { gc_PoolStats none = {0, 0, 0, 0, 0}; return none; }
GCEMU_ENTRY unsigned long long gc_allocatedInCurrentThread(void) { return 0; }
GCEMU_ENTRY void gc_init(void) {}
GCEMU_ENTRY void gc_term(void) {}
GCEMU_ENTRY void gc_setTermCleanupLevel(unsigned level) { if (level <= 2) gcemu_fallback.cleanup = level; }
GCEMU_ENTRY unsigned gc_getTermCleanupLevel(void) { return gcemu_fallback.cleanup; }

#ifdef __cplusplus
}
#endif

#endif
