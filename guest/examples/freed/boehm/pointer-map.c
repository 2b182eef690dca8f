/* A pointer is kept in a field that the block's descriptor calls an integer. */
#include <gc.h>
#include <gc/gc_typed.h>
#include <stdio.h>

struct event {
    struct event *next;
    size_t user_data;
};

struct event *pending;

__attribute__((noinline)) static void post(void) {
    GC_word bitmap[GC_BITMAP_SIZE(struct event)] = {0};
    GC_set_bit(bitmap, GC_WORD_OFFSET(struct event, next));
#ifdef FIXED
    GC_set_bit(bitmap, GC_WORD_OFFSET(struct event, user_data));
#endif
    GC_descr descriptor = GC_make_descriptor(bitmap, GC_WORD_LEN(struct event));
    pending = GC_MALLOC_EXPLICITLY_TYPED(sizeof *pending, descriptor);
    pending->user_data = (size_t)GC_MALLOC(sizeof(int));
}

int main(void) {
    GC_INIT();
    post();
    GC_gcollect();
    printf("%d\n", *(int *)pending->user_data);
    return 0;
}
