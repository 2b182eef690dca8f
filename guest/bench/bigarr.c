/* Refills two big arrays with new objects, round after round, and joins them on the stack. */
#include "bench.h"

struct individual {
    struct header header;
    struct individual *children[20];
};
GC_POINTER_MAP(individual_map, struct individual, children);

struct population {
    struct header header;
    struct individual *members[];
};

static struct population *new_population(unsigned slots) {
    size_t size = sizeof(struct population) + slots * sizeof(struct individual *);
    return memset(allocate(size, gc_pointerArrayMap), 0, size);
}

static void refill(struct population *population, unsigned slots, unsigned first_tag) {
    for (unsigned i = 0; i < slots; i++) {
        population->members[i] = NEW(struct individual, individual_map);
        population->members[i]->header.tag = first_tag + i;
    }
}

int main(int argc, char **argv) {
    unsigned rounds = 300, slots = 20000;
    PARSE_ARGUMENTS(argc, argv, {NULL, "ROUNDS", &rounds, 1, 1000000}, {NULL, "SLOTS", &slots, 1, 200000});

    struct population *first = new_population(slots), *second = new_population(slots);
    struct individual *everyone[2 * slots];
    for (unsigned round = 0; round < rounds; round++) {
        /* Tags differ from those of the rounds near this one, and are too small to look like addresses. */
        unsigned tag = round % 256 * 2 * slots;
        refill(first, slots, tag);
        refill(second, slots, tag + slots);

        struct individual **joined = allocate(sizeof everyone + 1, gc_pointerArrayMap);
        memcpy(joined, first->members, sizeof everyone / 2);
        memcpy(joined + slots, second->members, sizeof everyone / 2);
        memcpy(everyone, joined, sizeof everyone);
        for (unsigned i = 0; i < 2 * slots; i++) CHECK(everyone[i]->header.tag == tag + i);
    }
    printf("%u rounds of %u objects\n", rounds, 2 * slots);
}
