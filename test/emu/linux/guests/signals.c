#include "cases.h"
#include <fenv.h>
#include <sys/time.h>
#include <ucontext.h>

#define REGISTER(context, name) ((ucontext_t *)(context))->uc_mcontext.gregs[REG_##name]

static char *pages, alternate[1 << 16];
static volatile int calls;
static int ends[2];
static sigjmp_buf escape;

static sigset_t *only(int number) {
  static sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, number);
  return &set;
}

static int is_blocked(int number) {
  sigset_t set;
  sigprocmask(SIG_BLOCK, 0, &set);
  return sigismember(&set, number);
}

static void report(int number, siginfo_t *info, void *context) {
  int value = info->si_code == SI_QUEUE ? info->si_value.sival_int : 0;
  printf("signal %d, code %d, value %d, blocked %d\n", number, info->si_code, value, is_blocked(number));
}

static void count(int number, siginfo_t *info, void *context) { calls++; }

static void plain(int number) { printf("plain %d\n", number); }

static void alarm_in(int microseconds) { setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, microseconds}}, 0); }

CASE(handlers_get_their_information) {
  handle(SIGUSR1, report, 0);
  raise(SIGUSR1);
  kill(getpid(), SIGUSR1);
  sigqueue(getpid(), SIGUSR1, (union sigval){42});
  signal(SIGUSR2, plain);
  raise(SIGUSR2);
  SHOW(is_blocked(SIGUSR1));
  SHOW_OK(signal(SIGKILL, plain));
  handle(SIGUSR1, report, SA_NODEFER | SA_RESETHAND);
  raise(SIGUSR1);
  raise(SIGUSR1);
}

CASE(blocked_signals_wait) {
  sigset_t pending;
  siginfo_t info;
  for (int number = SIGUSR1; number <= SIGRTMIN + 4; number += SIGRTMIN + 4 - SIGUSR1) {
    calls = 0;
    handle(number, count, 0);
    sigprocmask(SIG_BLOCK, only(number), 0);
    raise(number), raise(number), raise(number);
    SHOW((sigpending(&pending), sigismember(&pending, number)));
    sigprocmask(SIG_UNBLOCK, only(number), 0);
    SHOW(calls);
  }
  sigprocmask(SIG_BLOCK, only(SIGUSR1), 0);
  raise(SIGUSR1);
  SHOW(sigwaitinfo(only(SIGUSR1), &info));
  SHOW(sigtimedwait(only(SIGUSR1), &info, &(struct timespec){0, 1000}));
  raise(SIGUSR1);
  SHOW(sigsuspend(only(SIGINT)));
  SHOW(is_blocked(SIGUSR1) * 2 + is_blocked(SIGINT));
}

static void feed(int number, siginfo_t *info, void *context) { write(ends[1], "x", 1); }

CASE(calls_restart_only_when_asked) {
  char byte;
  struct timespec left;
  pipe(ends);
  handle(SIGALRM, feed, SA_RESTART);
  alarm_in(200000);
  SHOW(read(ends[0], &byte, 1));
  handle(SIGALRM, count, 0);
  alarm_in(200000);
  SHOW(read(ends[0], &byte, 1));
  handle(SIGALRM, count, SA_RESTART);
  alarm_in(200000);
  SHOW(nanosleep(&(struct timespec){100, 0}, &left));
  SHOW(left.tv_sec > 50);
}

static void unprotect(int number, siginfo_t *info, void *context) {
  printf("fault at +%d, code %d, write %d\n", (char *)info->si_addr - pages, info->si_code, REGISTER(context, ERR) >> 1 & 1);
  mprotect(pages, 2 * PAGE, PROT_READ | PROT_WRITE);
}

CASE(a_handler_repairs_a_page_fault) {
  pages = map_pages(2, PROT_NONE);
  handle(SIGSEGV, unprotect, 0);
  SHOW(*(volatile int *)(pages + 100));
  mprotect(pages + PAGE, PAGE, PROT_READ);
  *(volatile int *)(pages + PAGE - 2) += 0x01020304;
  SHOW(*(int *)(pages + PAGE - 2));
}

