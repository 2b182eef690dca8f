import { covers } from "../../../emu/debug/ranges.ts";
import type { Module } from "../../../emu/elf/elf.ts";
import { SymbolType } from "../../../emu/elf/symbols.ts";
import { argument, callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import type { Origin, RootRange } from "../../gc/tracing/roots.ts";
import { peek } from "../host/guest-data.ts";
import { ownStack, threadLocalRoots } from "../host/thread-roots.ts";

/** The start of the mangled name of the thread-local variable behind Thread.getThis. */
const THIS_THREAD = "_D4core6thread10threadbase10ThreadBase7sm_this";
/** The context of our delegates. No guest address is this low. */
const CONTEXT = 0x6c6;

enum IsMarked {
  No,
  Yes,
  Unknown,
}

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

/** core.thread, which knows the program's threads and fibers. It does the stopping and listing itself. */
export class DThreads {
  private readonly scanCallback: Address;
  private readonly isMarkedCallback: Address;
  private readonly thisThread: number | undefined;
  private ranges: [Address, Address][] = [];
  private marks: Marks | undefined;

  constructor(
    private readonly process: Process,
    private readonly module: Module,
    private readonly addressOf: (name: string) => Address,
  ) {
    this.scanCallback = process.hostCalls.callback({ run: (thread) => this.scan(thread) });
    this.isMarkedCallback = process.hostCalls.callback({ run: (thread) => this.isMarked(thread) });
    this.thisThread = module.elf.symbols
      .withPrefix(THIS_THREAD)
      .find(({ type }) => type === SymbolType.Tls)?.address;
  }

  /** druntime does not collect from a thread that is not attached to it. */
  isAttached(thread: Thread): boolean {
    if (this.thisThread === undefined) return true;
    const block = threadLocalRoots(thread).find(({ name }) => name === this.module.path);
    return !block || peek(this.process, block.start + this.thisThread) !== 0;
  }

  *suspendAll(thread: Thread): Steps {
    yield* callGuest(thread, this.addressOf("thread_suspendAll"));
  }

  *resumeAll(thread: Thread): Steps {
    yield* callGuest(thread, this.addressOf("thread_resumeAll"));
  }

  /** The stacks of attached threads, with the signal frames that stopped them; their TLS; and fibers. */
  *scanAll(thread: Thread): Steps<RootRange[]> {
    this.ranges = [];
    yield* callGuest(thread, this.addressOf("thread_scanAll"), CONTEXT, this.scanCallback);
    const places = [...this.process.threads.values()].flatMap((each): RootRange[] => [
      ...threadLocalRoots(each),
      { kind: "stack", thread: each.id, ...ownStack(each) },
    ]);
    return this.ranges.map(([start, end]) => {
      const origin: Origin = places.find((place) => covers(place, start)) ?? { kind: "stack", name: "fiber" };
      return { ...origin, start, end };
    });
  }

  /** Lets each thread drop dead blocks from its cache of arrays to append to. */
  *processMarks(thread: Thread, marks: Marks): Steps {
    this.marks = marks;
    yield* callGuest(thread, this.addressOf("thread_processGCMarks"), CONTEXT, this.isMarkedCallback);
  }

  private *scan(thread: Thread): Steps<number> {
    const bounds = delegateArguments(thread, 2);
    this.ranges.push([Math.min(...bounds), Math.max(...bounds)]);
    return 0;
  }

  private *isMarked(thread: Thread): Steps<IsMarked> {
    const marked = this.marks?.isMarked(delegateArguments(thread, 1)[0]);
    return marked === undefined ? IsMarked.Unknown : marked ? IsMarked.Yes : IsMarked.No;
  }
}
