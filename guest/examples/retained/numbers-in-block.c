/* Hashes in a block that is scanned hit the inside of large buffers. */
#include <gcemu.h>
#include <stdint.h>
#include <stdio.h>

enum { HASHES = 4096, ROUNDS = 20, BUFFERS = 64, BUFFER_SIZE = 512 << 10 };

#ifdef FIXED
#define HASH_ATTRIBUTES GC_NO_SCAN
#else
#define HASH_ATTRIBUTES 0
#endif

static uint32_t *hashes;
static char *buffers[BUFFERS];

static void hash_keys(void) {
    hashes = gc_malloc(HASHES * sizeof *hashes, HASH_ATTRIBUTES, NULL);
    for (uint32_t key = 0; key < HASHES; key++) hashes[key] = key * 2654435761u;
}

static void process_batch(void) {
    for (int i = 0; i < BUFFERS; i++) buffers[i] = gc_malloc(BUFFER_SIZE, GC_NO_SCAN, NULL);
    for (int i = 0; i < BUFFERS; i++) buffers[i] = NULL;
}

int main(void) {
    hash_keys();
    for (int round = 0; round < ROUNDS; round++) {
        gc_collect();
        process_batch();
    }
    gc_collect();
    printf("%zu bytes in use\n", gc_stats().usedSize);
    return 0;
}
