// The functions by which the interpreter, translated code and the host call one another.
import { type Callee, type Signature, Type } from "./assembler/encoding.ts";

function words(params: number, results: number): Signature {
  return { params: Array(params).fill(Type.i32), results: Array(results).fill(Type.i32) };
}

export function declare(module: string, name: string, params: number, results: number): Callee {
  return { module, name, ...words(params, results) };
}

/**
 * Runs guest code: (eip, esp, fuel, depth) → (eip, esp, fuel). The other registers are in memory. It may
 * return wherever it likes, and its caller goes on from there. If `State.Exit` is no longer RUNNING, it
 * returns STOPPED for eip, and `State.Eip` has the real one.
 */
export const GUEST_CODE = words(4, 3);
export const STOPPED = 0;

/** What became of an instruction in the interpreter. */
export enum Outcome {
  /** Done, and the block goes on. */
  Done,
  /** Done, and it ends the block. */
  Finished,
  /** The same, by a transfer of control, which may be a preemption point. */
  Jumped,
  /** Not done, and not counted. */
  Abandoned,
}

export const Host = {
  /** (address, size, access) → whether the access may go ahead. If not, `State.Exit` says why. */
  permit: declare("host", "permit", 3, 1),
  /** (address, size, access) → `Memory.passesGuard`. */
  passesGuard: declare("host", "passesGuard", 3, 1),
  /** (eip) → an `Outcome`, for a binding or a breakpoint there, or `Done` if there is none. */
  trap: declare("host", "trap", 1, 1),
  /** (eip) → whether to unwind, so that the block, which has become hot, can be translated. */
  hot: declare("host", "hot", 1, 1),
  /** (eip) → the same, for an instruction that translated code has often left to the interpreter. */
  detoured: declare("host", "detoured", 1, 1),
  /** (site, target): an indirect jump or call has gone there. */
  jumped: declare("host", "jumped", 2, 0),
  /** (target): any call has gone there. */
  called: declare("host", "called", 1, 0),
  cpuid: declare("host", "cpuid", 0, 0),
};

/** What the interpreter's module exports. */
export const Core = {
  /** (eip) → the index of its form, or a `Verdict`. The details are left in `Decoded`. */
  decode: declare("cpu", "decode", 1, 1),
  /** (eip, esp, fuel, depth, until): as GUEST_CODE, but it goes on until it stops or reaches `until`. */
  dispatch: declare("cpu", "dispatch", 5, 3),
  /** GUEST_CODE that interprets one instruction. */
  step: declare("cpu", "step", 4, 3),
  /** GUEST_CODE that returns at once: what a call finds while its target has no translation. */
  untranslated: declare("cpu", "untranslated", 4, 3),
  /** (eip) → the address of its row in ENTRIES, or of the empty row where it belongs. */
  findEntry: declare("cpu", "findEntry", 1, 1),
};

export type GuestCode = (...args: number[]) => [eip: number, esp: number, fuel: number];

/** The same, as the host sees it. */
export type CoreExports = {
  decode(eip: number): number;
  dispatch: GuestCode;
  step: GuestCode;
  untranslated: GuestCode;
  findEntry(eip: number): number;
  evaluateFlags(recipe: number, left: number, right: number): number;
  table: WebAssembly.Table;
};
