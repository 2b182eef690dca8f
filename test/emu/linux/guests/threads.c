#include "cases.h"
#include <semaphore.h>

enum { FUTEX_WAIT, FUTEX_WAKE };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static volatile int counter, flag;
static __thread int own = 5;

static long long nanoseconds(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1000000000ll + now.tv_nsec;
}

static struct timespec soon(void) {
  long long then = nanoseconds(CLOCK_REALTIME) + 5000000;
  return (struct timespec){then / 1000000000, then % 1000000000};
}

static void *count(void *step) {
  pthread_barrier_wait(&barrier);
  for (int round = 0; round < 5000; round++) {
    pthread_mutex_lock(&lock);
    counter++;
    own += (int)step;
    pthread_mutex_unlock(&lock);
  }
  return (void *)own;
}

CASE(locks_exclude_and_tls_is_private) {
  pthread_t threads[6];
  pthread_barrier_init(&barrier, 0, 6);
  for (int index = 0; index < 6; index++) threads[index] = start(count, (void *)index);
  for (int index = 0; index < 6; index++) SHOW((int)join(threads[index]));
  SHOW(counter);
  SHOW(own);
}

static void *take_turns(void *turn) {
  pthread_mutex_lock(&lock);
  for (int round = 0; round < 3; round++) {
    while (counter % 3 != (int)turn) pthread_cond_wait(&changed, &lock);
    printf("%d by %d\n", counter++, (int)turn);
    pthread_cond_broadcast(&changed);
  }
  pthread_mutex_unlock(&lock);
  return 0;
}

CASE(conditions_hand_over) {
  start(take_turns, (void *)1);
  pthread_t last = start(take_turns, (void *)2);
  take_turns(0);
  join(last);
}

CASE(waits_time_out) {
  sem_t semaphore;
  long long before = nanoseconds(CLOCK_MONOTONIC);
  struct timespec deadline = soon();
  pthread_mutex_lock(&lock);
  SHOW(pthread_cond_timedwait(&changed, &lock, &deadline));
  sem_init(&semaphore, 0, 0);
  deadline = soon();
  SHOW(sem_timedwait(&semaphore, &deadline));
  SHOW(syscall(SYS_futex, &flag, FUTEX_WAIT, 0, (long[]){0, 5000000}));
  SHOW(syscall(SYS_futex, &flag, FUTEX_WAIT, 1, 0));
  SHOW(syscall(SYS_futex, &flag, FUTEX_WAKE, 1));
  SHOW(nanosleep(&(struct timespec){0, 5000000}, 0));
  SHOW(nanosleep(&(struct timespec){0, 1000000000}, 0));
  SHOW(nanoseconds(CLOCK_MONOTONIC) - before >= 20000000);
}

static void *spin(void *unused) {
  for (counter = 1; !flag;) {}
  return 0;
}

CASE(a_spinning_thread_starves_nobody) {
  pthread_t spinner = start(spin, 0);
  while (!counter) {}
  flag = 1;
  SHOW((int)join(spinner));
}

CASE(exit_ends_every_thread) {
  start(spin, 0);
  puts("leaving");
  exit(7);
}

static void *outlive(void *first) {
  join((pthread_t)first);
  puts("alone");
  return 0;
}

CASE(the_last_thread_ends_the_process) {
  start(outlive, (void *)pthread_self());
  pthread_exit(0);
}

static void note_cleanup(void *unused) { flag = 1; }

static void *wait_to_be_cancelled(void *spins) {
  pthread_cleanup_push(note_cleanup, 0);
  if (spins) pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, 0);
  counter = 1;
  while (spins) {}
  pause();
  pthread_cleanup_pop(0);
  return 0;
}

static void cancel(int spins) {
  pthread_t thread = start(wait_to_be_cancelled, (void *)spins);
  while (!counter) usleep(100);
  pthread_cancel(thread);
  EXPECT(join(thread) == PTHREAD_CANCELED && flag);
}

CASE(a_waiting_thread_can_be_cancelled) { cancel(0); }

/* Not with musl 1.2.3, which overwrites the thread's own frame, under qemu too. */
SOLO(a_spinning_thread_can_be_cancelled) { cancel(1); }

CASE(threads_can_be_named) {
  char name[16];
  pthread_t other = start(wait_to_be_cancelled, 0);
  SHOW(pthread_setname_np(other, "worker"));
  SHOW(pthread_setname_np(pthread_self(), "first"));
  puts((pthread_getname_np(other, name, sizeof name), name));
  puts((pthread_getname_np(pthread_self(), name, sizeof name), name));
}

static void *die_holding(void *mutex) { return (void *)pthread_mutex_lock(mutex); }

SOLO(a_robust_lock_outlives_its_owner) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  pthread_mutex_init(&lock, &attributes);
  join(start(die_holding, &lock));
  EXPECT(pthread_mutex_lock(&lock) == EOWNERDEAD);
}

SOLO(sleeping_takes_modelled_time_only) {
  long long before = nanoseconds(CLOCK_MONOTONIC), used = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
  sleep(86400);
  EXPECT((nanoseconds(CLOCK_MONOTONIC) - before) / 1000000 == 86400000);
  EXPECT(nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - used < 1000000);
}

static void *lock_backwards(void *unused) {
  pthread_mutex_lock(&other_lock);
  pthread_barrier_wait(&barrier);
  return (void *)pthread_mutex_lock(&lock);
}

PART(deadlock) {
  pthread_barrier_init(&barrier, 0, 2);
  pthread_mutex_lock(&lock);
  printf("%p %p\n", &other_lock, &lock);
  start(lock_backwards, 0);
  pthread_barrier_wait(&barrier);
  pthread_mutex_lock(&other_lock);
}

static void *race(void *name) {
  for (int round = 0; round < 100000; round++) {
    if (flag != (int)name) flag = (int)name, counter += round;
  }
  return 0;
}

PART(digest_of_switches) {
  pthread_t other = start(race, (void *)1);
  race(0);
  join(other);
  SHOW(counter);
}
