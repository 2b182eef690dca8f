/* Each calibration program prints lines of a name and a number of nanoseconds. */
#define _GNU_SOURCE
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum { PAGE = 4096 };

static double read_clock(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

/* Processor time, which other work on the host does not add to. */
static double now(void) { return read_clock(CLOCK_THREAD_CPUTIME_ID); }

static int by_value(const void *left, const void *right) {
  double a = *(const double *)left, b = *(const double *)right;
  return (a > b) - (a < b);
}

static double median(double (*trial)(void), int count) {
  double times[count];
  for (int index = 0; index < count; index++) times[index] = trial();
  qsort(times, count, sizeof *times, by_value);
  return times[count / 2];
}

static void report(const char *name, double nanoseconds) { printf("%s %g\n", name, nanoseconds); }

static inline uint32_t random_word(void) {
  static uint32_t state = 1;
  state ^= state << 13;
  state ^= state >> 17;
  return state ^= state << 5;
}

/* Fresh memory in small pages, as the machine has. */
static inline void *map(size_t size, int flags) {
  void *pages = mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
  if (pages == MAP_FAILED) perror("mmap"), exit(1);
  madvise(pages, size, MADV_NOHUGEPAGE);
  return pages;
}
