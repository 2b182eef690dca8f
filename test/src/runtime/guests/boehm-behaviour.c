// Scenes in which a program can see how Boehm's collector behaves. The argument names one.
#define _GNU_SOURCE
#define GC_THREADS
#include <gc/gc.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <gc/javaxfc.h>
#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
#define NOINLINE __attribute__((noinline))
enum { MANY = 64 };

extern void (*GC_push_other_roots)(void);
void GC_printf(const char *, ...), GC_err_printf(const char *, ...);

static int finalized;
static sem_t ready, done;
static void count(void *block, void *unused) { finalized++; }

static void *watched(size_t size) {
    void *block = GC_MALLOC(size);
    GC_register_finalizer(block, count, 0, 0, 0);
    return block;
}

// A stray word may keep a few blocks, so the verdict goes by most of them.
static void collect_and_tell(const char *what) {
    finalized = 0;
    GC_gcollect();
    printf("%s: %s\n", what, finalized > MANY / 2 ? "freed" : "kept");
}

static void state(void) {
    printf("before: %d\n", GC_is_init_called());
    GC_INIT();
    printf("after: %d, collections: %d, heap: %zu, bottom: %d\n", GC_is_init_called(), (int)GC_get_gc_no(), GC_get_heap_size(), !!GC_stackbottom);
    printf("default hooks: %p %d %d\n", GC_get_oom_fn()(1), GC_get_stop_func()(), !!GC_get_abort_func());
    GC_set_time_limit_tv((struct GC_timeval_s){ 12, 34 });
    printf("time limit: %lu %lu\n", GC_time_limit, GC_get_time_limit_tv().tv_nsec);
}

static void sizes(void) {
    GC_INIT();
    for (size_t size = 0; size < 5000; size += 1 + size / 9) printf("%zu ", GC_size(GC_MALLOC(size)));
    for (size_t size = 1; size < 5000; size *= 2) printf("%zu ", GC_size(GC_MALLOC_UNCOLLECTABLE(size)));
    char *block = GC_MALLOC(20);
    printf("\n%d %d %d\n", GC_base(block + 23) == block, GC_base(block + 24) == block, GC_REALLOC(block, 23) == block);
    for (size_t alignment = 16; alignment <= 4096; alignment *= 4) printf("%d ", (int)((GC_word)GC_memalign(alignment, 100) % alignment));
    GC_word before = GC_non_gc_bytes;
    GC_MALLOC_UNCOLLECTABLE(64);
    printf("%d\n", (int)(GC_non_gc_bytes - before));
}

static int stop_after, resizes;
static int stop(void) { return stop_after-- <= 0; }
static void tell_event(GC_EventType event) { printf("%d ", event); }
static void tell_start(void) { printf("start "); }
static void note_resize(GC_word size) { resizes++; }

static void hooks(void) {
    GC_INIT();
    GC_set_on_heap_resize(note_resize);
    GC_MALLOC_ATOMIC(4 << 20);
    printf("resized: %d\n", resizes > 0);
    GC_set_on_collection_event(tell_event);
    GC_set_start_callback(tell_start);
    for (int limit = 0; limit < 1000000; limit = limit * 1000 + 3) {
        GC_word before = GC_get_gc_no();
        stop_after = limit;
        int finished = GC_try_to_collect(stop);
        printf("finished: %d, collections: %d\n", finished, (int)(GC_get_gc_no() - before));
    }
}

static void (*chained)(void);
static void **outside;
static void push_outside(void) {
    GC_push_all(outside, outside + MANY);
    if (chained) chained();
}

static void root_hook(void) {
    void *volatile locals[MANY];
    GC_INIT();
    outside = calloc(MANY, sizeof *outside);
    chained = GC_push_other_roots;
    GC_push_other_roots = push_outside;
    for (int i = 0; i < MANY; i++) outside[i] = watched(24);
    collect_and_tell("pushed");
    for (int i = 0; i < MANY; i++) locals[i] = watched(24);
    collect_and_tell("on the stack");
    chained = 0;
    collect_and_tell("on the stack, with the first hook left out");
    (void)locals;
}

static void *globals[MANY];
static int no_module(const char *name, void *start, size_t size) { return (size_t)((char *)globals - (char *)start) >= size; }