static void mend(int number, siginfo_t *info, void *context) {
  printf("signal %d, code %d, at eip %d\n", number, info->si_code, (int)info->si_addr == REGISTER(context, EIP));
  if (number == SIGFPE) REGISTER(context, ECX) = 6;
  else REGISTER(context, EIP) += 2;
}

CASE(a_handler_repairs_an_instruction) {
  int quotient = 42, divisor = 0, high = 0;
  handle(SIGFPE, mend, 0);
  handle(SIGILL, mend, 0);
  __asm__ volatile("div %%ecx; ud2" : "+a"(quotient), "+c"(divisor), "+d"(high));
  SHOW(quotient);
}

static void disturb(int number, siginfo_t *info, void *context) {
  fesetround(FE_UPWARD);
  __asm__ volatile("fldz; fldz; fldz; cld");
  calls++;
}

SOLO(a_handler_leaves_no_trace) {
  long double value = 1.0L / 3;
  unsigned flags;
  handle(SIGTRAP, disturb, 0);
  fesetround(FE_TOWARDZERO);
  __asm__ volatile("std; stc; int3; pushf; pop %1; cld" : "+t"(value), "=r"(flags));
  EXPECT(calls == 1 && value == 1.0L / 3 && (flags & 0x401) == 0x401 && fegetround() == FE_TOWARDZERO);
}

static void overflowed(int number, siginfo_t *info, void *context) {
  stack_t stack;
  sigaltstack(0, &stack);
  SHOW((unsigned)((char *)&stack - alternate) < sizeof alternate);
  SHOW(stack.ss_flags);
  siglongjmp(escape, 1);
}

static int descend(void) {
  volatile char frame[1000];
  frame[0] = 0;
  return descend() + frame[0];
}

CASE(an_alternate_stack_survives_overflow) {
  SHOW(sigaltstack(&(stack_t){alternate, 0, 100}, 0));
  SHOW(sigaltstack(&(stack_t){alternate, 0, sizeof alternate}, 0));
  handle(SIGSEGV, overflowed, SA_ONSTACK);
  if (!sigsetjmp(escape, 1)) descend();
}

CASE(a_blocked_fault_is_fatal) {
  handle(SIGSEGV, report, 0);
  SHOW(sigprocmask(SIG_BLOCK, only(SIGSEGV), 0));
  *(volatile char *)0 = 0;
}

CASE(abort_kills) {
  puts("giving up");
  abort();
}

CASE(a_timer_interrupts_a_loop) {
  timer_t timer;
  handle(SIGUSR1, count, 0);
  SHOW(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = SIGUSR1}, &timer));
  SHOW(timer_settime(timer, 0, &(struct itimerspec){{0, 100000}, {0, 100000}}, 0));
  while (calls < 3) {}
  SHOW(timer_delete(timer));
}

SOLO(the_fastest_timer_leaves_time_to_run) {
  handle(SIGALRM, count, 0);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 1}, {0, 1}}, 0);
  for (volatile int round = 0; round < 1000000; round++) {}
  EXPECT(calls > 1);
}

static __thread int identity;

static void identify(int number, siginfo_t *info, void *context) { calls = identity; }

static void *await_signal(void *number) {
  identity = (int)number;
  sigset_t none;
  sigemptyset(&none);
  sigsuspend(&none);
  return (void *)identity;
}

SOLO(signals_reach_the_right_thread) {
  handle(SIGUSR1, identify, 0);
  sigprocmask(SIG_BLOCK, only(SIGUSR1), 0);
  pthread_t first = start(await_signal, (void *)1), second = start(await_signal, (void *)2);
  pthread_kill(second, SIGUSR1);
  EXPECT(join(second) == (void *)2 && calls == 2);
  kill(getpid(), SIGUSR1);
  EXPECT(join(first) == (void *)1 && calls == 1);
}
