// A signal handler must find the interrupted vector and x87 state in its frame, start with a clean one, and
// hand back what the frame then holds.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <ucontext.h>
#include <xmmintrin.h>

static void handle(int signal, siginfo_t *info, void *context) {
  struct _fpstate *saved = (struct _fpstate *)((ucontext_t *)context)->uc_mcontext.fpregs;
  printf("frame: xmm3 %x, mxcsr %x, st0 exponent %x\n", saved->_xmm[3].element[0], saved->mxcsr,
         saved->_st[0].exponent);
  printf("handler: mxcsr %x\n", _mm_getcsr() & ~0x3f);
  saved->_xmm[4].element[0] = 0x44;
  __asm__ volatile("pxor %%xmm3, %%xmm3; fninit" : : : "xmm3");
}

int main(void) {
  sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = handle, .sa_flags = SA_SIGINFO}, 0);
  uint32_t third = 0x33, fourth;
  double number = 8;
  _mm_setcsr(0x7f80);
  __asm__ volatile("movd %0, %%xmm3; int3; movd %%xmm3, %0; movd %%xmm4, %1"
                   : "+r"(third), "=r"(fourth), "+t"(number)
                   :
                   : "xmm3", "xmm4");
  printf("after: xmm3 %x, xmm4 %x, mxcsr %x, st0 %g\n", third, fourth, _mm_getcsr() & ~0x3f, number);
}
