/* The binary-trees scheme of the Computer Language Shootout: one tree stays while many are built and dropped. */
#pragma once

#include "bench.h"

enum { DEEPEST = 24 };

struct node {
    struct header header;
    struct node *left, *right;
    int item;
};
GC_POINTER_MAP(node_map, struct node, left, right);

static struct node *build(int item, unsigned depth) {
    struct node *left = depth ? build(2 * item - 1, depth - 1) : NULL;
    struct node *right = depth ? build(2 * item, depth - 1) : NULL;
    return NEW(struct node, node_map, left, right, item);
}

/* Counts the nodes, each of which must be as it was built. */
static unsigned count(const struct node *node, int item, unsigned depth) {
    CHECK(node->item == item && !node->left == !depth);
    return depth ? 1 + count(node->left, 2 * item - 1, depth - 1) + count(node->right, 2 * item, depth - 1) : 1;
}

/* Not inlined, so that the caller's frame never holds the tree. */
__attribute__((noinline)) static unsigned build_and_drop(int item, unsigned depth) {
    return count(build(item, depth), item, depth);
}

static void binary_trees(unsigned least_depth, unsigned most_depth) {
    if (most_depth < least_depth + 2) most_depth = least_depth + 2;
    printf("stretch tree of depth %u: %u nodes\n", most_depth + 1, build_and_drop(0, most_depth + 1));

    struct node *kept = build(0, most_depth);
    for (unsigned depth = least_depth; depth <= most_depth; depth += 2) {
        unsigned pairs = 1u << (most_depth - depth + least_depth), nodes = 0;
        for (int i = 1; i <= (int)pairs; i++) nodes += build_and_drop(i, depth) + build_and_drop(-i, depth);
        printf("%u trees of depth %u: %u nodes\n", 2 * pairs, depth, nodes);
    }
    printf("long-lived tree of depth %u: %u nodes\n", most_depth, count(kept, 0, most_depth));
}
