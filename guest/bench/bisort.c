/* Adaptive bitonic sort (Bilardi and Nicolau, 1989), after the Olden benchmark. It makes no garbage.
   A sequence is a complete tree, read in order, and one spare value after it. */
#include "bench.h"

struct node {
    struct header header;
    unsigned value;
    struct node *left, *right;
};
GC_POINTER_MAP(node_map, struct node, left, right);

#define SWAP(a, b) ({ __typeof__(a) first = a; a = b; b = first; })

static unsigned count; /* a power of two */

/* The numbers below `count`, shuffled: the algorithm needs distinct values. */
static unsigned next_value(void) {
    static unsigned index;
    unsigned value = index++;
    for (unsigned round = 0; round < 3; round++) {
        value = (value * 2654435761u + 1) % count;
        value ^= value >> 3;
    }
    return value;
}

static struct node *build(unsigned size) {
    if (size <= 1) return NULL;
    struct node *node = NEW(struct node, node_map, next_value());
    node->left = build(size / 2);
    node->right = build(size / 2);
    return node;
}

/* Sorts a bitonic sequence. One walk down both halves finds the parts to exchange. */
static void merge(struct node *root, unsigned *spare, bool descending) {
    bool exchange_ends = (root->value > *spare) != descending;
    if (exchange_ends) SWAP(root->value, *spare);
    for (struct node *low = root->left, *high = root->right; low;) {
        bool exchange = (low->value > high->value) != descending;
        if (exchange) SWAP(low->value, high->value);
        if (exchange && exchange_ends) SWAP(low->right, high->right);
        if (exchange && !exchange_ends) SWAP(low->left, high->left);
        low = exchange == exchange_ends ? low->left : low->right;
        high = exchange == exchange_ends ? high->left : high->right;
    }
    if (!root->left) return;
    merge(root->left, &root->value, descending);
    merge(root->right, spare, descending);
}

static void sort(struct node *root, unsigned *spare, bool descending) {
    if (root->left) {
        sort(root->left, &root->value, descending);
        sort(root->right, spare, !descending);
    }
    merge(root, spare, descending);
}

/* Returns the value that must follow the tree. */
static unsigned check_order(const struct node *node, unsigned first, int step) {
    if (!node) return first;
    CHECK(check_order(node->left, first, step) == node->value);
    return check_order(node->right, node->value + step, step);
}

int main(int argc, char **argv) {
    unsigned size = 2000000;
    PARSE_ARGUMENTS(argc, argv, {"-s", "SIZE", &size, 2, 1 << 25});
    count = 1u << (31 - __builtin_clz(size));

    struct node *tree = build(size);
    unsigned spare = next_value();
    sort(tree, &spare, false);
    CHECK(check_order(tree, 0, 1) == spare && spare == count - 1);
    sort(tree, &spare, true);
    CHECK(check_order(tree, count - 1, -1) == spare && spare == 0);
    printf("sorted %u values up and down\n", count);
}
