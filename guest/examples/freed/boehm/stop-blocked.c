/* A worker blocks every signal, and so the collector can never stop it. */
#define GC_THREADS
#include <gc.h>
#include <semaphore.h>
#include <signal.h>

/* gc.h would otherwise take the collector's signal out of the set. A library that lacks gc.h gets no such help. */
#undef pthread_sigmask

static sem_t started, finished;

static void *work(void *unused) {
    sigset_t set;
    sigfillset(&set);
#ifdef FIXED
    sigdelset(&set, GC_get_suspend_signal());
    sigdelset(&set, GC_get_thr_restart_signal());
#endif
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    sem_post(&started);
    while (sem_wait(&finished) < 0) {}
    return NULL;
}

int main(void) {
    GC_INIT();
    pthread_t worker;
    sem_init(&started, 0, 0);
    sem_init(&finished, 0, 0);
    pthread_create(&worker, NULL, work, NULL);
    sem_wait(&started);
    GC_gcollect();
    sem_post(&finished);
    return pthread_join(worker, NULL);
}
