/* Concurrent hashing in which the workers only compute: one hasher for each. */
#include "concurrent-hashing.h"

int main(int argc, char **argv) {
    hasher_per_pass = false;
    hash_concurrently(argc, argv);
}
