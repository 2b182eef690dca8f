// Runs snippets on the host's own x87 and SSE units. It reads cases from standard input, and writes each
// back as the snippet left it. A snippet addresses its operand as [ebx], which here reads as [rbx].
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { CODE_SIZE = 48, RET = 0xc3 };

static struct __attribute__((aligned(16))) {
  uint8_t fpu[512];
  uint8_t operand[512];
  uint8_t code[CODE_SIZE];
  uint32_t eax, eflags;
  // The length of the code on the way in, and how far it got on the way out.
  uint32_t offset;
  uint32_t signal;
} current;

static uint8_t *code;

static void leave_snippet(int signal, siginfo_t *info, void *context) {
  (void)info;
  greg_t *rip = &((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
  current.signal = signal;
  current.offset = *rip - (greg_t)code;
  *rip = (greg_t)code + CODE_SIZE;
}

int main(void) {
  code = mmap(0, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  code[CODE_SIZE] = RET;
  struct sigaction action = {.sa_sigaction = leave_snippet, .sa_flags = SA_SIGINFO};
  sigaction(SIGFPE, &action, 0);
  sigaction(SIGILL, &action, 0);
  sigaction(SIGSEGV, &action, 0);

  while (fread(&current, sizeof current, 1, stdin) == 1) {
    memcpy(code, current.code, CODE_SIZE);
    code[current.offset] = RET;
    uint64_t eflags = current.eflags;
    // Built with -mno-red-zone, since this pushes.
    __asm__ volatile("fxrstor (%[fpu]); push %[eflags]; popf; call *%[code]; pushf; pop %[eflags];"
                     "fxsave (%[fpu]); fninit"
                     : [eflags] "+r"(eflags), "+a"(current.eax)
                     : [fpu] "r"(current.fpu), "b"(current.operand), [code] "r"(code)
                     : "memory", "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7");
    current.eflags = eflags;
    fwrite(&current, sizeof current, 1, stdout);
  }
  return 0;
}
