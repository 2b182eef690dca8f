/* Steady garbage for false pointers to hit: short lists, of which only the latest stay reachable. */
#pragma once

#include "bench.h"

enum { LIST_LENGTH = 32, LIVE_LISTS = 256 };

struct link {
    struct header header;
    struct link *next;
    char payload[48];
};
GC_POINTER_MAP(link_map, struct link, next);

static struct link *live_lists[LIVE_LISTS];

static void check_list(const struct link *link, unsigned number) {
    for (unsigned i = 0; i < LIST_LENGTH; i++, link = link->next) CHECK(link && link->header.tag == number);
}

/* Up to 2^24 lists, so that no tag looks like an address. */
static void churn(unsigned lists) {
    for (unsigned number = 0; number < lists; number++) {
        struct link **list = &live_lists[number % LIVE_LISTS];
        if (*list) check_list(*list, number - LIVE_LISTS);
        *list = NULL;
        for (unsigned i = 0; i < LIST_LENGTH; i++) {
            *list = NEW(struct link, link_map, *list);
            (*list)->header.tag = number;
        }
    }
    for (unsigned number = lists > LIVE_LISTS ? lists - LIVE_LISTS : 0; number < lists; number++)
        check_list(live_lists[number % LIVE_LISTS], number);
}
