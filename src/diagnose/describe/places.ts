import { Reg } from "../../../emu/cpu/registers.ts";
import type { DebugInfo, Frame, FramePlace, Place as Variable } from "../../../emu/debug/debug-info.ts";
import { covers } from "../../../emu/debug/ranges.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { DESCRIPTOR_SIZE } from "../../runtime/host/pthread-descriptor.ts";
import { ownStack, threadPointerOf } from "../../runtime/host/thread-roots.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { type Block, describeBlock } from "./blocks.ts";
import { Fields } from "./fields.ts";
import { debugInfoOf, type StackFrame } from "./stacks.ts";

/** "heap" is the collector's; "foreign" is any other memory, from malloc or mmap. */
export type Region = "register" | "stack" | "thread-local" | "static-data" | "heap" | "foreign" | "kernel";

/** A word of memory or a register, as JSON has it. Its texts are the guest's, and are not escaped. */
export interface Place {
  region: Region;
  address?: number;
  register?: string;
  /** Whose register, stack or thread-local storage it is. */
  thread?: number;
  /** The symbol or local variable that covers it. */
  symbol?: string;
  /** The best name that it has: `cache.slots[3].key`, or `cache+0x1c` without debug information. */
  path?: string;
  /** The type of what the path names, and whether that can hold a pointer. */
  type?: string;
  holds?: "pointer" | "not-a-pointer";
  declared?: { file: string; line: number };
  module?: string;
  /** The frame that the word or register belongs to. A stack word without one is outside every frame. */
  frame?: StackFrame;
  /** If a callee saved one of that frame's registers in this word: the register. */
  savedRegister?: string;
  /** What in the kernel holds it, such as "a pipe", and a descriptor that leads there. */
  kernel?: { holder: string; descriptor?: number };
  /** The block that it lies in. */
  block?: Block;
}

function named({ symbol, variable, path, type, holds, declared, module }: Variable): Partial<Place> {
  return {
    symbol: symbol ?? variable,
    path,
    type,
    holds: holds === "unknown" ? undefined : holds,
    declared,
    module,
  };
}

/** Names places as they are at one moment. Make a new one once the guest has run on. */
export class Places {
  private readonly process: Process;
  private readonly info: DebugInfo;
  private readonly stacks = new Map<Thread, Frame[]>();

  constructor(private readonly hosted: Hosted) {
    this.process = hosted.process;
    this.info = debugInfoOf(hosted.process);
  }

  at(address: Address): Place {
    const { inspector } = this.hosted.collector;
    const block = inspector.blockAt(address);
    const place =
      this.inThreadLocals(address) ??
      this.inFrames(address) ??
      (inspector.contains(address) ? { region: "heap" } : this.outsideHeap(address));
    return { ...place, address, block: block && describeBlock(block) };
  }

  /** A word of a block, named as a field if debug information has the block's type. */
  inBlock(block: Block, address: Address): Place {
    const field = new Fields(this.hosted).at(block, address);
    return { region: "heap", address, block, ...(field && { ...named(field), module: undefined }) };
  }

  /** The name is that of a root: "ebx", "st0" or "xmm3". */
  register(thread: Thread, register: string): Place {
    const index = Reg[register as keyof typeof Reg];
    const found =
      index === undefined ? { frame: 0 } : this.info.describeRegister(index, this.framesOf(thread));
    return { region: "register", register, ...this.inFrame(thread, found), savedRegister: undefined };
  }

  private inThreadLocals(address: Address): Place | undefined {
    for (const thread of this.process.threads.values()) {
      const pointer = threadPointerOf(thread);
      const variable = pointer ? this.info.describeThreadLocal(address, pointer) : undefined;
      if (variable) return { region: "thread-local", thread: thread.id, ...named(variable) };
    }
    return undefined;
  }

  /** Frames are searched at any address, since a coroutine's stack may be in static data or in a block. */
  private inFrames(address: Address): Place | undefined {
    for (const thread of this.process.threads.values()) {
      const found = this.info.describeStack(address, this.framesOf(thread));
      if (found) return { region: "stack", ...this.inFrame(thread, found) };
    }
    return undefined;
  }

  private outsideHeap(address: Address): Place {
    const variable = this.info.describeStatic(address);
    if (variable) return { region: "static-data", ...named(variable) };
    const { process } = this;
    for (const thread of process.threads.values()) {
      const stack = thread.id === process.id ? process.space.stack : ownStack(thread);
      if (covers(stack, address)) return { region: "stack", thread: thread.id };
      // The thread descriptor holds the values of pthread_setspecific.
      const descriptor = { start: threadPointerOf(thread), end: threadPointerOf(thread) + DESCRIPTOR_SIZE };
      if (covers(descriptor, address)) return { region: "thread-local", thread: thread.id };
    }
    return { region: "foreign" };
  }

  private inFrame(thread: Thread, found: FramePlace): Partial<Place> {
    const calls = this.info.locate(this.framesOf(thread)[found.frame].pc);
    const frame = calls.find((call) => call.function === found.function) ?? calls.at(-1);
    return {
      thread: thread.id,
      frame,
      savedRegister: found.savedRegister,
      ...(found.place && named(found.place)),
    };
  }

  private framesOf(thread: Thread): Frame[] {
    const frames = this.stacks.get(thread) ?? this.info.unwind(thread.registers);
    this.stacks.set(thread, frames);
    return frames;
  }
}
