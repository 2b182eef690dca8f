/* Crashes at the end of a chain of calls, which the argument chooses. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REAL __attribute__((noipa))
#define INLINED static inline __attribute__((always_inline))

static volatile int sink;
static void (*volatile nothing)(void);

INLINED void store(int *target) { *(volatile int *)target = sink; }
INLINED void update(int *target) { store(target), sink++; }
REAL static void leaf(int *target) { update(target), sink++; }

REAL static void variable_frame(int size) {
  volatile char buffer[size];
  buffer[0] = 0;
  leaf((int *)(size_t)buffer[0]);
  sink++;
}

static int compare(const void *a, const void *b) {
  variable_frame(sink + 100);
  return *(const int *)a - *(const int *)b;
}

REAL static void sort(void) {
  int values[] = {3, 1, 2};
  qsort(values, 3, sizeof *values, compare);
  sink++;
}

static void handler(int signal) { sort(), sink += signal; }

REAL static void interrupted(int flags) {
  static char alternate[65536];
  sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL);
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
  raise(SIGUSR1);
  sink++;
}

REAL static void format(void) {
  char text[80];
  sink += snprintf(text, sizeof text, "%s %d %g %x", "text", sink, 1.5, 255);
  sink += strtod(text + 7, NULL) + strlen(text);
  free(realloc(malloc(sink), 500));
}

int main(int count, char **args) {
  const char *chain = count > 1 ? args[1] : "sort";
  if (!strcmp(chain, "sort")) sort();
  if (!strcmp(chain, "signal")) interrupted(0);
  if (!strcmp(chain, "alternate")) interrupted(SA_SIGINFO | SA_ONSTACK);
  if (!strcmp(chain, "null")) nothing();
  if (!strcmp(chain, "format")) format();
  return sink == 0;
}
