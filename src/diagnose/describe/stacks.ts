import { DebugInfo, wordsIn } from "../../../emu/debug/debug-info.ts";
import type { Module } from "../../../emu/elf/elf.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { isOutermost, ownFrameIndex } from "./own-frames.ts";

const DEEPEST_STACK = 1024;
/** A site keeps this many frames, and more if that is needed to show the program's own. */
const KEPT_FRAMES = 32;
const KEPT_OWN_FRAMES = 8;
/** A coroutine's first function would return into one of these. They never called it, and have no callers. */
const COROUTINE_EXITS = /^(_*makecontext|__start_context|make_fcontext)$/;

/** The frame from which the host calls guest code, such as a finalizer. */
export const HOST_CALL = "__gcemu_host_call";

/** A call, as JSON has it. Its texts are the guest's, and are not escaped. */
export interface StackFrame {
  /** An address within the instruction; for a caller, the last byte of the call. */
  address: number;
  /** Demangled. */
  function?: string;
  file?: string;
  line?: number;
  /** Whether the function was inlined into that of the next frame. */
  inlined: boolean;
  /** The module's path, and the address as its file has it, which is what addr2line takes. */
  module?: string;
  offset?: number;
  /** The text of the line, for the frames that matter most. */
  source?: string;
}

/** Where a thread was when it did something. The innermost frame is first. */
export interface Site {
  thread: number;
  stack: StackFrame[];
}

const known = new WeakMap<Process, { modules: Module[]; info: DebugInfo }>();

/** The debug information of the modules that are loaded now. It is cached until those change. */
export function debugInfoOf(process: Process): DebugInfo {
  const modules = process.modules.all;
  const last = known.get(process);
  if (last?.modules.length === modules.length && last.modules.every((each, at) => each === modules[at])) {
    return last.info;
  }
  const info = new DebugInfo(modules, wordsIn(process.memory));
  known.set(process, { modules: [...modules], info });
  return info;
}

/** A stack as addresses only, which is quick to take. The thread's registers must be exact. */
export class StackTrace {
  readonly pcs: Address[];
  private readonly thread: number;
  private readonly info: DebugInfo;

  constructor({ id, process, registers }: Thread, depth = DEEPEST_STACK) {
    this.thread = id;
    this.info = debugInfoOf(process);
    this.pcs = this.info.callStack(registers, depth);
  }

  /** Looks up the names. This works even after a module has been unloaded, or the run has ended. */
  site(): Site {
    return siteFrom(this.info, this.thread, this.pcs);
  }
}

export function siteFrom(info: DebugInfo, thread: number, pcs: Address[]): Site {
  const stack: StackFrame[] = [];
  for (const pc of pcs) {
    const frames = info.locate(pc);
    if (stack.length > 0 && COROUTINE_EXITS.test(frames[0].function ?? "")) break;
    const main = frames.findIndex(isOutermost);
    stack.push(...(main < 0 ? frames : frames.slice(0, main + 1)));
    if (main >= 0) break;
  }
  if (stack.length <= KEPT_FRAMES) return { thread, stack };
  return { thread, stack: stack.slice(0, Math.max(KEPT_FRAMES, ownFrameIndex(stack) + KEPT_OWN_FRAMES)) };
}

/** The frames of the innermost function that the collector has called, such as a finalizer; or else all. */
export function framesInCallback(stack: StackFrame[]): StackFrame[] {
  const call = stack.findIndex((frame) => frame.function === HOST_CALL);
  return call < 0 ? stack : stack.slice(0, call);
}

export function siteOf(thread: Thread): Site {
  return new StackTrace(thread).site();
}
