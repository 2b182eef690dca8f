import { type CheckOptions, check } from "../../../../src/index.ts";
import { type CompileOptions, compileText } from "../../../support/compile.ts";

const HEADERS = ["gcemu.h", "pthread.h", "stdio.h", "stdlib.h", "string.h", "sys/mman.h", "unistd.h"];

/** `scrub` wipes what calls have left below the stack pointer. */
const PRELUDE = `${HEADERS.map((header) => `#include <${header}>`).join("\n")}
#define APART __attribute__((noinline))
#define HIDE(p) ((size_t)(p) * 3)
#define REVEAL(n) ((char *)((n) * 0xaaaaaaabu))
APART void scrub(void) { volatile char junk[8192]; for (int i = 0; i < 8192; i++) junk[i] = 0; }
#line 1
`;

/** A C program that uses gcemu.h. Its lines count from the first of `text`. */
export const guest = (text: string, options?: CompileOptions) => compileText(PRELUDE + text, options);

export async function checked(program: string, options: Partial<CheckOptions> & { stdin?: string } = {}) {
  const report = await check({ program, ...options });
  return { ...report, finding: report.result.findings[0] };
}

export const functionsOf = (site?: { stack: { function?: string }[] }) =>
  site?.stack.map((frame) => frame.function);
