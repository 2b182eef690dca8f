/* Concurrent hashing in which the workers allocate too: a new hasher for every pass. */
#include "concurrent-hashing.h"

int main(int argc, char **argv) {
    hasher_per_pass = true;
    hash_concurrently(argc, argv);
}
