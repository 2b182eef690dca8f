/* Keeps one array of random integers while it fills and drops many others. None of them is scanned. */
#include "bench.h"

enum { KEPT = 10000 };

int main(int argc, char **argv) {
    unsigned arrays = 5000;
    PARSE_ARGUMENTS(argc, argv, {NULL, "ARRAYS", &arrays, 1, 100000000});

    uint32_t *kept = new_array(KEPT, sizeof *kept, NO_POINTERS);
    fill_with_stream(kept, KEPT, 0);

    generator random = random_stream(1);
    unsigned long long total = 0;
    for (unsigned i = 0; i < arrays; i++) {
        unsigned length = 1000 + random_below(&random, 5000);
        fill_with_stream(new_array(length, sizeof(uint32_t), NO_POINTERS), length, 2 + i);
        total += length;
    }
    CHECK(holds_stream(kept, KEPT, 0));
    printf("kept %u integers; dropped %llu in %u arrays\n", KEPT, total, arrays);
}
