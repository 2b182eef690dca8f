/* Holds a block in one place after another, and prints whether it lives. The real collector must print the same. */
#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc.h>
#include <pthread.h>
#include <ucontext.h>
#include <unistd.h>
#include "probe.h"

int GC_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int GC_pthread_join(pthread_t, void **);

static uintptr_t hidden;
static void *gone, *volatile global, *excluded[2], *volatile container;
static __thread void *local;
static pthread_key_t key;
static volatile int ready, released, large;

static NOINLINE void store(void *volatile *place, int offset) {
    char *block = large ? GC_MALLOC_IGNORE_OFF_PAGE(large) : GC_MALLOC(64);
    hidden = HIDE(block);
    gone = &gone;
    GC_unregister_disappearing_link(&gone);
    GC_general_register_disappearing_link(&gone, block);
    if (place) *place = block + offset;
}

static NOINLINE void report(const char *name) {
    wipe_stack();
    GC_gcollect();
    printf("%s: %s\n", name, gone ? "lives" : "dies");
}

static void try(const char *name, void *place, int offset) {
    store(place, offset);
    report(name);
}

static NOINLINE void *hold(void) {
    wipe_stack();
    for (ready = 1; !released;) usleep(100);
    return 0;
}

static NOINLINE void reveal(void *volatile *place) { *place = REVEAL(hidden); }
static NOINLINE void reveal_in_key(void) { pthread_setspecific(key, REVEAL(hidden)); }
static void *on_stack(void *unused) {
    void *volatile place;
    reveal(&place);
    return hold();
}
static void *in_tls(void *unused) { return reveal(&local), hold(); }
static void *in_key(void *unused) { return reveal_in_key(), hold(); }
static void *as_result(void *unused) { return ready = 1, REVEAL(hidden); }

static void *registers_itself(void *body) {
    struct GC_stack_base base;
    GC_get_stack_base(&base);
    GC_register_my_thread(&base);
    ((void *(*)(void *))body)(0);
    GC_unregister_my_thread();
    return 0;
}

static void try_thread(const char *name, int known, void *(*body)(void *), void *argument) {
    pthread_t thread;
    ready = released = 0;
    store(0, 0);
    GC_disable();
    (known ? GC_pthread_create : pthread_create)(&thread, 0, body, argument);
    do usleep(20000); while (!ready);
    GC_enable();
    report(name);
    released = 1;
    (known ? GC_pthread_join : pthread_join)(thread, 0);
}

static ucontext_t *contexts;
static void coroutine(void) {
    void *volatile place;
    reveal(&place);
    swapcontext(&contexts[1], &contexts[0]);
}

static void try_coroutine(const char *name, int added) {
    enum { SIZE = 1 << 16 };
    char *stack = malloc(SIZE);
    if (added) GC_add_roots(stack, stack + SIZE);
    contexts = calloc(2, sizeof *contexts);
    getcontext(&contexts[1]);
    contexts[1].uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE};
    makecontext(&contexts[1], coroutine, 0);
    store(0, 0);
    swapcontext(&contexts[0], &contexts[1]);
    report(name);
}

int main(void) {
    void *volatile on_own_stack;
    void **outside = calloc(4, sizeof *outside);
    GC_INIT();
    GC_allow_register_threads();
    GC_exclude_static_roots(excluded, excluded + 2);
    pthread_key_create(&key, 0);

    try("nowhere", 0, 0);
    try("static data", (void *)&global, 0);
    try("an interior pointer", (void *)&global, 20);
    try("a pointer just past the end", (void *)&global, 64);
    try("the stack", (void *)&on_own_stack, 0);
    try("excluded static data", excluded, 0);
    try("thread-local storage", &local, 0);
    try("malloc memory", outside, 0);
    GC_add_roots(outside, outside + 4);
    try("added roots", outside, 0);
    try("added roots, misaligned", (char *)outside + 9, 0);
    GC_remove_roots(outside, outside + 4);
    try("removed roots", outside, 0);
    try("a block", container = GC_MALLOC(64), 0);
    try("an atomic block", container = GC_MALLOC_ATOMIC(64), 0);
    *outside = GC_MALLOC_UNCOLLECTABLE(64);
    try("an uncollectable block", *outside, 0);

    large = 100000;
    try("the first page of a block that ignores the rest", (void *)&global, 4000);
    try("its second page", (void *)&global, 5000);
    try("its second page, from the stack", (void *)&on_own_stack, 5000);
    large = 0;

    try_coroutine("a suspended coroutine", 0);
    try_coroutine("a suspended coroutine whose stack was added", 1);

    try_thread("another thread's stack", 1, on_stack, 0);
    try_thread("another thread's TLS", 1, in_tls, 0);
    try_thread("another thread's key", 1, in_key, 0);
    try_thread("a result that awaits its join", 1, as_result, 0);
    try_thread("an unknown thread's stack", 0, on_stack, 0);
    try_thread("a registered thread's stack", 0, registers_itself, on_stack);
    try_thread("a registered thread's TLS", 0, registers_itself, in_tls);
}
