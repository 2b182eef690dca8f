/* A pointer is kept in a field that the block's pointer map calls an integer. */
#include <gcemu.h>
#include <stdio.h>

struct event {
    struct event *next;
    size_t user_data;
};

#ifdef FIXED
GC_POINTER_MAP(event_map, struct event, next, user_data);
#else
GC_POINTER_MAP(event_map, struct event, next);
#endif

struct event *pending;

__attribute__((noinline)) static void post(void) {
    pending = gc_calloc(sizeof *pending, 0, event_map);
    pending->user_data = (size_t)gc_calloc(sizeof(int), GC_NO_SCAN, NULL);
}

int main(void) {
    post();
    gc_collect();
    printf("%d\n", *(int *)pending->user_data);
    return 0;
}
