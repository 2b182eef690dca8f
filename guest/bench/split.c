/* Splits a long text into words: a growing array of pointers into one big block. */
#include "text.h"
#include <ctype.h>

GC_POINTER_MAP(string_map, string, items);

static bool is_gap(string text, size_t at) { return at == text.length || isspace((unsigned char)text.items[at]); }

int main(int argc, char **argv) {
    const char *path = "-";
    unsigned bytes = DEFAULT_TEXT_BYTES, times = 2;
    PARSE_ARGUMENTS(argc, argv, {"-s", "BYTES", &bytes, 1, MOST_TEXT_BYTES}, {NULL, "FILE", .text = &path},
                    {NULL, "TIMES", &times, 1, 16});

    string text = load_text(path, bytes);
    for (unsigned i = 1; i < times; i++) {
        if (text.length > MOST_TEXT_BYTES) fail(OUT_OF_MEMORY, "the text is too long to double again");
        text = concatenate(text, text);
    }

    SLICE(string) words = {0};
    unsigned expected = 0;
    for (size_t start = 0, at = 0; at <= text.length; at++) {
        if (!is_gap(text, at)) continue;
        if (at > start) {
            string word = {at - start, text.items + start};
            expected = hash_text(expected, word);
            APPEND(words, string_map, word);
        }
        start = at + 1;
    }

    unsigned found = 0;
    for (size_t i = 0; i < words.length; i++) found = hash_text(found, words.items[i]);
    CHECK(found == expected);
    printf("%zu words in %zu bytes\n", words.length, text.length);
}
