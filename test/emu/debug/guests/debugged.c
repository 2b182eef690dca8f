/* What the tests of gdb look at. The argument chooses what it does. */
#include <gcemu.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { WORKERS = 3, ROUNDS = 20000 };

static const char motto[] = "read-only text";
__thread int own = 5;
int watched, unguarded, finished;
double real = 1.5;
pthread_barrier_t together;

int square(int n) { return n * n; }

void allocate(void) {
  char *block = gc_malloc(40, GC_NO_SCAN, NULL);
  block[0] = 1;
  gc_collect();
  watched = 42;
  printf("%d %d\n", square(block[0] + 2), watched);
}

void halfway(long index) { own = index; }

/* The lost updates to `unguarded` make a fingerprint of the schedule. */
void *race(void *index) {
  for (int round = 0; round < ROUNDS; round++) {
    int seen = unguarded;
    if (round == ROUNDS / 2) halfway((long)index);
    gc_malloc(60, 0, NULL);
    unguarded = seen * 31 + (long)index;
  }
  finished++;
  return NULL;
}

void *meet(void *index) {
  own = 100 + (long)index;
  pthread_barrier_wait(&together);
  if (index == (void *)2) *(volatile int *)8 = motto[0];
  for (;;) pause();
}

void run_threads(void *(*body)(void *)) {
  pthread_t threads[WORKERS];
  pthread_barrier_init(&together, NULL, WORKERS);
  for (long index = 0; index < WORKERS; index++) pthread_create(&threads[index], NULL, body, (void *)index);
  for (int index = 0; index < WORKERS; index++) pthread_join(threads[index], NULL);
  printf("%d\n", unguarded);
}

void handler(int signal) { printf("handled %d\n", signal); }

int main(int count, char **args) {
  const char *mode = count > 1 ? args[1] : "allocate";
  if (!strcmp(mode, "allocate")) allocate();
  if (!strcmp(mode, "race")) run_threads(race);
  if (!strcmp(mode, "crash")) run_threads(meet);
  if (!strcmp(mode, "signal")) signal(SIGUSR1, handler), raise(SIGUSR1);
  if (!strcmp(mode, "exec")) execl(args[0], args[0], "allocate", NULL);
  if (!strcmp(mode, "deadlock")) pause();
  if (!strcmp(mode, "echo")) puts("reading"), fflush(stdout), putchar(getchar());
  if (!strcmp(mode, "spin")) for (puts("spinning"), fflush(stdout); !finished;) {}
  return 7;
}
