/* Makes garbage while its static data holds a table of hashes. The debug information says that they are
   integers; to a conservative collector they are roots. */
#include "churn.h"

enum { MOST_WORDS = 1 << 17 };

static uint32_t hashes[MOST_WORDS];

int main(int argc, char **argv) {
    unsigned words = MOST_WORDS, lists = 50000;
    PARSE_ARGUMENTS(argc, argv, {"-w", "WORDS", &words, 0, MOST_WORDS}, {NULL, "LISTS", &lists, 1, 1 << 24});

    fill_with_stream(hashes, words, 0);
    churn(lists);
    CHECK(holds_stream(hashes, words, 0));
    printf("%u words of noise, after %u lists\n", words, lists);
}
