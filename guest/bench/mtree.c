/* Threads build and drop binary trees, each beside one that it keeps: small blocks, from all threads at once. */
#include "binary-trees.h"
#include "threads.h"

enum { DROPPED_DEPTH = 6 };

static unsigned depth = 13, trees = 1000;

static void build_trees(struct thread *thread) {
    int item = thread->header.tag;
    thread->data = build(item, depth);
    for (unsigned i = 0; i < trees; i++) build_and_drop(item + i, DROPPED_DEPTH);
}

int main(int argc, char **argv) {
    unsigned workers = 8, nodes = 0;
    PARSE_ARGUMENTS(argc, argv, {"-d", "DEPTH", &depth, 0, DEEPEST}, {NULL, "TREES", &trees, 0, 100000000},
                    {NULL, "THREADS", &workers, 1, MOST_THREADS});
    (void)binary_trees;

    struct thread **threads = start_threads(workers, build_trees);
    join_threads(threads, workers);
    for (unsigned t = 0; t < workers; t++) nodes += count(threads[t]->data, t, depth);
    printf("%u threads dropped %u trees each, and kept %u nodes\n", workers, trees, nodes);
}
