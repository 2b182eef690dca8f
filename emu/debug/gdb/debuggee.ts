import { setImmediate as eventLoopTurn } from "node:timers/promises";
import { SymbolType } from "../../elf/symbols.ts";
import type { Outcome } from "../../linux/kernel/outcome.ts";
import type { Process } from "../../linux/kernel/process.ts";
import type { Thread } from "../../linux/kernel/thread.ts";
import { Signal, SignalCode, type SignalInfo } from "../../linux/signals/signal.ts";
import type { Access, Address } from "../../memory/pages.ts";
import { DebugInfo, wordsIn } from "../debug-info.ts";
import { covers, type Range } from "../ranges.ts";
import { Watchpoints } from "./watchpoints.ts";

/** After this many unreported steps the event loop gets a turn, so that gdb's Ctrl-C is read. */
const STEPS_PER_TURN = 1024;

/** Why the program has stopped, in a way that lets it continue. */
export type Stop = { thread: Thread } & (
  | { kind: "step" | "breakpoint" | "interrupt" | "exec" }
  /** At the entry of a function that the host replaces, for a breakpoint in its body. */
  | { kind: "replaced"; name: string }
  | { kind: "watchpoint"; access: Access; address: Address }
  /** The signal has not been delivered. */
  | { kind: "signal"; info: SignalInfo }
);

export interface Action {
  /** Given for a step, which goes on for as long as it stays in this code. */
  stepsThrough?: Range;
  signal?: number;
}

/** What each thread is to do. One that has no action runs too, but reports nothing. */
export type Actions = (thread: Thread) => Action | undefined;

/**
 * A process under a debugger's control. It never holds one thread while others run, so the schedule is that
 * of a run without the debugger.
 */
export class Debuggee {
  readonly watchpoints: Watchpoints;
  /** By the address that gdb gave: where the CPU stops for it, and the replaced function that it is in. */
  private readonly breakpoints = new Map<Address, { at: Address; replaced?: string }>();
  /** How many calls from the host to the guest each thread was in when its step began. */
  private readonly stepDepths = new Map<Thread, number>();
  /** The reason behind each pause that the debugger itself caused. */
  private readonly stops = new WeakMap<Outcome, Stop>();
  /** Accesses are reported once their instruction has finished, as the x86 reports them. */
  private readonly watched = new Map<Thread, Stop>();
  private readonly heldSignals = new Map<Thread, SignalInfo>();
  private readonly passedSignals = new WeakSet<SignalInfo>();
  private actionOf: Actions = () => undefined;

  /** A routine signal is delivered without a stop. */
  constructor(
    private readonly process: Process,
    private readonly isRoutine: (signal: number) => boolean,
  ) {
    this.watchpoints = new Watchpoints(process.memory, ({ access }, address) => {
      const thread = process.kernel.currentThread;
      if (!thread) return;
      this.watched.set(thread, { kind: "watchpoint", thread, access, address });
      thread.singleStepping = true;
    });
    process.signals.intercept = (thread, info) => this.holdSignal(thread, info);
    process.on("exec", this.onExec);
  }

  addBreakpoint(address: Address): void {
    const { modules, memory, hostCalls, cpu } = this.process;
    // gdb breaks after a function's prologue, where one that the host replaces never gets.
    const symbol = new DebugInfo(modules.all, wordsIn(memory)).symbolAt(address);
    const isReplaced =
      symbol?.type === SymbolType.Function && symbol.address !== address && hostCalls.isBound(symbol.address);
    const breakpoint = isReplaced ? { at: symbol.address, replaced: symbol.name } : { at: address };
    this.breakpoints.set(address, breakpoint);
    cpu.setBreakpoint(breakpoint.at, true);
  }

  removeBreakpoint(address: Address): void {
    const at = this.breakpoints.get(address)?.at;
    this.breakpoints.delete(address);
    if (at !== undefined && !this.breakpointAt(at)) this.process.cpu.setBreakpoint(at, false);
  }

  interrupt(): void {
    const [first] = this.process.threads.values();
    this.stop({ kind: "interrupt", thread: this.process.kernel.currentThread ?? first });
  }

