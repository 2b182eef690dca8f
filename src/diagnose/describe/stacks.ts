import { DebugInfo, wordsIn } from "../../../emu/debug/debug-info.ts";
import type { Module } from "../../../emu/elf/elf.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";

const DEEPEST_STACK = 32;
/** A stack ends at these. Their callers are start-up code, the same in every stack. */
const MAINS = ["main", "D main"];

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
    const stack = this.pcs.flatMap((pc) => this.info.locate(pc));
    const main = stack.findIndex((frame) => MAINS.includes(frame.function ?? ""));
    return { thread: this.thread, stack: main < 0 ? stack : stack.slice(0, main + 1) };
  }
}

export function siteOf(thread: Thread): Site {
  return new StackTrace(thread).site();
}
