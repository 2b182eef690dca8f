// The roots that belong to a thread: its registers, its stack and its thread-local storage.
import { Fxsave, Reg } from "../../../emu/cpu/registers.ts";
import type { Range } from "../../../emu/debug/ranges.ts";
import { threadLocalBlocks } from "../../../emu/debug/thread-local.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { isOnAlternateStack } from "../../../emu/linux/signals/frame.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { RootRange, RootValue } from "../../gc/tracing/roots.ts";
import type { Hosted } from "../hosted.ts";
import { peek } from "./guest-data.ts";

/** Each word of an FXSAVE image that is part of a register, with that register's name. */
const VECTOR_WORDS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((index) => [
  ...[0, 4].map((offset) => ({ name: `st${index}`, at: Fxsave.Stack + 16 * index + offset })),
  ...[0, 4, 8, 12].map((offset) => ({ name: `xmm${index}`, at: Fxsave.Xmm + 16 * index + offset })),
]);

/** The caller-saved registers. A native collector overwrites them before it scans its own thread. */
const SCRATCH = [Reg.eax, Reg.ecx, Reg.edx];

export function threadPointerOf({ registers }: Thread): Address {
  return registers.baseOf(registers.gs);
}

/** A stopped thread's signal frame has the same words, but as roots of their own they can be named in a report. */
export function registerRoots({ registers, id: thread, process }: Thread): RootValue[] {
  const isCollecting = process.kernel.currentThread?.id === thread;
  const roots: RootValue[] = [];
  const add = (name: string, value: number): void => {
    if (value !== 0) roots.push({ kind: "register", thread, name, value });
  };
  for (const [index, value] of registers.general.entries()) {
    if (!(isCollecting && SCRATCH.includes(index))) add(Reg[index], value);
  }
  const image = new DataView(registers.fpu.buffer);
  for (const { name, at } of VECTOR_WORDS) add(name, image.getUint32(at, true));
  return roots;
}

/** The stack on which the thread started, up to `base`. */
export function ownStack({ process, stackStart }: Thread, base = stackStart): Range {
  return { start: process.space.at(base - 1)?.start ?? base, end: base };
}

/**
 * From the stack pointer up to `base`. If the thread is on a signal stack or a coroutine's, its depth on its
 * own stack is unknown. Then all of its own stack is scanned, and the used part of the other.
 */
export function stackRoots(hosted: Hosted, thread: Thread, base = thread.stackStart): RootRange[] {
  const origin = { kind: "stack", thread: thread.id } as const;
  const esp = (thread.registers.esp & ~3) >>> 0;
  const own = ownStack(thread, base);
  const alternate = isOnAlternateStack(thread) ? thread.alternateStack : undefined;
  if (!alternate && esp >= own.start && esp <= own.end) return [{ ...origin, start: esp, end: base }];

  const block = hosted.collector.inspector.blockAt(esp);
  const region = alternate ?? (block && { start: block.base, size: block.size });
  const end = region ? region.start + region.size : (thread.process.space.at(esp)?.end ?? esp);
  return [
    { ...origin, ...own },
    { ...origin, name: alternate ? "signal stack" : "coroutine", start: esp, end },
  ];
}

/** The thread's block of each module that has thread-local variables. */
export function threadLocalRoots(thread: Thread): RootRange[] {
  const { process } = thread;
  const pointer = threadPointerOf(thread);
  if (pointer === 0) return [];
  const blocks = threadLocalBlocks(process.modules.all, pointer, (address) => peek(process, address));
  return blocks.map(({ start, end, module }) => ({
    kind: "thread-local",
    thread: thread.id,
    name: module.path,
    start: Math.ceil(start / 4) * 4,
    end,
  }));
}