static void module_filter(void) {
    GC_INIT();
    for (int i = 0; i < MANY; i++) globals[i] = watched(24);
    collect_and_tell("in static data");
    printf("temporary root: %d\n", GC_is_tmp_root(globals));
    GC_register_has_static_roots_callback(no_module);
    collect_and_tell("in refused data");
}

static void no_modules(void) {
    GC_set_no_dls(!!getenv("EARLY"));
    GC_INIT();
    GC_set_no_dls(1);
    for (int i = 0; i < MANY; i++) globals[i] = watched(24);
    collect_and_tell("without modules");
    for (int i = 0; i < MANY; i++) globals[i] = watched(24);
    GC_clear_roots();
    collect_and_tell("without roots");
}

static void interior(void) {
    GC_all_interior_pointers = 0;
    GC_INIT();
    GC_REGISTER_DISPLACEMENT(12);
    for (int offset = 12; offset <= 16; offset += 4) {
        for (int i = 0; i < MANY; i++) globals[i] = 0;
        GC_gcollect();
        for (int i = 0; i < MANY; i++) globals[i] = (char *)watched(40) + offset;
        collect_and_tell(offset == 12 ? "at a registered offset" : "at another");
    }
}

static void *hold_while_blocking(void *unused) {
    void *volatile locals[MANY];
    for (int i = 0; i < MANY; i++) locals[i] = globals[i], globals[i] = 0;
    sem_post(&ready);
    printf("interrupted: %d\n", sem_wait(&done) != 0);
    return locals[0];
}
static void *start_blocking(void *unused) { return GC_do_blocking(hold_while_blocking, 0); }

static void blocking(void) {
    pthread_t thread;
    GC_INIT();
    for (int i = 0; i < MANY; i++) globals[i] = watched(24);
    pthread_create(&thread, 0, start_blocking, 0);
    sem_wait(&ready);
    collect_and_tell("under GC_do_blocking");
    sem_post(&done);
    pthread_join(thread, 0);
}

static int channel[2];
static void *wait_three_ways(void *unused) {
    char byte;
    printf("sleep: %s\n", usleep(5000000) ? strerror(errno) : "whole");
    printf("poll: %s\n", poll(0, 0, 5000) ? strerror(errno) : "whole");
    printf("read: %d\n", (int)read(channel[0], &byte, 1));
    return 0;
}

static void interruption(void) {
    pthread_t thread;
    GC_INIT();
    if (pipe(channel)) return;
    pthread_create(&thread, 0, wait_three_ways, 0);
    for (int i = 0; i < 3; i++) usleep(100000), GC_gcollect();
    if (write(channel[1], "x", 1) == 1) pthread_join(thread, 0);
}

static volatile int ticks, quit;
static void *tick(void *unused) {
    while (!quit) ticks++, usleep(1000);
    return 0;
}
static int is_ticking(void) {
    int before = ticks;
    usleep(100000);
    return ticks != before;
}

static void suspension(void) {
    pthread_t thread;
    GC_INIT();
    pthread_create(&thread, 0, tick, 0);
    GC_suspend_thread(thread);
    GC_gcollect();
    printf("suspended: %d, runs: %d\n", GC_is_thread_suspended(thread), is_ticking());
    GC_resume_thread(thread);
    printf("resumed, runs: %d\n", is_ticking());
    GC_stop_world_external();
    int runs = is_ticking();
    GC_start_world_external();
    printf("world stopped, runs: %d\n", runs);
    quit = 1;
    pthread_join(thread, 0);
}

// They are atomic, or one stray word would keep them all, through the links of the real free list.
static NOINLINE void free_watched(void) {
    for (int i = 0; i < MANY; i++) GC_register_finalizer(globals[i] = GC_MALLOC_ATOMIC(700), count, 0, 0, 0);
    for (int i = 0; i < MANY; i++) GC_FREE(globals[i]), globals[i] = 0;
}

static void freed_finalizer(void) {
    GC_INIT();
    free_watched();
    collect_and_tell("finalized after GC_free");
}

struct link { struct link *next; int is_closed; };
static int out_of_order;
static void close_link(void *block, void *unused) {
    struct link *link = block;
    finalized++, link->is_closed = 1;
    out_of_order += link->next != link && link->next->is_closed;
}

