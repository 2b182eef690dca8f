/* One float holds a whole list. As a word, -0.00001 is 0xb727c5ac, just below where mmap starts. */
#include <gcemu.h>
#include <stdio.h>

enum { EVENTS = 100000 };

struct event {
    struct event *previous, *next;
    char text[100];
};

#ifdef FIXED
static const float drift = -0.00001f;
#else
static float drift = -0.00001f;
#endif
static struct event *history;

static void record_event(int number) {
    struct event *event = gc_calloc(sizeof *event, 0, NULL);
    event->text[0] = number * drift < -0.5f;
    event->next = history;
    if (history) history->previous = event;
    history = event;
    event = NULL;
}

int main(void) {
    for (int number = 0; number < EVENTS; number++) record_event(number);
    history = NULL;
    gc_collect();
    printf("%zu bytes in use\n", gc_stats().usedSize);
    return 0;
}
