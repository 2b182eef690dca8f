/* Huge arrays replace one another in a small table. None is scanned, but each is a wide target for a false pointer. */
#include "bench.h"

enum { MOST_SLOTS = 200 };

int main(int argc, char **argv) {
    unsigned arrays = 50, slots = 20, length = 2000000;
    PARSE_ARGUMENTS(argc, argv, {"-t", "SLOTS", &slots, 1, MOST_SLOTS}, {"-l", "LENGTH", &length, 1, 100000000},
                    {NULL, "ARRAYS", &arrays, 1, 1000000});

    struct { uint32_t *items; unsigned stream; } table[MOST_SLOTS] = {0};
    generator random = random_stream(0);
    for (unsigned i = 0; i < arrays; i++) {
        unsigned slot = i < slots ? i : random_below(&random, slots);
        table[slot].items = new_array(length, sizeof(uint32_t), NO_POINTERS);
        table[slot].stream = 1 + i;
        fill_with_stream(table[slot].items, length, table[slot].stream);
    }
    unsigned kept = arrays < slots ? arrays : slots;
    for (unsigned slot = 0; slot < kept; slot++) CHECK(holds_stream(table[slot].items, length, table[slot].stream));
    printf("kept %u of %u arrays of %u integers\n", kept, arrays, length);
}
