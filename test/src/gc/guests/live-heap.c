/* Keeps 20 MiB of 32-byte blocks in a tree, and makes garbage until so many collections have started. */
#include <gcemu.h>
#include <stdlib.h>
#include <string.h>

struct node { struct node *left, *right; int payload[5]; };
GC_POINTER_MAP(node_map, struct node, left, right);

static struct node *tree(unsigned nodes) {
    if (nodes == 0) return 0;
    struct node *node = gc_calloc(sizeof *node, 0, node_map);
    node->left = tree(nodes / 2);
    node->right = tree(nodes - 1 - nodes / 2);
    return node;
}

int main(int argc, char **argv) {
    gc_disable();
    struct node *volatile kept = tree((20 << 20) / 32);
    gc_enable();
    while (gc_profileStats().numCollections < atoi(argv[1])) memset(gc_malloc(4000, GC_NO_SCAN, 0), 1, 4000);
    return gc_sizeOf(kept->left->right) == 0;
}
