/* What Linux takes for a system call, a signal, a fork, the three kinds of write fault, and tracking writes. */
#include "measure.h"
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CALLS = 1000, TRIALS = 9 };

static volatile char *heap;
static int pages, stores;
static pthread_t worker;
static sem_t answer;

static double system_call(void) {
  double start = now();
  for (int call = 0; call < CALLS; call++) syscall(SYS_getppid);
  return (now() - start) / CALLS;
}

static void *work(void *unused) {
  for (;;) {}
  return unused;
}

/* SIGUSR2 is blocked in here until sigsuspend, so it cannot be missed. */
static void on_suspend(int number) {
  sigset_t none;
  sigemptyset(&none);
  sem_post(&answer);
  sigsuspend(&none);
}

static void on_resume(int number) { sem_post(&answer); }

static void signal_worker(int number) {
  pthread_kill(worker, number);
  while (sem_wait(&answer)) {}
}

/* Half of what it takes to stop a running thread and let it go on, as a collector does. */
static double one_signal(void) {
  usleep(100);
  double start = read_clock(CLOCK_MONOTONIC);
  signal_worker(SIGUSR1);
  signal_worker(SIGUSR2);
  return (read_clock(CLOCK_MONOTONIC) - start) / 2;
}

static void start_worker(void) {
  struct sigaction suspend = {.sa_handler = on_suspend};
  sigaddset(&suspend.sa_mask, SIGUSR2);
  sigaction(SIGUSR1, &suspend, 0);
  signal(SIGUSR2, on_resume);
  sem_init(&answer, 0, 0);
  pthread_create(&worker, 0, work, 0);
}

/* The child only holds the snapshot. */
static pid_t start_child(void) {
  pid_t child = fork();
  if (child < 0) perror("fork"), exit(1);
  if (child == 0) sleep(60), _exit(0);
  return child;
}

static void end_child(pid_t child) {
  kill(child, SIGKILL);
  waitpid(child, 0, 0);
}

/* Has Linux handle a write fault on each page, by real stores or else without the processor's traps. */
static double write_each_page(void) {
  double start = now();
  if (stores) for (int page = 0; page < pages; page++) heap[page * PAGE] = 1;
  else if (madvise((void *)heap, pages * PAGE, MADV_POPULATE_WRITE)) perror("needs Linux 5.14"), exit(1);
  return (now() - start) / pages;
}

/* The pages are made writable first, since a fork has less to do for those that the last one protected. */
static double one_fork(void) {
  if (heap) write_each_page();
  double start = now();
  pid_t child = start_child();
  double taken = now() - start;
  end_child(child);
  return taken;
}

static double first_touch(void) {
  madvise((void *)heap, pages * PAGE, MADV_DONTNEED);
  return write_each_page();
}

static double copy_on_write(void) {
  pid_t child = start_child();
  double taken = write_each_page();
  end_child(child);
  return taken;
}

static double write_after_fork(void) {
  end_child(start_child());
  return write_each_page();
}

static double protect_page(void) {
  write_each_page();
  double start = now();
  mprotect((void *)heap, pages * PAGE, PROT_READ);
  double taken = now() - start;
  mprotect((void *)heap, pages * PAGE, PROT_READ | PROT_WRITE);
  return taken / pages;
}

/* A page's soft-dirty bit is in its entry of the page map. */
static double read_dirty_bit(void) {
  uint64_t entries[pages];
  int file = open("/proc/self/pagemap", O_RDONLY);
  double start = now();
  if (pread(file, entries, sizeof entries, (uintptr_t)heap / PAGE * sizeof *entries) < 0) perror("pagemap"), exit(1);
  double taken = now() - start;
  close(file);
  return taken / pages;
}

int main(void) {
  double entry = median(system_call, 101), empty_fork = median(one_fork, 101);
  report("systemCall", entry);
  report("fork", empty_fork);

  /* Under a hypervisor that shadows page tables, a trap can cost many times what Linux then does. So a
     fault counts as Linux's work plus one entry to the kernel, and real stores are timed for comparison. */
  heap = map((pages = 16384) * PAGE, 0);
  report("forkPage", (median(one_fork, TRIALS) - empty_fork) / pages);
  report("firstTouch", entry + median(first_touch, TRIALS));
  report("copyOnWrite", entry + median(copy_on_write, TRIALS));
  report("writeAfterFork", entry + median(write_after_fork, TRIALS));
  report("forkPage/protect", median(protect_page, TRIALS));
  report("ReadDirty", median(read_dirty_bit, TRIALS));
  munmap((void *)heap, pages * PAGE);

  stores = 1;
  heap = map((pages = 1024) * PAGE, 0);
  report("forkPage/stores", (median(one_fork, TRIALS) - empty_fork) / pages);
  report("firstTouch/stores", median(first_touch, TRIALS));
  report("copyOnWrite/stores", median(copy_on_write, TRIALS));
  report("writeAfterFork/stores", median(write_after_fork, TRIALS));

  start_worker();
  report("signal", median(one_signal, 201));
}
