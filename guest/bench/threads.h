/* Threads as Tango allocated them: an object of 336 bytes for each, and an array of those. */
#pragma once

#include "bench.h"
#include <pthread.h>

enum { MOST_THREADS = 256 };

struct thread {
    struct header header;
    void (*work)(struct thread *);
    pthread_t id;
    void *data; /* the work's own */
    char unused[316];
};
GC_POINTER_MAP(thread_map, struct thread, data);

static void *run_thread(void *argument) {
    struct thread *thread = argument;
    thread->work(thread);
    return NULL;
}

/* Each thread finds its number in its header's tag. */
static struct thread **start_threads(unsigned count, void (*work)(struct thread *)) {
    struct thread **threads = new_array(count, sizeof *threads, gc_pointerArrayMap);
    for (unsigned i = 0; i < count; i++) {
        threads[i] = NEW(struct thread, thread_map, .work = work);
        threads[i]->header.tag = i;
        int error = pthread_create(&threads[i]->id, NULL, run_thread, threads[i]);
        if (error) fail(OUT_OF_MEMORY, "cannot start a thread: %s", strerror(error));
    }
    return threads;
}

static void join_threads(struct thread **threads, unsigned count) {
    for (unsigned i = 0; i < count; i++) CHECK(pthread_join(threads[i]->id, NULL) == 0);
}
