import { Reg } from "../../../emu/cpu/registers.ts";
import type { Range } from "../../../emu/debug/ranges.ts";
import { callAcrossFork } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { hex } from "../../../emu/text.ts";
import type { Steps } from "../../gc/host.ts";
import type { Root, RootRange, RootValue } from "../../gc/tracing/roots.ts";
import { type Address, PAGE_SHIFT, WORD } from "../../gc/units.ts";
import { epilogue, plain, waiting } from "../entry-points.ts";
import { registerRoots, stackRoots } from "../host/thread-roots.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import type { KnownThread } from "./threads.ts";

/** All that a call leaves of its caller's registers, and so all that Boehm can see of the calling thread's. */
const CALLEE_SAVED = [Reg.ebx, Reg.esi, Reg.edi, Reg.ebp].map((register) => Reg[register]);

/** A call of GC_do_blocking, whose frames are not scanned until GC_call_with_gc_active starts again at `resumesAt`. */
export interface BlockingCall {
  enteredAt: Address;
  registers: RootValue[];
  resumesAt: Address | undefined;
}

/** As pthread_getattr_np has it: for a later thread, the end of its whole mapping. */
export function stackBaseOf({ stackStart, id, process }: Thread): Address {
  return id === process.id ? stackStart : (process.space.at(stackStart - 1)?.end ?? stackStart);
}

function calleeSaved(thread: Thread): RootValue[] {
  return registerRoots(thread).filter(({ name = "" }) => CALLEE_SAVED.includes(name));
}

/** The parts of each known thread's stack and registers that Boehm scans. */
export class Stacks {
  private readonly afterBlocking: Address;
  private readonly afterActive: Address;

  constructor(private readonly boehm: BoehmRuntime) {
    // Guile, for one, forks inside GC_do_blocking.
    this.afterBlocking = epilogue(boehm.hosted, function* (thread): Steps {
      boehm.threads.find(thread)?.blockingCalls.pop();
    });
    this.afterActive = epilogue(boehm.hosted, function* (thread): Steps {
      const call = boehm.threads.find(thread)?.blockingCalls.at(-1);
      if (call) call.resumesAt = undefined;
    });
  }

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const { user } = boehm.hosted.process;
    return {
      GC_get_stack_base: waiting(function* (thread, base): Steps {
        user.setWord(base, stackBaseOf(thread));
      }),
      GC_get_my_stackbottom: waiting(function* (thread, base): Steps<number> {
        user.setWord(base, boehm.threads.find(thread)?.base ?? 0);
        return thread.id;
      }),
      // The caller holds the lock, if that is needed.
      GC_set_stackbottom: waiting(function* (thread, handle, base): Steps {
        const known = boehm.threads.find(thread.process.threads.get(handle) ?? thread);
        if (known) known.base = user.word(base);
        else if (!boehm.isInitialized) boehm.settings.set("stackbottom", user.word(base));
      }),
      GC_call_with_stack_base: waiting((thread, run, data) =>
        callAcrossFork(
          thread,
          "return",
          run,
          new Uint8Array(Uint32Array.of(thread.registers.esp).buffer),
          data,
        ),
      ),
      GC_register_altstack: waiting(function* (thread, _stack, _size, start, size): Steps {
        boehm.threads.alternateStacks.set(thread, { start, end: start + size });
      }),
      GC_do_blocking: waiting((thread, run, data) => this.doBlocking(thread, run, data)),
      GC_call_with_gc_active: waiting((thread, run, data) => this.callActive(thread, run, data)),
      // The real one clears some words below its frame. Hosted calls leave none there.
      GC_clear_stack: plain(boehm.hosted, (value) => value),
    };
  }

  roots(): Root[] {
    const { boehm } = this;
    const roots = boehm.threads.running().flatMap((known) => this.rootsOf(known));
    return boehm.blocks.allInterior ? roots : roots.map((root) => ({ ...root, anyOffset: true }));
  }

  private rootsOf(known: KnownThread): Root[] {
    const { thread, blockingCalls } = known;
    const origin = { kind: "stack", thread: thread.id } as const;
    const roots: Root[] = [];
    // A stopped thread's registers are all in its signal frame.
    if (!known.isBlocking)
      roots.push(...(thread === this.boehm.thread ? calleeSaved(thread) : registerRoots(thread)));
    let start = (thread.registers.esp & -WORD) >>> 0;
    for (const { enteredAt, registers, resumesAt } of blockingCalls.toReversed()) {
      if (resumesAt !== undefined) roots.push({ ...origin, start, end: resumesAt });
      roots.push(...registers);
      start = enteredAt;
    }
    return [...roots, ...this.upToBase(known, start)];
  }

  /** Boehm scans from the stack pointer to the base that it knows, wherever the two lie. */
  private upToBase({ thread, base }: KnownThread, start: Address): RootRange[] {
    const { hosted, threads } = this.boehm;
    const origin = { kind: "stack", thread: thread.id } as const;
    const alternate = threads.alternateStacks.get(thread);
    if (alternate && start >= alternate.start && start <= alternate.end) {
      return [{ ...origin, name: "signal stack", start, end: alternate.end }];
    }
    const range = { start, end: base - (base % WORD) };
    if (start <= base && this.isReadable(range)) return [{ ...origin, ...range }];

    const effect = start > base ? "scan none of it" : "crash on its way there";
    const message = `thread ${thread.id} is on a stack at ${hex(start)}, but Boehm's collector takes its stack to end at ${hex(base)}, and would ${effect}. Call GC_set_stackbottom when you switch stacks.`;
    hosted.reportHazard({ kind: "bad-stack-bounds", thread, base, message });
    return start > base ? [] : stackRoots(hosted, thread, base);
  }

  private isReadable({ start, end }: Range): boolean {
    const { memory } = this.boehm.hosted.process;
    for (let page = start >>> PAGE_SHIFT; page <= (end - 1) >>> PAGE_SHIFT; page++) {
      if (!memory.isReadable(page)) return false;
    }
    return true;
  }

  private *doBlocking(thread: Thread, run: Address, data: number): Steps<number> {
    const { boehm } = this;
    const known = boehm.threads.find(thread);
    if (!known) return yield* callAcrossFork(thread, "return", run, data);
    const call = { enteredAt: thread.registers.esp, registers: calleeSaved(thread), resumesAt: undefined };
    yield* boehm.withLock(() => known.blockingCalls.push(call));
    try {
      const result = yield* callAcrossFork(thread, this.afterBlocking, run, data);
      yield* boehm.world.rejoin(known);
      return result;
    } finally {
      known.blockingCalls.pop();
    }
  }

  private *callActive(thread: Thread, run: Address, data: number): Steps<number> {
    const { boehm } = this;
    const known = boehm.threads.find(thread);
    const { esp } = thread.registers;
    if (known && known.base < esp) known.base = esp;
    const call = known?.isBlocking ? known.blockingCalls.at(-1) : undefined;
    if (!known || !call) return yield* callAcrossFork(thread, "return", run, data);
    yield* boehm.world.rejoin(known);
    // The two arguments lie above the return address, and the real function keeps them in its own frame.
    call.resumesAt = esp + 3 * WORD;
    try {
      return yield* callAcrossFork(thread, this.afterActive, run, data);
    } finally {
      call.resumesAt = undefined;
    }
  }
}
