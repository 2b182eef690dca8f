import type { Binding, Cpu } from "../../cpu/cpu.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Address } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import type { Steps, Wait, Wakeup } from "../scheduling/task.ts";
import { Signal, SignalCode } from "../signals/signal.ts";
import type { Thread } from "./thread.ts";
import { CALLBACKS, type Vdso, vdsoAt } from "./vdso.ts";

/** From the Itanium C++ ABI's unwinder. */
const UA_CLEANUP_PHASE = 2;
const URC_CONTINUE_UNWIND = 8;

/** Ends a host function by running guest code in its place, with the caller's return address. */
export interface Jump {
  jumpTo: Address;
}

/** A guest function that the host replaces. Its arguments are on the stack, as in cdecl. */
export interface HostFunction extends Binding {
  /** Returns eax. A bad pointer given to `process.user` raises a SIGSEGV at the function's entry. */
  run(thread: Thread): Steps<number | Jump>;
}

/** A host routine that waits for a guest function to return. */
export interface GuestCall {
  /** The frame that the host built for it. */
  frame: Address;
  routine: Steps;
  /** See `callAcrossFork`. */
  inChild?: Address | "return";
}

/** Argument `index` of the host function that the thread is in. */
export function argument(thread: Thread, index: number): number {
  return thread.process.user.word(thread.registers.esp + 4 + 4 * index);
}

/**
 * Calls a guest function from a host function, and returns its eax. Other threads run meanwhile, and it
 * may call the host again. If it leaves by an exception or a longjmp, the caller is ended by `return()`.
 * An argument of bytes is copied to the stack, and passed by its address.
 */
export function* callGuest(thread: Thread, target: Address, ...args: (number | Uint8Array)[]): Steps<number> {
  const { registers, process } = thread;
  const { eip, esp } = registers;
  const ebp = registers.general[Reg.ebp];
  const frame = (esp - 4) >>> 0;
  let free = frame;
  const words = args.map((value) => {
    if (typeof value === "number") return value;
    free = ((free - value.length) & ~3) >>> 0;
    process.user.write(free, value);
    return free;
  });
  const top = (((free - 4 * words.length) & ~15) - 4) >>> 0;
  process.user.setWord(frame, ebp);
  process.user.setWords(top, [process.vdso.hostReturn, ...words]);
  registers.general[Reg.ebp] = frame;
  registers.esp = top;
  registers.eip = target;
  thread.guestCalls.push({ frame, routine: thread.routine as Steps });
  thread.routine = undefined;
  yield;
  registers.general[Reg.ebp] = ebp;
  registers.esp = esp;
  registers.eip = eip;
  return registers.eax;
}

/**
 * As `callGuest`, for a guest function that may fork. A generator cannot be copied, so a child can return only through
 * such calls. `inChild` says what it does then: return the result, or go on in the host function at that address,
 * which finds the result in eax.
 */
export function* callAcrossFork(
  thread: Thread,
  inChild: Address | "return",
  target: Address,
  ...args: (number | Uint8Array)[]
): Steps<number> {
  const call = callGuest(thread, target, ...args);
  call.next();
  (thread.guestCalls.at(-1) as GuestCall).inChild = inChild;
  yield;
  return call.next().value as number;
}

/** What a forked child does when it returns to a host routine that its parent was in. */
function* returnInChild(thread: Thread, { frame, inChild }: GuestCall): Steps {
  const { registers, process } = thread;
  if (inChild !== undefined) {
    const returns = inChild === "return";
    registers.general[Reg.ebp] = process.memory.view.getUint32(frame, true);
    registers.eip = returns ? process.memory.view.getUint32(frame + 4, true) : inChild;
    registers.esp = frame + (returns ? 8 : 4);
    return;
  }
  process.kernel.warn(
    "a child that was forked inside a finalizer, or another callback of the collector, has returned from it. " +
      "A hosted collector cannot go on there, so the child is aborted. Run the program with --gc own.",
  );
  process.kill(thread, { signal: Signal.SIGABRT, code: SignalCode.SI_KERNEL });
}

