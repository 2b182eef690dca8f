/* A guest test is a set of cases, of which the first argument picks one. A case prints what it sees.
   CASE must print the same as under qemu-i386. SOLO is for what qemu cannot judge: it states the
   answers itself, with EXPECT. A PART is played in a test of its own. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096

static struct { const char *name; void (*run)(void); } cases[64];
static int case_count;
static char **arguments;

#define CASE(title) \
  static void title(void); \
  __attribute__((constructor)) static void add_##title(void) { \
    cases[case_count].name = #title; \
    cases[case_count++].run = title; \
  } \
  static void title(void)
#define SOLO(title) CASE(title)
#define PART(title) CASE(title)

static void show(const char *text, long long value) {
  if (value == -1) printf("%s: errno %d\n", text, errno);
  else printf("%s = %lld\n", text, value);
}

/* Prints a value, or errno if it is -1. SHOW_OK is for results that differ between machines. */
#define SHOW(expression) show(#expression, (errno = 0, (expression)))
#define SHOW_OK(expression) show(#expression, (long)(expression) == -1 ? -1 : 0)
#define EXPECT(condition) ((condition) ? (void)0 : (void)printf("line %d fails: %s\n", __LINE__, #condition))
#define EXPECT_ERROR(expression, number) EXPECT((long)(expression) == -1 && errno == (number))

static inline char *map_pages(int count, int protection) {
  return mmap(0, count * PAGE, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

static inline pthread_t start(void *(*body)(void *), void *argument) {
  pthread_t thread;
  if (pthread_create(&thread, 0, body, argument)) abort();
  return thread;
}

static inline void *join(pthread_t thread) {
  void *result;
  if (pthread_join(thread, &result)) abort();
  return result;
}

static inline void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
  struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
  sigaction(number, &action, 0);
}

int main(int count, char **words) {
  setvbuf(stdout, 0, _IOLBF, 0);
  arguments = words + 2;
  for (int index = 0; count > 1 && index < case_count; index++) {
    if (strcmp(words[1], cases[index].name)) continue;
    cases[index].run();
    puts("done");
    return 0;
  }
  return 2;
}
