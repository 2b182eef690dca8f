/* Binary trees of depths 5 to 15. `tree -m 4 6` is the run of 2009. */
#include "binary-trees.h"

int main(int argc, char **argv) {
    unsigned least_depth = 5, depth = 15;
    PARSE_ARGUMENTS(argc, argv, {"-m", "LEAST_DEPTH", &least_depth, 0, 5}, {NULL, "DEPTH", &depth, 0, DEEPEST});
    binary_trees(least_depth, depth);
}