  /** Runs until there is something to report, or until the run is over. */
  async resume(actionOf: Actions): Promise<Stop | { kind: "over"; outcome: Outcome }> {
    this.actionOf = actionOf;
    this.stepDepths.clear();
    for (const thread of this.process.threads.values()) {
      const action = actionOf(thread);
      if (action?.stepsThrough) this.stepDepths.set(thread, thread.guestCalls.length);
      thread.singleStepping = this.stepDepths.has(thread) || this.watched.has(thread);
      if (action) this.passSignal(thread, action.signal);
    }
    for (let steps = 1; ; steps++) {
      const outcome = await this.process.kernel.run();
      if (outcome.kind !== "breakpoint") return this.stops.get(outcome) ?? { kind: "over", outcome };
      const { thread } = outcome;
      const stop = this.stopOf(thread);
      this.watched.delete(thread);
      thread.singleStepping = this.stepDepths.has(thread);
      // gdb steps past the breakpoints that it knows of, and this is not one.
      if (stop?.kind === "replaced") thread.mustStep = true;
      if (stop && this.reports(thread)) return stop;
      if (steps % STEPS_PER_TURN === 0) await eventLoopTurn();
    }
  }

  /** Leaves the process as it would be without a debugger. */
  detach(): void {
    const { process } = this;
    this.forgetAddresses();
    this.watchpoints.dispose();
    process.off("exec", this.onExec);
    process.signals.intercept = undefined;
    for (const thread of process.threads.values()) thread.singleStepping = false;
    for (const [thread, { signal }] of this.heldSignals) this.passSignal(thread, signal);
  }

  private breakpointAt(eip: Address): { replaced?: string } | undefined {
    const own = this.breakpoints.get(eip);
    return own?.at === eip ? own : [...this.breakpoints.values()].find(({ at }) => at === eip);
  }

  /** For a thread that is at a breakpoint, or has taken a step. Undefined if it is to step on. */
  private stopOf(thread: Thread): Stop | undefined {
    const { eip } = thread.registers;
    const watched = this.watched.get(thread);
    if (watched) return watched;
    const breakpoint = this.breakpointAt(eip);
    if (breakpoint?.replaced) return { kind: "replaced", thread, name: breakpoint.replaced };
    if (breakpoint) return { kind: "breakpoint", thread };
    // A host function is part of the step that calls it, with all the guest code that it calls.
    const isInHost =
      this.process.hostCalls.isBound(eip) || thread.guestCalls.length > (this.stepDepths.get(thread) ?? 0);
    const range = this.actionOf(thread)?.stepsThrough;
    return !range || isInHost || covers(range, eip) ? undefined : { kind: "step", thread };
  }

  private readonly onExec = (thread: Thread): void => {
    this.forgetAddresses();
    this.stop({ kind: "exec", thread });
  };

  private forgetAddresses(): void {
    for (const address of this.breakpoints.keys()) this.removeBreakpoint(address);
    this.watchpoints.clear();
    this.watched.clear();
  }

  private reports(thread: Thread): boolean {
    return this.actionOf(thread) !== undefined;
  }

  private stop(stop: Stop): void {
    const outcome: Outcome = { kind: "paused", thread: stop.thread };
    this.stops.set(outcome, stop);
    this.process.kernel.stop(outcome);
  }

  private holdSignal(thread: Thread, info: SignalInfo): boolean {
    const isUnreported =
      info.signal === Signal.SIGKILL || !this.reports(thread) || this.process.kernel.isStopping;
    if (isUnreported || this.passedSignals.has(info) || this.isRoutine(info.signal)) return false;
    this.heldSignals.set(thread, info);
    this.stop({ kind: "signal", thread, info });
    return true;
  }

  /** Delivers the signal that was held, or another one, or none. */
  private passSignal(thread: Thread, signal: number | undefined): void {
    const held = this.heldSignals.get(thread);
    this.heldSignals.delete(thread);
    if (signal === undefined) return;
    const info = held?.signal === signal ? held : { signal, code: SignalCode.SI_USER };
    this.passedSignals.add(info);
    if (info === held) this.process.signals.force(thread, info);
    else this.process.signals.send(thread, info);
  }
}
