/* Binary trees of depths 4 to 16: small, short-lived objects. */
#include "binary-trees.h"

int main(int argc, char **argv) {
    unsigned depth = 16;
    PARSE_ARGUMENTS(argc, argv, {NULL, "DEPTH", &depth, 0, DEEPEST});
    binary_trees(4, depth);
}
