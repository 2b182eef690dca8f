// A thread blocks every signal around fork, where it takes the lock that a collecting thread may hold.
#define GC_THREADS
#include <gc.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>
#undef pthread_sigmask

static void *spawn(void *unused) {
  sigset_t set, old;
  sigfillset(&set);
#ifdef FIXED
  sigdelset(&set, GC_get_suspend_signal());
  sigdelset(&set, GC_get_thr_restart_signal());
#endif
  pthread_sigmask(SIG_SETMASK, &set, &old);
  pid_t child = fork();
  if (child == 0) _exit(0);
  pthread_sigmask(SIG_SETMASK, &old, NULL);
  waitpid(child, NULL, 0);
  return NULL;
}

int main(void) {
  GC_INIT();
  pthread_t thread;
  pthread_create(&thread, NULL, spawn, NULL);
  GC_gcollect();
  pthread_join(thread, NULL);
}
