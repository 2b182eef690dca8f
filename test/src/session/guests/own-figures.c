/* Allocates on two threads, and prints what Boehm's collector itself reports. */
#define GC_THREADS
#include <gc.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>

static long long started[GC_EVENT_THREAD_UNSUSPENDED + 1], stopped_ns, pause_ns;

static void on_event(GC_EventType event) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    long long now = started[event] = time.tv_sec * 1000000000LL + time.tv_nsec;
    if (event == GC_EVENT_POST_START_WORLD) stopped_ns += now - started[GC_EVENT_PRE_STOP_WORLD];
    if (event == GC_EVENT_END && now - started[GC_EVENT_START] > pause_ns) pause_ns = now - started[GC_EVENT_START];
}

static void *churn(void *unused) {
    void **kept = GC_malloc(20000 * sizeof *kept);
    for (int i = 0; i < 100000; i++) kept[i % 20000] = GC_malloc(120);
    return unused;
}

int main(void) {
    pthread_t other;
    GC_set_on_collection_event(on_event);
    GC_INIT();
    pthread_create(&other, NULL, churn, NULL);
    churn(NULL);
    pthread_join(other, NULL);
    GC_gcollect();
    size_t unmapped = GC_get_unmapped_bytes();
    printf("{\"collections\":%lu,\"heap\":%zu,\"free\":%zu,\"stoppedNs\":%lld,\"pauseNs\":%lld}", GC_get_gc_no(),
           GC_get_heap_size() + unmapped, GC_get_free_bytes() + unmapped, stopped_ns, pause_ns);
}