static NOINLINE void make_chain(void) {
    struct link *first = GC_NEW(struct link), *second = GC_NEW(struct link);
    first->next = second->next = second;
    GC_register_finalizer_ignore_self(second, close_link, 0, 0, 0);
    GC_register_finalizer_ignore_self(first, close_link, 0, 0, 0);
}

static void neighbours(void) {
    GC_INIT();
    for (int i = 0; i < MANY; i++) make_chain();
    collect_and_tell("first links");
    collect_and_tell("second links");
    printf("out of order: %d\n", out_of_order);
}

static void executable(void) {
    GC_set_pages_executable(1);
    GC_INIT();
    volatile unsigned char *code = GC_MALLOC_ATOMIC(3);
    code[0] = 0xb0, code[1] = 77, code[2] = 0xc3; // mov $77, %al; ret
    printf("%d\n", ((char (*)(void))code)());
}

static void mark_bits(void) {
    GC_INIT();
    globals[0] = GC_MALLOC(24);
    printf("new: %d", GC_is_marked(globals[0]));
    GC_gcollect();
    printf(", survivor: %d", GC_is_marked(globals[0]));
    GC_clear_mark_bit(globals[0]);
    printf(", cleared: %d\n", GC_is_marked(globals[0]));
}

static void *tiny_lists[GC_TINY_FREELISTS];
static void inline_allocation(void) {
    void **list = 0, **cell;
    int length = 0;
    GC_INIT();
    for (int i = 0; i < 50000; i++) {
        GC_CONS(cell, (void *)i, i % 100 ? list : 0, tiny_lists);
        list = cell;
    }
    for (; list; list = list[1]) length += (int)list[0] % 100;
    printf("%d\n", length);
    for (length = 0, cell = GC_malloc_many(100); cell; cell = GC_NEXT(cell)) length++;
    printf("a list has several blocks: %d\n", length > 1);
}

static NOINLINE void lose(void) { GC_debug_malloc(28, "lost.c", 7), GC_debug_free(GC_debug_malloc(32, "freed.c", 8)); }

static void leak(void) {
    GC_INIT();
    printf("finding leaks: %d\n", GC_get_find_leak());
    globals[0] = GC_debug_malloc(16, "smashed.c", 9);
    lose();
    memset(globals[0], 1, 17);
    GC_debug_free(globals[0]);
}

static void printing(void) {
    GC_INIT();
    GC_printf("%s %5.2f %x\n", "out", 1.5, 255);
    GC_err_printf("error %d\n", -1);
    GC_get_warn_proc()("warning %ld\n", 5);
}

static void tell_abort(const char *message) { printf("abort: %s\n", message), fflush(stdout), _exit(0); }
static void tell_failure(void *pointer) { puts("check failed"); }

static void checks(void) {
    GC_INIT();
    char *block = GC_MALLOC(40), *cursor = block;
    GC_is_visible_print_proc = tell_failure;
    GC_is_visible(block), GC_is_visible(block + 1);
    printf("%d\n", (int)((char *)GC_pre_incr((void **)&cursor, 8) - (char *)GC_post_incr((void **)&cursor, 8)));
    GC_set_abort_func(tell_abort);
    GC_general_register_disappearing_link((void **)(block + 1), block);
}

static void *note_exhaustion(size_t size) { return printf("out of memory for %zu\n", size), (void *)0; }

static void limits(void) {
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_INIT();
    GC_set_oom_fn(note_exhaustion);
    printf("heap: %zu, divisor: %d\n", GC_get_heap_size(), (int)GC_get_free_space_divisor());
    printf("%d\n", GC_MALLOC_ATOMIC(16 << 20) != 0);
}

static void churn(void) {
    GC_INIT();
    void **live = GC_MALLOC(20000 * sizeof *live);
    for (int i = 0; i < 400000; i++) live[i % 20000] = i % 3 ? GC_MALLOC(28 + i % 64) : GC_MALLOC_ATOMIC(100);
    printf("%d %zu\n", (int)GC_get_gc_no(), GC_get_heap_size());
}

static void finalizer_churn(void) {
    GC_INIT();
    void **live = GC_MALLOC(20000 * sizeof *live);
    for (int i = 0; i < 200000; i++) live[rand() % 20000] = watched(8);
    printf("%d\n", (int)GC_get_gc_no());
}

