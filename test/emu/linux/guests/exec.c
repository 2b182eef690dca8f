#include "cases.h"
#include <dlfcn.h>
#include <elf.h>
#include <sys/auxv.h>
#include <sys/personality.h>

extern char _start[];
static char zeros[100000];
static int initialised = 17;

CASE(a_program_starts_with_its_data) {
  int sum = 0;
  for (unsigned index = 0; index < sizeof zeros; index++) sum += zeros[index];
  SHOW(sum + initialised);
  SHOW(getauxval(AT_PAGESZ));
  SHOW(getauxval(AT_ENTRY) == (unsigned long)_start);
  SHOW(getauxval(AT_PHENT));
  puts((char *)getauxval(AT_PLATFORM));
}

PART(print_arguments) {
  for (char **word = arguments; *word; word++) printf("[%s]", *word);
  for (char **word = environ; *word; word++) printf("{%s}", *word);
}

PART(print_addresses) {
  char here;
  char *first = map_pages(1, PROT_READ), *second = map_pages(1, PROT_READ);
  printf("%u %u %u %u ", (unsigned)first, (unsigned)second, (unsigned)&here, (unsigned)sbrk(0));
}

static void again(char *title) { execl("/proc/self/exe", "exec", title, NULL); }

PART(lift_the_stack_limit) {
  setrlimit(RLIMIT_STACK, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY});
  EXPECT((unsigned)map_pages(1, PROT_READ) > 0xb0000000);
  again("print_addresses");
}

PART(change_personality) {
  personality(ADDR_COMPAT_LAYOUT | ADDR_NO_RANDOMIZE);
  again("print_addresses");
}

static void *exec_from_thread(void *unused) {
  again("inherit");
  return 0;
}

SOLO(bequeath) {
  sigset_t set;
  dup2(1, 10);
  dup3(1, 11, O_CLOEXEC);
  signal(SIGINT, SIG_IGN);
  signal(SIGTERM, exit);
  sigemptyset(&set), sigaddset(&set, SIGHUP), sigprocmask(SIG_BLOCK, &set, 0);
  initialised = 0;
  join(start(exec_from_thread, 0));
}

PART(inherit) {
  sigset_t set;
  EXPECT(initialised == 17);
  EXPECT(fcntl(10, F_GETFD) == 0);
  EXPECT_ERROR(fcntl(11, F_GETFD), EBADF);
  EXPECT(signal(SIGINT, SIG_DFL) == SIG_IGN && signal(SIGTERM, SIG_DFL) == SIG_DFL);
  EXPECT((sigprocmask(SIG_BLOCK, 0, &set), sigismember(&set, SIGHUP)));
  EXPECT(gettid() == getpid());
}

SOLO(a_failed_exec_does_no_harm) {
  static char long_word[200000];
  write(open("junk", O_WRONLY | O_CREAT, 0755), "junk", 4);
  close(open("plain", O_WRONLY | O_CREAT, 0644));
  EXPECT_ERROR(execl("none", "none", NULL), ENOENT);
  EXPECT_ERROR(execl("junk", "junk", NULL), ENOEXEC);
  EXPECT_ERROR(execl("plain", "plain", NULL), EACCES);
  EXPECT_ERROR(execl(".", ".", NULL), EACCES);
  EXPECT_ERROR(execl("/proc/self/exe", memset(long_word, 'x', sizeof long_word - 1), NULL), E2BIG);
}

#ifdef DYNAMIC
PART(open_a_library) {
  void *library = dlopen(arguments[0], RTLD_NOW);
  int (*answer)(void) = dlsym(library, "answer");
  printf("%d %u\n", answer(), (unsigned)answer);
  dlclose(library);
}
#endif
