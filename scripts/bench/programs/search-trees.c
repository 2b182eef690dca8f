/* Fills and empties glibc's red-black trees, whose nodes come from malloc. */
#define _GNU_SOURCE
#include <search.h>
#include <stdio.h>
#include <stdlib.h>

static unsigned digest;

static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

static void visit(const void *node, VISIT order, int depth) {
    if (order == postorder || order == leaf) digest = digest * 31 + **(int *const *)node + depth;
}

int main(int argc, char **argv) {
    unsigned state = 1;
    for (int round = atoi(argv[1]); round > 0; round--) {
        void *root = NULL;
        for (int i = 0; i < 20000; i++) {
            int *key = malloc(sizeof *key);
            state = state * 1664525 + 1013904223;
            *key = state >> 17;
            int *held = *(int **)tsearch(key, &root, compare);
            if (held == key) continue;
            tdelete(key, &root, compare);
            free(held);
            free(key);
        }
        twalk(root, visit);
        tdestroy(root, free);
    }
    printf("%08x\n", digest);
}
