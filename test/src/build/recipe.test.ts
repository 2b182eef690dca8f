import { expect, it } from "vitest";
import { compileText } from "../../support/compile.ts";
import { native, qemu } from "../../support/run.ts";
import { SYSROOT } from "../../support/tools.ts";

const C = `#include <math.h>
#include <stdio.h>
int main(int argc, char **argv) { printf("%zu %g\\n", sizeof(void *), cbrt(argc * 8.0)); }`;

const CPP = `#include <cstdio>
#include <stdexcept>
int main() { try { throw std::runtime_error("2"); } catch (std::exception &e) { printf("4 %s\\n", e.what()); } }`;

// Finding a thread's TLS is what a static druntime needs help with.
const D = `import core.memory, core.stdc.stdio;
int[] local;
void main() {
  local = [2];
  GC.collect();
  printf("%d %d\\n", cast(int) size_t.sizeof, GC.addrOf(local.ptr) ? local[0] : 0);
}`;

const BOEHM = `#include <gc.h>
#include <stdio.h>
int main(void) { GC_INIT(); int *p = GC_MALLOC(4); *p = 2; GC_gcollect(); printf("4 %d\\n", *p); }`;

it.each([
  ["static C", C, {}],
  ["dynamic C", C, { dynamic: true }],
  ["static C with musl", C, { libc: "musl" }],
  ["dynamic C with musl", C, { libc: "musl", dynamic: true }],
  ["C++", CPP, { file: "guest.cpp" }],
  ["static D with gdc", D, { file: "guest.d" }],
  ["dynamic D with gdc", D, { file: "guest.d", dynamic: true }],
  ["static D with LDC", D, { file: "guest.d", dCompiler: "ldc" }],
  ["dynamic D with LDC", D, { file: "guest.d", dCompiler: "ldc", dynamic: true }],
  ["a static Boehm program", BOEHM, { flags: ["-lgc"] }],
  ["a dynamic Boehm program", BOEHM, { flags: ["-lgc"], dynamic: true }],
])("builds %s", (_, source, options) => {
  const needsLibraries = options.dynamic && (options.libc || options.dCompiler || options.flags);
  const program = compileText(source, options);
  const outcome = qemu(program, [], { sysroot: needsLibraries ? SYSROOT : undefined });
  expect(outcome).toMatchObject({ status: 0, stdout: "4 2\n" });
});

it.each([
  ["C", C, {}],
  ["D", D, { file: "guest.d", dCompiler: "ldc" }],
])("builds %s for the host", (_, source, options) => {
  expect(native(compileText(source, { ...options, native: true })).stdout).toBe("8 2\n");
});