static void *fork_and_collect(void *unused) {
    void *volatile locals[MANY];
    fflush(stdout);
    if (fork()) return wait(0), (void *)0;
    for (int i = 0; i < MANY; i++) locals[i] = watched(24);
    collect_and_tell("on a child's stack");
    exit(!locals[0]);
}

static void forking(void) {
    pthread_t thread;
    GC_INIT();
    pthread_create(&thread, 0, fork_and_collect, 0);
    pthread_join(thread, 0);
}

static void *fork_here(void *unused) { return fflush(stdout), (void *)fork(); }
static void *fork_when_active(void *unused) { return GC_call_with_gc_active(fork_here, 0); }

static void forking_in_callbacks(void) {
    void *volatile locals[MANY];
    GC_INIT();
    for (int way = 0; way < 3; way++) {
        int status;
        if (way == 2 ? GC_call_with_alloc_lock(fork_here, 0) : GC_do_blocking(way ? fork_when_active : fork_here, 0)) {
            wait(&status);
            printf("status: %d\n", status);
            continue;
        }
        for (int i = 0; i < MANY; i++) locals[i] = watched(24);
        collect_and_tell("on a child's stack");
        for (int i = 0; i < MANY; i++) locals[i] = 0;
        collect_and_tell("dropped");
        exit(0);
    }
}

// From here on, the real collector crashes or hangs.

static void foreign_stack(void) {
    static ucontext_t caller, callee;
    static char stack[1 << 16];
    GC_INIT();
    getcontext(&callee);
    callee.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = sizeof stack }, callee.uc_link = &caller;
    makecontext(&callee, GC_gcollect, 0);
    swapcontext(&caller, &callee);
}

static void *block_signals(void *for_a_moment) {
    sigset_t all, old;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &old);
    sem_post(&ready);
    if (for_a_moment) usleep(300000), sigprocmask(SIG_SETMASK, &old, 0);
    while (sem_wait(&done)) continue;
    return 0;
}

static void collect_beside(void *for_a_moment) {
    pthread_t thread;
    GC_INIT();
    pthread_create(&thread, 0, block_signals, for_a_moment);
    sem_wait(&ready);
    GC_gcollect();
    sem_post(&done);
    pthread_join(thread, 0);
    puts("collected");
}
static void briefly_blocked(void) { collect_beside(""); }
static void blocked(void) { collect_beside(0); }

static void foreign_free(void) {
    GC_INIT();
    GC_free(malloc(8));
}

static struct GC_ms_entry *crashing_procedure(GC_word *block, struct GC_ms_entry *top, struct GC_ms_entry *limit, GC_word spins) {
    while (spins) ticks++;
    return GC_MARK_AND_PUSH(*(void **)block[1], top, limit, 0);
}

static void mark_by_procedure(int spins) {
    GC_INIT();
    globals[0] = GC_generic_malloc(16, GC_new_kind(GC_new_free_list(), GC_MAKE_PROC(GC_new_proc(crashing_procedure), spins), 0, 1));
    GC_gcollect();
}
static void procedure_crashes(void) { mark_by_procedure(0); }
static void procedure_spins(void) { mark_by_procedure(1); }

#define SCENE(name) if (!strcmp(argv[1], #name)) return name(), 0;
int main(int argc, char **argv) {
    sem_init(&ready, 0, 0), sem_init(&done, 0, 0);
    SCENE(state) SCENE(sizes) SCENE(hooks) SCENE(root_hook) SCENE(module_filter) SCENE(interior) SCENE(blocking)
    SCENE(interruption) SCENE(suspension) SCENE(freed_finalizer) SCENE(neighbours) SCENE(executable) SCENE(mark_bits)
    SCENE(inline_allocation) SCENE(leak) SCENE(printing) SCENE(checks) SCENE(limits) SCENE(churn) SCENE(forking)
    SCENE(foreign_stack) SCENE(briefly_blocked) SCENE(blocked) SCENE(foreign_free) SCENE(procedure_crashes)
    SCENE(procedure_spins) SCENE(no_modules) SCENE(finalizer_churn) SCENE(forking_in_callbacks)
    return 2;
}
