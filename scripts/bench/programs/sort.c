/* Sorts records through a comparison function, and looks some up. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct record { unsigned key; char name[8]; };

static int compare(const void *left, const void *right) {
    const struct record *a = left, *b = right;
    return a->key < b->key ? -1 : a->key > b->key ? 1 : strcmp(a->name, b->name);
}

int main(int argc, char **argv) {
    enum { COUNT = 20000 };
    static struct record records[COUNT];
    unsigned state = 1, digest = 0;
    for (int round = atoi(argv[1]); round > 0; round--) {
        for (int i = 0; i < COUNT; i++) {
            state = state * 1664525 + 1013904223;
            records[i].key = state >> 16;
            for (int j = 0; j < 7; j++) records[i].name[j] = 'a' + (state >> 2 * j & 15);
        }
        struct record wanted = records[0];
        qsort(records, COUNT, sizeof *records, compare);
        struct record *found = bsearch(&wanted, records, COUNT, sizeof *records, compare);
        digest = digest * 31 + found->key + records[COUNT / 2].key;
    }
    printf("%08x\n", digest);
}
