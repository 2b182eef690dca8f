/* What the benchmarks share: checks, arguments, random numbers, and allocation as D 1 did it.
   With -DBOEHM and -lgc the same programs use Boehm's collector, for comparison. */
#pragma once

#include <errno.h>
#include <gcemu.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef BOEHM
#define GC_THREADS
#include <gc.h>
#define gc_malloc(size, attr, map) ((attr) & GC_NO_SCAN ? GC_malloc_atomic(size) : GC_malloc(size))
#define gc_calloc(size, attr, map) memset(gc_malloc(size, attr, map), 0, size)
#define gc_sizeOf GC_size
#define gc_extend(p, least, most, map) 0
#endif

/* ---- Failure ---- */

enum { WRONG_ANSWER = 1, BAD_ARGUMENTS = 2, OUT_OF_MEMORY = 3 };

static const char *program_name;

__attribute__((noreturn, format(printf, 2, 3))) static void fail(int status, const char *format, ...) {
    va_list values;
    va_start(values, format);
    fprintf(stderr, "%s: ", program_name);
    vfprintf(stderr, format, values);
    fputc('\n', stderr);
    exit(status);
}

/* A block that was freed while in use, and then used again, ends here. */
#define CHECK(condition) \
    (__builtin_expect(!(condition), 0) ? fail(WRONG_ANSWER, "check failed: %s", #condition) : (void)0)

/* ---- Arguments ---- */

/* A number or a text. It follows its flag; one without a flag is taken by position. */
struct argument {
    const char *flag, *name;
    unsigned *number, least, most;
    const char **text;
};

#define PARSE_ARGUMENTS(argc, argv, ...) \
    parse_arguments(argc, argv, (const struct argument[]){__VA_ARGS__ __VA_OPT__(,) {0}})

static void print_usage(FILE *stream, const struct argument *arguments) {
    fprintf(stream, "usage: %s", program_name);
    for (const struct argument *a = arguments; a->name; a++)
        fprintf(stream, " [%s%s%s]", a->flag ? a->flag : "", a->flag ? " " : "", a->name);
    fputc('\n', stream);
}

static void set_argument(const struct argument *argument, const char *text) {
    if (!text) fail(BAD_ARGUMENTS, "%s needs a value", argument->flag);
    if (argument->text) {
        *argument->text = text;
        return;
    }
    char *end;
    unsigned long long value = strtoull(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || value < argument->least || value > argument->most)
        fail(BAD_ARGUMENTS, "%s must be a whole number from %u to %u, not '%s'", argument->name,
             argument->least, argument->most, text);
    *argument->number = value;
}

static void parse_arguments(int argc, char **argv, const struct argument *arguments) {
    const char *slash = strrchr(argv[0], '/');
    program_name = slash ? slash + 1 : argv[0];
    const struct argument *next_by_position = arguments;
    for (int i = 1; i < argc; i++) {
        if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h")) {
            print_usage(stdout, arguments);
            exit(0);
        }
        bool is_flag = argv[i][0] == '-' && argv[i][1];
        const struct argument *a = is_flag ? arguments : next_by_position;
        while (a->name && (is_flag ? !a->flag || strcmp(a->flag, argv[i]) : a->flag != NULL)) a++;
        if (!a->name) {
            fprintf(stderr, "%s: unexpected argument '%s'; ", program_name, argv[i]);
            print_usage(stderr, arguments);
            exit(BAD_ARGUMENTS);
        }
        set_argument(a, argv[is_flag ? ++i : i]);
        if (!is_flag) next_by_position = a + 1;
    }
}

/* ---- Random numbers: Marsaglia's xorshift. The data is the same under every --seed. ---- */

typedef struct { uint32_t state; } generator;

static inline uint32_t random_word(generator *random) {
    random->state ^= random->state << 13;
    random->state ^= random->state >> 17;
    return random->state ^= random->state << 5;
}

/* The same numbers for the same stream, so that data can be checked without a copy. */
static inline generator random_stream(unsigned stream) { return (generator){(2 * stream + 1) * 2654435761u}; }

static inline unsigned random_below(generator *random, unsigned bound) {
    return (uint64_t)random_word(random) * bound >> 32;
}

/* Between 0 and 1, and never either. */
static inline double random_fraction(generator *random) { return random_word(random) / 4294967296.0; }

static inline void fill_with_stream(uint32_t *words, size_t count, unsigned stream) {
    generator random = random_stream(stream);
    for (size_t i = 0; i < count; i++) words[i] = random_word(&random);
}

static inline bool holds_stream(const uint32_t *words, size_t count, unsigned stream) {
    generator random = random_stream(stream);
    for (size_t i = 0; i < count; i++)
        if (words[i] != random_word(&random)) return false;
    return true;
}

/* ---- Allocation. Here a null map means that the block holds no pointers. ---- */

#define NO_POINTERS NULL

/* A D object starts with its vtable and its monitor. Some benchmarks keep a number in the monitor's place. */
struct header { const void *type; unsigned tag; };

/* A D array. */
#define SLICE(type) struct { size_t length; type *items; }

static inline void *or_fail(void *block) {
    if (!block) fail(OUT_OF_MEMORY, "out of memory");
    return block;
}

static inline void *allocate(size_t size, const void *map) {
    return or_fail(gc_malloc(size, map ? 0 : GC_NO_SCAN, map));
}

/* NEW(struct node, node_map, .left = a) allocates first, and then evaluates the fields. */
#define NEW(type, map, ...) \
    ({ \
        type *new_object = allocate(sizeof(type), map); \
        *new_object = (type){{map}, __VA_ARGS__}; \
        new_object; \
    })

/* An array has a spare byte, so that a pointer to its end does not keep the next block. */
static inline void *new_array(size_t count, size_t item_size, const void *map) {
    return or_fail(gc_calloc(count * item_size + 1, map ? 0 : GC_NO_SCAN, map));
}

enum { PAGE_BYTES = 4096 };

/* Returns an array with room for one more item, by Tango's rule. Like Tango, it asks the collector for the
   capacity every time. */
static inline void *make_room(void *items, size_t length, size_t item_size, const void *map) {
    size_t needed = (length + 1) * item_size, capacity = items ? gc_sizeOf(items) : 0;
    CHECK(capacity >= length * item_size);
    if (capacity > needed) return items;
    size_t lacking = needed + 1 - capacity;
    if (capacity >= PAGE_BYTES && gc_extend(items, lacking, lacking, map)) return items;
    if (needed > PAGE_BYTES) {
        unsigned spare_percent = 100 / (32 - __builtin_clz(length + 1));
        needed += (uint64_t)(length + 1) * spare_percent / 100 * item_size;
    }
    void *moved = allocate(needed + 1, map);
    return length ? memcpy(moved, items, length * item_size) : moved;
}

/* D's `slice ~= item`. */
#define APPEND(slice, map, item) \
    ({ \
        __typeof__(*(slice).items) appended = item; \
        (slice).items = make_room((slice).items, (slice).length, sizeof appended, map); \
        (slice).items[(slice).length++] = appended; \
    })
