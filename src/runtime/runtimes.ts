import { BOEHM } from "./boehm/boehm-runtime.ts";
import { DRUNTIME } from "./druntime/druntime.ts";
import { GCEMU_H } from "./gcemu-h/c-runtime.ts";
import type { RuntimeKind } from "./hosted.ts";
import type { RuntimeName, RuntimeRules } from "./rules.ts";

/** A program may link Boehm's collector and merely include gcemu.h, so the header is tried last. */
export const RUNTIMES: readonly RuntimeKind[] = [DRUNTIME, BOEHM, GCEMU_H];

/** For a report that is made from a result, which has only the runtime's name. */
export function rulesOf(name: RuntimeName): RuntimeRules {
  return (RUNTIMES.find(({ rules }) => rules.name === name) as RuntimeKind).rules;
}
