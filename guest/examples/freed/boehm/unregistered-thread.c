/* A worker is started behind the collector's back, and takes over a job. */
#ifdef FIXED
#define GC_THREADS
#endif
#include <pthread.h>
#include <gc.h>
#include <stdio.h>

int *job;
pthread_barrier_t barrier;

static void *work(void *unused) {
    int *volatile mine = job;
    job = NULL;
    pthread_barrier_wait(&barrier); /* The main thread collects between these two. */
    pthread_barrier_wait(&barrier);
    printf("%d\n", *mine);
    return NULL;
}

__attribute__((noinline)) static void post_job(void) {
    job = GC_MALLOC(sizeof(int));
}

int main(void) {
    GC_INIT();
    post_job();
    pthread_t worker;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_create(&worker, NULL, work, NULL);
    pthread_barrier_wait(&barrier);
    GC_gcollect();
    pthread_barrier_wait(&barrier);
    return pthread_join(worker, NULL);
}
