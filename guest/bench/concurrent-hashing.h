/* Threads hash a text while the main thread makes garbage, so every collection stops useful work. */
#pragma once

#include "sha512.h"
#include "threads.h"
#include <sched.h>

static string text;
static unsigned passes_per_thread;
static bool hasher_per_pass;
static _Atomic unsigned working;

static void hash_repeatedly(struct thread *thread) {
    struct hasher *hasher = NULL;
    uint64_t earlier = 0;
    for (unsigned pass = 0; pass < passes_per_thread; pass++) {
        if (!hasher || hasher_per_pass) hasher = new_hasher();
        hash_message(hasher, text);
        CHECK(pass == 0 || hasher->state[0] == earlier);
        earlier = hasher->state[0];
    }
    thread->data = hasher;
    working--;
}

static void hash_concurrently(int argc, char **argv) {
    const char *path = "-";
    unsigned bytes = DEFAULT_TEXT_BYTES, passes = 40, count = 4;
    PARSE_ARGUMENTS(argc, argv, {"-s", "BYTES", &bytes, 1, MOST_TEXT_BYTES}, {NULL, "PASSES", &passes, 1, 1000000},
                    {NULL, "THREADS", &count, 1, MOST_THREADS}, {NULL, "FILE", .text = &path});
    text = load_text(path, bytes);
    unsigned fingerprint = hash_text(0, text);
    passes_per_thread = (passes + count - 1) / count;

    working = count;
    struct thread **threads = start_threads(count, hash_repeatedly);
    size_t quarter = text.length / 4;
    for (unsigned turn = 0; working; turn++) {
        memcpy(allocate(quarter + 1, NO_POINTERS), text.items + turn % 4 * quarter, quarter);
        sched_yield();
    }
    join_threads(threads, count);

    const struct hasher *first = threads[0]->data;
    for (unsigned t = 1; t < count; t++) {
        const struct hasher *other = threads[t]->data;
        CHECK(!memcmp(other->state, first->state, sizeof first->state));
    }
    CHECK(hash_text(0, text) == fingerprint);
    for (unsigned i = 0; i < 8; i++) printf("%016llx", (unsigned long long)first->state[i]);
    putchar('\n');
}
