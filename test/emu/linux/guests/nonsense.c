/* Makes the system calls whose numbers are its arguments, with values drawn from the seed. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

enum { ROUNDS = 40, WORDS = 16 };

/* Holes lie around it, so that a call can overwrite nothing else. */
static unsigned *const scratch = (unsigned *)0x70000000;

static unsigned any_word(void) {
  static const unsigned edges[] = {-1, -100, 0x7fffffff, 0x80000000, 0xfffff000, 0xfffffffc, 4096, 0x70000ffe};
  static const char *const paths[] = {"file", "other", ".", "file/x", "", "/dev/zero", "/proc/self/maps"};
  switch (rand() % 8) {
    case 0: return edges[rand() % 8];
    case 1: return (unsigned)paths[rand() % 7];
    case 2: case 3: return (unsigned)scratch;
    case 4: return 0;
    case 5: return 1u << rand() % 20;
    default: return rand() % 9;
  }
}

static void wake(int number) {}

int main(int count, char **numbers) {
  pid_t first = getpid();
  srand(*(unsigned *)getauxval(AT_RANDOM));
  mmap(scratch, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = wake}, 0);
  signal(SIGPIPE, SIG_IGN);
  for (int index = 1; index < count; index++) {
    close_range(3, -1, 0);
    unlink("file");
    write(open("file", O_RDWR | O_CREAT, 0600), "text", 4);
    open(".", O_RDONLY);
    pipe((int[2]){0});
    for (int round = 0; round < ROUNDS; round++) {
      for (int word = 0; word < WORDS; word++) scratch[word] = any_word();
      alarm(1); /* Ends a call that would wait. */
      syscall(atoi(numbers[index]), any_word(), any_word(), any_word(), any_word(), any_word(), any_word());
      if (getpid() != first) _exit(0);
    }
  }
  _exit(0);
}
