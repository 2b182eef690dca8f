// The functions by which the interpreter, translated code and the host call one another.
import { type Callee, type Signature, Type } from "./assembler/encoding.ts";

function words(params: number, results: number): Signature {
  return { params: Array(params).fill(Type.i32), results: Array(results).fill(Type.i32) };
}

export function declare(module: string, name: string, params: number, results: number): Callee {
  return { module, name, ...words(params, results) };
}

/**
 * Runs guest code: (eip, esp, fuel, depth) → (eip, esp, fuel). The other registers are in memory. The
 * function may return at any guest address, and its caller continues from there. If `State.Exit` is no longer
 * RUNNING, it returns STOPPED for eip, and `State.Eip` has the real one.
 */
export const GUEST_CODE = words(4, 3);
export const STOPPED = 0;

/** The result of interpreting one instruction. */
export enum StepResult {
  /** The instruction ran, and the basic block continues. */
  Continue,
  /** The instruction ran, and ends the basic block. `State.Target` says where the guest goes on. */
  EndsBlock,
  /** The same, after a transfer of control. This may be a preemption point. */
  Jumped,
  /** The instruction had no effect, and is not counted. */
  Aborted,
}

export const Host = {
  /** (address, size, access) → whether the access may go ahead. If not, `State.Exit` says why. */
  permit: declare("host", "permit", 3, 1),
  /** (address, size, access) → `Memory.passesGuard`. */
  passesGuard: declare("host", "passesGuard", 3, 1),
  /** (eip) → the `StepResult` of the binding or breakpoint there, or `Continue` if there is none. */
  intercept: declare("host", "intercept", 1, 1),
  /** (eip): reports a hot basic block. → whether to unwind, so that it can be translated. */
  hot: declare("host", "hot", 1, 1),
  /** (eip): reports a frequent fallback from translated code to the interpreter. → whether to unwind. */
  fellBack: declare("host", "fellBack", 1, 1),
  /** (site, target, isCall): reports a call or an indirect jump. The site of a direct call is 0. */
  jumped: declare("host", "jumped", 3, 0),
  /** (eip) → the header of a new block in the cache. Every other header may have moved. */
  addBlock: declare("host", "addBlock", 1, 1),
  cpuid: declare("host", "cpuid", 0, 0),
};

/** What the interpreter's module exports. */
export const Interpreter = {
  /** (eip, record) → the index of its form, or a `DecodeError`. It fills in the `Decoded` record. */
  decode: declare("cpu", "decode", 2, 1),
  /** (eip, record) → the end of the records that it has made of a basic block. */
  decodeBlock: declare("cpu", "decodeBlock", 2, 1),
  /** (eip, esp, fuel, depth, until): as GUEST_CODE, but it goes on until it stops or reaches `until`. */
  dispatch: declare("cpu", "dispatch", 5, 3),
  /** GUEST_CODE that interprets one instruction. */
  step: declare("cpu", "step", 4, 3),
  /** GUEST_CODE that returns at once: what a call finds while its target has no translation. */
  untranslated: declare("cpu", "untranslated", 4, 3),
  /** As `Host.jumped`, but quick when the jump is known. */
  noteJump: declare("cpu", "noteJump", 3, 0),
};

export type GuestCode = (...args: number[]) => [eip: number, esp: number, fuel: number];

/** The exports of the interpreter's module, as TypeScript calls them. */
export type InterpreterExports = {
  decode(eip: number, record: number): number;
  decodeBlock(eip: number, record: number): number;
  dispatch: GuestCode;
  step: GuestCode;
  untranslated: GuestCode;
  evaluateFlags(flagsOp: number, left: number, right: number): number;
  table: WebAssembly.Table;
};
