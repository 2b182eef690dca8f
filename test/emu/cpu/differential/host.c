// Runs trials on the host's processor. It reads each from standard input, jumps into its code, and writes it
// back as the first signal finds it. trial.ts describes the layout. Not every kernel runs 32-bit code, so this is
// an x86-64 program, and host.ts gives it only instructions that mean the same there.
#define _GNU_SOURCE
#include <asm/prctl.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

enum { PAGE = 4096, CODE = 0x20000000, DATA = 0x30000000, SEGMENT_BASE = DATA - PAGE, FILLER = 0xff };

static struct __attribute__((aligned(16))) {
  uint8_t fpu[512];
  uint32_t general[8], eip, eflags, trap, fault_address;
  uint8_t code[1024];
  uint8_t data[2 * PAGE];
} trial;

static const int SAVED[8] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI};

static void transfer(int call, int file) {
  for (long done = 0, count; done < sizeof trial; done += count)
    if ((count = syscall(call, file, (char *)&trial + done, sizeof trial - done)) <= 0) syscall(SYS_exit, 0);
}

static void start_trial(void) {
  transfer(SYS_read, 0);
  memcpy((void *)CODE, trial.code, sizeof trial.code);
  memcpy((void *)DATA, trial.data, sizeof trial.data);
  __asm__ volatile("fxrstor %[fpu]; mov %[eip], %%r8d; mov %[eflags], %%eax; push %%rax; popf;"
                   "mov %[r], %%eax; mov 4+%[r], %%ecx; mov 8+%[r], %%edx; mov 12+%[r], %%ebx;"
                   "mov 16+%[r], %%esp; mov 20+%[r], %%ebp; mov 24+%[r], %%esi; mov 28+%[r], %%edi; jmp *%%r8"
                   :
                   : [fpu] "m"(trial.fpu), [eflags] "m"(trial.eflags), [r] "m"(trial.general), [eip] "m"(trial.eip)
                   : "memory");
}

// It never returns: leaving the alternate stack is enough for the next signal to start at its top.
static void end_trial(int signal, siginfo_t *info, void *context) {
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  for (int index = 0; index < 8; index++) trial.general[index] = machine->gregs[SAVED[index]];
  trial.eip = machine->gregs[REG_RIP];
  trial.eflags = machine->gregs[REG_EFL];
  trial.trap = machine->gregs[REG_TRAPNO];
  trial.fault_address = (uintptr_t)info->si_addr;
  memcpy(trial.fpu, machine->fpregs, sizeof trial.fpu);
  memcpy(trial.data, (void *)DATA, sizeof trial.data);
  transfer(SYS_write, 1);
  start_trial();
}

static void map(uintptr_t address, size_t size, int protection) {
  mmap((void *)address, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
}

int main(void) {
  map(CODE, PAGE, PROT_READ | PROT_WRITE | PROT_EXEC);
  map(DATA, sizeof trial.data, PROT_READ | PROT_WRITE);
  map(DATA + sizeof trial.data, PAGE, PROT_READ);
  memset((void *)CODE, FILLER, PAGE);

  static char stack[1 << 16];
  sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, 0);
  struct sigaction action = {.sa_sigaction = end_trial, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
  for (int signal = SIGILL; signal <= SIGSEGV; signal++) sigaction(signal, &action, 0);
  // From here on, libc has no thread-local storage. What is left to call needs none.
  syscall(SYS_arch_prctl, ARCH_SET_FS, SEGMENT_BASE);
  syscall(SYS_arch_prctl, ARCH_SET_GS, SEGMENT_BASE);
  // A trial is random code. This leaves it nothing to call but read, write and exit.
  syscall(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_STRICT, 0);
  start_trial();
}
