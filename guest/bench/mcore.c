/* Threads append to arrays of their own, and contend for the collector. */
#include "threads.h"

static unsigned appends = 1000000;

static void append_integers(struct thread *thread) {
    SLICE(unsigned) array = {0};
    for (unsigned i = 0; i < appends; i++) APPEND(array, NO_POINTERS, i + thread->header.tag);
    thread->data = array.items;
}

int main(int argc, char **argv) {
    unsigned count = 4;
    PARSE_ARGUMENTS(argc, argv, {NULL, "APPENDS", &appends, 1, 100000000}, {NULL, "THREADS", &count, 1, MOST_THREADS});

    struct thread **threads = start_threads(count, append_integers);
    join_threads(threads, count);
    for (unsigned t = 0; t < count; t++) {
        const unsigned *items = threads[t]->data;
        for (unsigned i = 0; i < appends; i++) CHECK(items[i] == i + t);
    }
    printf("%u threads appended %u integers each\n", count, appends);
}
