/* Keeps a list of prices while it makes garbage. The high word of a double from 2 to 131,072 lies between
   0x40000000 and 0x41000000: just where a 32-bit kernel's legacy layout starts the heap. */
#include "churn.h"

struct item {
    struct header header;
    struct item *next;
    double price;
};
GC_POINTER_MAP(item_map, struct item, next);

/* Prices are as likely between 2 and 4 as between 65,536 and 131,072. */
static unsigned random_cents(generator *random) {
    unsigned least = 200u << random_below(random, 16);
    return least + random_below(random, least);
}

int main(int argc, char **argv) {
    unsigned prices = 10000, lists = 50000;
    PARSE_ARGUMENTS(argc, argv, {"-p", "PRICES", &prices, 0, 10000000}, {NULL, "LISTS", &lists, 1, 1 << 24});

    struct item *first = NULL, **end = &first;
    generator random = random_stream(0);
    for (unsigned i = 0; i < prices; i++, end = &(*end)->next)
        *end = NEW(struct item, item_map, .price = random_cents(&random) / 100.0);

    churn(lists);

    double total = 0;
    random = random_stream(0);
    for (unsigned i = 0; i < prices; i++, first = first->next) {
        CHECK(first && (unsigned)(first->price * 100 + 0.5) == random_cents(&random));
        total += first->price;
    }
    printf("%u prices add up to %.2f, after %u lists\n", prices, total, lists);
}
