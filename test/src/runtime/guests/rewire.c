/* Four threads move subtrees about a shared forest while they allocate. At the end every node must be there. */
#ifdef BOEHM
#define GC_THREADS
#include <gc.h>
#define ALLOCATE(size) GC_MALLOC(size)
#else
#include <gcemu.h>
#define ALLOCATE(size) gc_calloc(size, 0, 0)
#endif
#include <pthread.h>
#include "probe.h"

enum { THREADS = 4, SLOTS = 256, NODES = 4000, MOVES = 4000 };
struct node { struct node *next; unsigned id, check; };
static struct node *slots[SLOTS];

static unsigned random_below(unsigned *state, unsigned bound) {
    *state = *state * 1664525 + 1013904223;
    return (*state >> 8) % bound;
}

static struct node *node(unsigned id, struct node *next) {
    struct node *made = ALLOCATE(sizeof *made);
    *made = (struct node){next, id, ~id};
    return made;
}

/* A list that has been taken is held by this thread alone, until it has found it an empty slot. */
static void put(struct node *list, unsigned *state) {
    while (list) {
        list = __atomic_exchange_n(&slots[random_below(state, SLOTS)], list, __ATOMIC_SEQ_CST);
        if (list && random_below(state, 4) == 0) {
            struct node *other = __atomic_exchange_n(&slots[random_below(state, SLOTS)], 0, __ATOMIC_SEQ_CST), *last = list;
            while (last->next) last = last->next;
            last->next = other;
        }
    }
}

static void *rewire(void *seed) {
    unsigned state = (uintptr_t)seed;
    for (int move = 0; move < MOVES; move++) {
        struct node *list = __atomic_exchange_n(&slots[random_below(&state, SLOTS)], 0, __ATOMIC_SEQ_CST);
        if (!list) continue;
        struct node *rest = list->next, *copy = node(list->id, 0);
        CHECK(list->check == ~list->id);
        ALLOCATE(16 + random_below(&state, 600));
        put(copy, &state);
        put(rest, &state);
    }
    return node(state, 0);
}

int main(void) {
    static char seen[NODES];
    pthread_t threads[THREADS];
    unsigned count = 0;
#ifdef BOEHM
    GC_INIT();
#endif
    for (unsigned id = 0; id < NODES; id++) slots[id % 128] = node(id, slots[id % 128]);
    for (uintptr_t i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, rewire, (void *)(i + 1));
    for (int i = 0; i < THREADS; i++) {
        struct node *result;
        pthread_join(threads[i], (void **)&result);
        CHECK(result->check == ~result->id);
    }
    for (int i = 0; i < SLOTS; i++) {
        for (struct node *at = slots[i]; at; at = at->next, count++) CHECK(at->check == ~at->id && !seen[at->id]++);
    }
    printf("%u nodes\n", count);
}
