/* A registered range starts off a word boundary, so the collector reads across the pointers in it. */
#include <gcemu.h>
#include <stdio.h>
#include <stdlib.h>

struct record {
    char kind, flags;
    int *payload;
};

__attribute__((noinline)) static struct record *new_record(void) {
    struct record *record = malloc(sizeof *record);
#ifdef FIXED
    gc_addRange(record, sizeof *record, NULL);
#else
    gc_addRange(&record->flags, sizeof *record - 1, NULL);
#endif
    record->payload = gc_calloc(sizeof(int), GC_NO_SCAN, NULL);
    return record;
}

int main(void) {
    struct record *record = new_record();
    gc_collect();
    printf("%d\n", *record->payload);
    return 0;
}
