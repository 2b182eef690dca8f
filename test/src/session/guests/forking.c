/* Churns a heap with gcemu.h or, with -DBOEHM, with Boehm's collector. Halfway it forks, and then both processes
   do the same work. Each prints a digest of what it finds in its own blocks. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static int finalized;

#ifdef BOEHM
#define GC_THREADS
#include <gc.h>
#define allocate GC_malloc
#define collect GC_gcollect
static void finalize(void *block, void *data) { finalized++; }
#define watch(block) GC_register_finalizer(block, finalize, 0, 0, 0)
#else
#include <gcemu.h>
#define allocate(size) gc_calloc(size, 0, 0)
#define collect gc_collect
static void finalize(void *block) { finalized++; }
#define watch(block) gc_setFinalizer(block, finalize)
#endif

enum { SLOTS = 200, ROUNDS = 3000 };
static unsigned **table, seed = 1, digest;

static void churn(void) {
    for (int round = 0; round < ROUNDS; round++) {
        seed = seed * 1103515245 + 12345;
        unsigned slot = (seed >> 8) % SLOTS, words = 2 + (seed >> 16) % (round % 50 ? 40 : 4000);
        unsigned *old = table[slot], *fresh = allocate(4 * words);
        if (old) digest = digest * 31 + old[0] + old[old[0] - 1];
        fresh[0] = words, fresh[words - 1] = round;
        if (round % 10 == 0) watch(fresh);
        table[slot] = fresh;
        if (round % 1000 == 500) collect();
    }
}

static void *allocate_for_ever(void *unused) {
    for (;;) allocate(500);
}

static void *work(void *forks) {
    table = allocate(SLOTS * sizeof *table);
    churn();
    pid_t child = forks ? fork() : 0;
    int before = finalized;
    churn();
    collect();
    if (child) wait(0);
    printf("%08x, finalizers %s\n", digest, finalized > before + 100 ? "ran" : "did not run");
    return 0;
}

#ifdef BOEHM
static void *on_base(struct GC_stack_base *base, void *forks) { return work(forks); }
#endif

int main(int count, char **words) {
    pthread_t thread;
#ifdef BOEHM
    GC_INIT();
#endif
    if (count > 2) pthread_create(&thread, 0, allocate_for_ever, 0);
#ifdef BOEHM
    /* The child returns through this call, as all of a guile's children would. */
    GC_call_with_stack_base(on_base, count > 1 ? words : 0);
#else
    work(count > 1 ? words : 0);
#endif
    return 0;
}
