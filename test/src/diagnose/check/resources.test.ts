// What finalizers release, what only the kernel holds, and how deep stacks are shown.
import { expect, test } from "vitest";
import { compileText } from "../../../support/compile.ts";
import { checked, functionsOf, guest } from "./guests.ts";

const boehm = (source: string) =>
  compileText(`#include <gc.h>\n#include <fcntl.h>\n#include <stdlib.h>\n#include <unistd.h>\n${source}`, {
    flags: ["-lgc"],
  });

/** Eight objects die, and `finalize` runs on most. */
const withOwners = (finalize: string, make: string, after = "") =>
  boehm(`void finalize(void *object, void *unused) { void **field = object; ${finalize}; }
    void make(void) { void **field = GC_NEW(void *); GC_register_finalizer(field, finalize, 0, 0, 0); ${make}; }
    int main(void) { for (int i = 0; i < 8; i++) make(); GC_gcollect(); GC_invoke_finalizers(); ${after}; }`);

test("a finalizer that frees what the program has freed already is a double free", async () => {
  const { finding } = await checked(withOwners("free(*field)", "free(*field = malloc(200))"));
  expect(finding).toMatchObject({ kind: "double-free", access: { inFinalizer: true } });
  expect(functionsOf(finding.access)).toContain("finalize");
  expect(functionsOf(finding.block.allocatedAt)).toContain("make");
});

test.each([
  [
    "memory is used again",
    "free(*field)",
    "*field = malloc(40)",
    "for (int i = 0; i < 99; i++) *(char *)malloc(40) = 1",
  ],
  [
    "descriptors are probed, closed and used again",
    "close((int)*field)",
    '*field = (void *)open("/dev/null", O_WRONLY)',
    'for (int i = 3; i < 20; i++) fcntl(i, F_GETFD), close(i); write(open("/dev/null", O_WRONLY), "", 1)',
  ],
])("there is no finding when a finalizer's %s", async (_name, finalize, make, after) => {
  const { status, result } = await checked(withOwners(finalize, make, after));
  expect([status, result.findings]).toEqual([0, []]);
});

test.each([
  [
    "an epoll registration",
    "fd = epoll_create1(0); epoll_ctl(fd, EPOLL_CTL_ADD, eventfd(1, 0), &(struct epoll_event){EPOLLIN, {.ptr = p}})",
    "struct epoll_event event; epoll_wait(fd, &event, 1, 0); p = event.data.ptr",
  ],
  [
    "a socket",
    "int ends[2]; socketpair(AF_UNIX, SOCK_STREAM, 0, ends); fd = ends[0]; send(ends[1], &p, sizeof p, 0)",
    "recv(fd, &p, sizeof p, 0)",
  ],
  [
    "a timer",
    "syscall(SYS_timer_create, CLOCK_MONOTONIC, &(struct sigevent){.sigev_value.sival_ptr = p, .sigev_signo = SIGALRM}, &fd)",
    `sigset_t set; siginfo_t info; sigfillset(&set); sigprocmask(SIG_BLOCK, &set, 0);
     syscall(SYS_timer_settime, fd, 0, (long[]){0, 0, 0, 1000}, 0); sigwaitinfo(&set, &info); p = info.si_value.sival_ptr`,
  ],
])("the kernel holds the only pointer in %s", async (holder, give, take) => {
  const headers = ["signal", "time", "sys/epoll", "sys/eventfd", "sys/socket", "sys/syscall"];
  const { finding } = await checked(
    guest(`${headers.map((name) => `#include <${name}.h>`).join("\n")}
      int fd;
      APART void give(void) { char *p = gc_malloc(8, 0, 0); ${give}; }
      APART char take(void) { char *p; ${take}; return *p; }
      int main(void) { give(); scrub(); gc_collect(); return take(); }`),
  );
  expect(finding.holders[0]).toMatchObject({ reason: "kernel", kernel: { holder } });
  expect(functionsOf(finding.holders[0].storedAt)).toContain("give");
});

test("a stack is not cut before the program's first frame, however deep the library goes", async () => {
  const { report } = await checked(
    guest(`#line 1 "/usr/include/deep.h"
      APART int descend(char *p, int depth) { return depth ? descend(p, depth - 1) + 1 : *p; }
      #line 7 "mine.c"
      int main(void) { char *p = gc_malloc(8, 0, 0); gc_free(p); return descend(p, 100); }`),
  );
  expect(report).toMatch(/#0 descend.*more in libraries.*#101 main \S*mine.c:7/s);
});

test("a coroutine's stack ends at its first function", async () => {
  const { finding } = await checked(
    guest(`#include <ucontext.h>
      ucontext_t caller, coroutine; char *freed, stack[65536];
      void body(void) { *freed = 1; }
      int main(void) {
        gc_free(freed = gc_malloc(8, 0, 0));
        getcontext(&coroutine);
        coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
        makecontext(&coroutine, body, 0);
        swapcontext(&caller, &coroutine);
      }`),
  );
  expect(functionsOf(finding.access)).toEqual(["body"]);
});