/** Waits inside a host function. The guest's signal handlers still run, as they would inside a real one. */
export function* waitHandlingSignals(thread: Thread, wait: Wait): Steps<Wakeup> {
  const wakeup = yield* thread.wait({ ...wait, interruptible: true });
  // Signals are delivered on the way into any guest code, so call some that returns at once.
  if (wakeup === "signal") yield* callGuest(thread, thread.process.vdso.hostReturn);
  return wakeup;
}

/** The addresses in an address space at which a host function runs in place of guest code. */
export class HostCalls {
  vdso: Vdso = vdsoAt(0);
  private readonly functions = new Map<Address, HostFunction>();
  private callbacks = 0;

  constructor(private readonly cpu: Cpu) {}

  bind(address: Address, replacement: HostFunction): void {
    this.functions.set(address, replacement);
    this.cpu.bind(address, replacement);
  }

  unbind(address: Address): void {
    if (this.functions.delete(address)) this.cpu.unbind(address);
  }

  isBound(address: Address): boolean {
    return this.functions.has(address);
  }

  /** Gives a host function an address, for the guest to call it by. */
  callback(body: HostFunction): Address {
    const address = this.vdso.callbacks + (this.callbacks++ % CALLBACKS);
    this.bind(address, body);
    return address;
  }

  /** Hands out callbacks from the first again, so that a runtime's have the same addresses in a forked child. */
  restartCallbacks(): void {
    this.callbacks = 0;
  }

  /** Gives a forked child the frames of the host routines that its parent's thread is in. */
  inherit(child: Thread, parent: Thread): void {
    for (const call of parent.guestCalls)
      child.guestCalls.push({ ...call, routine: returnInChild(child, call) });
  }

  /** Forgets the old program's bindings. */
  reset(vdsoBase: Address): void {
    const vdso = vdsoAt(vdsoBase);
    this.vdso = vdso;
    for (const address of [...this.functions.keys()]) this.unbind(address);
    this.bind(vdso.personality, { run: (thread) => this.personality(thread) });
    // `enter` resumes the routine that waits here. If none does, the guest has made a wild jump.
    this.bind(vdso.hostReturn, { run: () => fail(Errno.EFAULT) });
  }

  /** Starts or resumes the host routine for the bound address that the thread has reached. */
  enter(thread: Thread): void {
    const { eip, esp, general } = thread.registers;
    if (eip === this.vdso.hostReturn) {
      const index = thread.guestCalls.findLastIndex(({ frame }) => frame === general[Reg.ebp]);
      if (index >= 0) {
        this.abandon(thread, index + 1);
        thread.routine = thread.guestCalls.pop()?.routine;
        return;
      }
    }
    // A call whose frame lies below the stack pointer was left by a longjmp.
    const { space } = thread.process;
    const left = thread.guestCalls.findIndex(
      ({ frame }) => frame <= esp && space.at(frame) === space.at(esp),
    );
    if (left >= 0) this.abandon(thread, left);
    thread.routine = this.serve(thread, this.functions.get(eip) as HostFunction);
  }

  /** Ends the routines whose guest calls will never return, keeping the outermost `keep`. */
  abandon(thread: Thread, keep: number): void {
    while (thread.guestCalls.length > keep) thread.guestCalls.pop()?.routine.return();
  }

  private *serve(thread: Thread, replacement: HostFunction): Steps {
    const { registers, process } = thread;
    try {
      const result = yield* replacement.run(thread);
      if (typeof result !== "number") {
        registers.eip = result.jumpTo;
        return;
      }
      registers.eip = process.user.word(registers.esp);
      registers.esp += 4 + (replacement.pops ?? 0);
      registers.eax = result;
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      const fault = { address: process.memory.refusal.address, trap: 0, error: 0 };
      process.signals.force(thread, { signal: Signal.SIGSEGV, code: SignalCode.SI_KERNEL, fault });
    }
  }

  /** The unwinder calls this for a host's frame. An exception that passes it ends the waiting routine. */
  private *personality(thread: Thread): Steps<number> {
    const unwinds = argument(thread, 1) & UA_CLEANUP_PHASE;
    if (unwinds) this.abandon(thread, Math.max(0, thread.guestCalls.length - 1));
    return URC_CONTINUE_UNWIND;
  }
}
