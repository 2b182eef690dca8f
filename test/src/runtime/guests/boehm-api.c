/* Prints how Boehm's interface behaves. The real collector must print the same. */
#define GC_THREADS
#include <gc.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <string.h>
#include "probe.h"

#define SHOW(condition) printf("%s: %d\n", #condition, (int)(condition))

static void *link_word, *long_link, *kept[4], *tiny_lists[GC_TINY_FREELISTS];
static int notified;

static NOINLINE void collect(void) {
    wipe_stack();
    GC_gcollect();
}

static void announce(void *block, void *name) { printf("finalized %s\n", (char *)name); }
static void warn(char *format, GC_word value) { printf("warned: %.24s\n", format); }
static void *no_memory(size_t size) { return printf("no memory for %d\n", size >= 64 << 20), kept; }
static void notify(void) { notified++; }

static int is_zero(const char *bytes, size_t size) { return !bytes[0] && !memcmp(bytes, bytes + 1, size - 1); }

static NOINLINE void allocation(void) {
    for (int i = 0; i < 20000; i++) memset(GC_MALLOC(100), 0xff, 100);
    char *block = GC_MALLOC(100), *aligned = GC_memalign(256, 10);
    SHOW(is_zero(block, 100) && GC_size(block) >= 100);
    SHOW(GC_base(block + 100) == GC_base(block) && GC_base(block) && GC_base(&notified) == 0);
    SHOW(GC_MALLOC(0) != 0);
    SHOW((uintptr_t)aligned % 256);
    strcpy(block, "text");
    block = GC_REALLOC(block, 9000);
    SHOW(!strcmp(block, "text") && is_zero(block + 5, 8995));
    SHOW(!strcmp(GC_STRDUP("copy"), "copy") && !strcmp(GC_STRNDUP("copy", 2), "co"));
    SHOW(GC_get_kind_and_size(GC_realloc(GC_malloc_atomic(8), 900), 0));
    SHOW(GC_get_kind_and_size(GC_realloc(GC_malloc_uncollectable(8), 900), 0));
    GC_FREE(block);
    GC_FREE(0);

    void **list = 0, **cell;
    int length = 0;
    for (int i = 0; i < 5000; i++) {
        GC_MALLOC_WORDS(cell, 3, tiny_lists);
        *cell = list;
        list = cell;
    }
    collect();
    for (; list; list = *list) length++;
    SHOW(length);
    SHOW(GC_get_heap_size() > GC_get_free_bytes() && GC_get_total_bytes() > 2000000);
}

static NOINLINE void **finalizable(char *name, void *next) {
    void **block = GC_MALLOC(16);
    *block = next;
    GC_REGISTER_FINALIZER(block, announce, name, 0, 0);
    return block;
}

static NOINLINE void chain(void) { finalizable("first", finalizable("second", finalizable("third", 0))); }

static NOINLINE void self_pointer(void) {
    void **block = GC_MALLOC(16);
    *block = block;
    GC_REGISTER_FINALIZER_IGNORE_SELF(block, announce, "despite itself", 0, 0);
}

static NOINLINE void cycle(void) {
    void **block = finalizable("a cycle", 0);
    *block = block;
}

static NOINLINE void linked(void) {
    void *block = GC_base(finalizable("the linked block", 0));
    link_word = long_link = (void *)HIDE(block);
    SHOW(GC_general_register_disappearing_link(&link_word, block));
    SHOW(GC_general_register_disappearing_link(&link_word, block));
    SHOW(GC_register_long_link(&long_link, block));
}

static NOINLINE void typed(void) {
    GC_word bitmap = 2;
    GC_descr descriptor = GC_make_descriptor(&bitmap, 2);
    size_t size = 3 * sizeof(void *);
    void **single = kept[0] = GC_malloc_explicitly_typed(size, descriptor);
    void **array = kept[1] = GC_calloc_explicitly_typed(50, size, descriptor);
    single[0] = finalizable("behind an integer field", 0);
    single[1] = finalizable("behind a pointer field", 0);
    array[3 * 40 + 1] = finalizable("behind a pointer field of an array", 0);
}

static NOINLINE void lone(char *name) { finalizable(name, 0); }

int main(void) {
    GC_INIT();
    GC_set_warn_proc(warn);
    allocation();

    chain();
    for (int round = 0; round < 3; round++) printf("round %d\n", round), collect();
    self_pointer();
    collect();

    linked();
    collect();
    SHOW(link_word == 0 && long_link != 0);
    collect();
    SHOW(long_link == 0);

    typed();
    collect();

    GC_word before = GC_get_gc_no();
    GC_disable();
    lone("after GC_enable");
    collect();
    SHOW(GC_is_disabled() && GC_get_gc_no() == before);
    GC_enable();
    collect();

    GC_set_finalize_on_demand(1);
    GC_set_finalizer_notifier(notify);
    lone("on demand");
    collect();
    SHOW(notified && GC_should_invoke_finalizers());
    SHOW(GC_invoke_finalizers());

    GC_set_oom_fn(no_memory);
    GC_set_max_heap_size(32 << 20);
    void *volatile refused = GC_malloc(64 << 20);
    SHOW(refused == kept);
    cycle();
    collect();
}
