/* The text that some benchmarks read: a file, or made-up prose of about the size of the originals' Bible. */
#pragma once

#include "bench.h"

typedef SLICE(char) string;

enum { DEFAULT_TEXT_BYTES = 4 << 20, MOST_TEXT_BYTES = 256 << 20 };

/* The early words come up more often, as in real prose. */
static inline const char *random_english_word(generator *random) {
    static const char *const words[] = {
        "the", "and", "of", "to", "that", "in", "he", "was", "for", "they", "with", "not", "all", "their",
        "from", "house", "people", "came", "day", "land", "before", "went", "against", "hand", "water",
        "said", "city", "great", "among", "brought", "mountain", "harvest", "answered", "together",
        "morning", "river", "shepherd", "silver", "remembered", "wilderness",
    };
    return words[random_below(random, 1 + random_below(random, sizeof words / sizeof *words))];
}

static inline string make_prose(size_t length) {
    string text = {length, new_array(length, 1, NO_POINTERS)};
    generator random = random_stream(0);
    const char *gap = ".\n";
    for (size_t at = 0; at < length;) {
        char *word = text.items + at;
        for (const char *c = random_english_word(&random); *c && at < length; c++) text.items[at++] = *c;
        if (*gap == '.') *word += 'A' - 'a';
        unsigned choice = random_below(&random, 24);
        gap = choice == 0 ? ".\n" : choice == 1 ? ". " : choice < 4 ? ", " : " ";
        for (const char *c = gap; *c && at < length; c++) text.items[at++] = *c;
    }
    return text;
}

/* The path "-" asks for made-up text. */
static inline string load_text(const char *path, size_t made_up_length) {
    if (!strcmp(path, "-")) return make_prose(made_up_length);
    FILE *file = fopen(path, "rb");
    bool readable = file && (getc(file) != EOF || !ferror(file)) && fseek(file, 0, SEEK_END) == 0;
    if (!readable) fail(BAD_ARGUMENTS, "cannot read %s: %s. Give - for made-up text", path, strerror(errno));
    size_t length = ftell(file);
    if (length > MOST_TEXT_BYTES) fail(BAD_ARGUMENTS, "%s is longer than %u bytes", path, MOST_TEXT_BYTES);
    string text = {.items = new_array(length, 1, NO_POINTERS)};
    rewind(file);
    text.length = fread(text.items, 1, length, file);
    fclose(file);
    return text;
}

static inline string concatenate(string a, string b) {
    string both = {a.length + b.length, allocate(a.length + b.length + 1, NO_POINTERS)};
    memcpy(both.items, a.items, a.length);
    memcpy(both.items + a.length, b.items, b.length);
    return both;
}

/* Continues a hash. It has 24 bits, so that it never looks like an address. */
static inline unsigned hash_text(unsigned hash, string text) {
    for (size_t i = 0; i < text.length; i++) hash = hash * 33 + (unsigned char)text.items[i];
    return hash & 0xffffff;
}
