import { covers, type Range } from "../../../emu/debug/ranges.ts";
import { threadLocalBlocks } from "../../../emu/debug/thread-local.ts";
import type { Module } from "../../../emu/elf/elf.ts";
import { SymbolType } from "../../../emu/elf/symbols.ts";
import { argument, callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { Origin, Root, RootRange } from "../../gc/tracing/roots.ts";
import { peek } from "../host/guest-data.ts";
import { ownStack, registerRoots, threadLocalRoots, threadPointerOf } from "../host/thread-roots.ts";
import type { Hosted } from "../hosted.ts";
import { checkStackBounds, stopDespiteMasks } from "./hazards.ts";

/** The start of the mangled name of the thread-local variable behind Thread.getThis. */
const THIS_THREAD = "_D4core6thread10threadbase10ThreadBase7sm_this";
/** The context of our delegates. No guest address is this low. */
const CONTEXT = 0x6c6;
const CALLEE_SAVED = ["ebx", "esi", "edi", "ebp"];

/**
 * Reads the arguments of a call to one of our delegates. gdc passes the context first on the stack. LDC
 * passes it in eax, reverses the rest, and expects the callee to pop them.
 */
function delegateArguments(thread: Thread, count: number): number[] {
  const { registers, process } = thread;
  const onStack = argument(thread, 0) === CONTEXT;
  const args = Array.from({ length: count }, (_, index) => argument(thread, onStack ? index + 1 : index));
  if (onStack) return args;
  process.user.setWord(registers.esp + 4 * count, process.user.word(registers.esp));
  registers.esp += 4 * count;
  return args;
}

/** A thread-local word, by its offset in the module's block. Undefined if the thread has no such block. */
export function readThreadLocal(thread: Thread, module: Module, offset: number): number | undefined {
  const { process } = thread;
  const read = (address: Address): number => peek(process, address);
  const blocks = threadLocalBlocks(process.modules.all, threadPointerOf(thread), read);
  const block = blocks.find((block) => block.module === module);
  return block && read(block.start + offset);
}

export function threadLocalOffset({ elf }: Module, prefix: string): number | undefined {
  return elf.symbols.withPrefix(prefix).find(({ type }) => type === SymbolType.Tls)?.address;
}

/** core.thread, which knows the program's threads and fibers. It does the stopping and listing itself. */
export class DThreads {
  private readonly scanCallback: Address;
  private readonly thisThread: number | undefined;
  private ranges: Range[] = [];

  constructor(
    private readonly hosted: Hosted,
    private readonly module: Module,
    private readonly addressOf: (name: string) => Address,
  ) {
    this.scanCallback = hosted.process.hostCalls.callback({ run: (thread) => this.scan(thread) });
    this.thisThread = threadLocalOffset(module, THIS_THREAD);
  }

  /** druntime does not collect from a thread that was never attached. One that has detached still collects. */
  wasAttached(thread: Thread): boolean {
    return this.thisThread === undefined || readThreadLocal(thread, this.module, this.thisThread) !== 0;
  }

  *suspendAll(thread: Thread): Steps {
    yield* stopDespiteMasks(this.hosted, thread, callGuest(thread, this.addressOf("thread_suspendAll")));
  }

  *resumeAll(thread: Thread): Steps {
    yield* callGuest(thread, this.addressOf("thread_resumeAll"));
  }

  /** The stacks of attached threads, with the signal frames that stopped them; their TLS; and fibers. */
  *scanAll(thread: Thread): Steps<Root[]> {
    this.ranges = [];
    yield* callGuest(thread, this.addressOf("thread_scanAll"), CONTEXT, this.scanCallback);
    const places = [...thread.process.threads.values()].flatMap((each): RootRange[] => [
      ...threadLocalRoots(each),
      { kind: "stack", thread: each.id, ...ownStack(each) },
    ]);
    const ranges = this.ranges.map((range): RootRange => {
      const origin: Origin = places.find((place) => covers(place, range.start)) ?? {
        kind: "stack",
        name: "fiber",
      };
      return { ...origin, ...range };
    });
    // druntime spills these to the stack, so they are roots only if that is. As roots of their own they have names.
    const isScanned = ranges.some((range) => covers(range, thread.registers.esp));
    const registers = registerRoots(thread).filter(
      ({ name = "" }) => isScanned && CALLEE_SAVED.includes(name),
    );
    return [...registers, ...checkStackBounds(this.hosted, thread, ranges)];
  }

  private *scan(thread: Thread): Steps<number> {
    const bounds = delegateArguments(thread, 2);
    this.ranges.push({ start: Math.min(...bounds), end: Math.max(...bounds) });
    return 0;
  }
}
