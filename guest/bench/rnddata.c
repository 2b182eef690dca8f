/* Big objects that hold one pointer and much random data, which only a precise collector can ignore. */
#include "bench.h"

enum { WORDS = 250000 };

struct record {
    struct header header;
    struct record *next;
    uint32_t data[WORDS];
};
GC_POINTER_MAP(record_map, struct record, next);

static struct record *new_record(unsigned number, struct record *next) {
    struct record *record = allocate(sizeof *record, record_map);
    record->header = (struct header){record_map, number};
    record->next = next;
    fill_with_stream(record->data, WORDS, number);
    return record;
}

int main(int argc, char **argv) {
    unsigned kept = 50, dropped = 125;
    PARSE_ARGUMENTS(argc, argv, {"-k", "KEPT", &kept, 0, 2000}, {NULL, "DROPPED", &dropped, 0, 1000000});

    struct record *list = NULL;
    for (unsigned i = 0; i < kept; i++) list = new_record(i, list);
    for (unsigned i = 0; i < dropped; i++) new_record(kept + i, NULL);
    for (unsigned i = kept; i-- > 0; list = list->next)
        CHECK(list->header.tag == i && holds_stream(list->data, WORDS, i));
    printf("kept %u objects; dropped %u\n", kept, dropped);
}
