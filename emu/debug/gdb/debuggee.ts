import type { Machine } from "../../linux/machine.ts";
import type { Outcome } from "../../linux/outcome.ts";
import { Signal, SignalCode, type SignalInfo } from "../../linux/signals/signal.ts";
import type { Thread } from "../../linux/thread.ts";
import type { Access, Address } from "../../memory/pages.ts";
import { Watchpoints } from "./watchpoints.ts";

/** Why the program stands still, with the machine able to go on. */
export type Stop = { thread: Thread } & (
  | { kind: "step" | "breakpoint" | "interrupt" | "exec" }
  | { kind: "watchpoint"; access: Access; address: Address }
  /** The signal has not been delivered. */
  | { kind: "signal"; info: SignalInfo }
);

/** What each thread is to do. One that has no action runs too, but reports nothing. */
export type Actions = (thread: Thread) => { steps: boolean; signal?: number } | undefined;

/**
 * A machine under a debugger's control. It never holds one thread while others run, so the schedule is that
 * of a run without the debugger.
 */
export class Debuggee {
  readonly watchpoints: Watchpoints;
  private readonly breakpoints = new Set<Address>();
  /** The outcomes with which this stopped the machine. */
  private readonly stops = new WeakMap<Outcome, Stop>();
  /** Accesses are reported once their instruction has finished, as the x86 reports them. */
  private readonly watched = new Map<Thread, Stop>();
  private readonly heldSignals = new Map<Thread, SignalInfo>();
  private readonly passedSignals = new WeakSet<SignalInfo>();
  private actionOf: Actions = () => undefined;

  constructor(private readonly machine: Machine) {
    this.watchpoints = new Watchpoints(machine.memory, ({ access }, address) => {
      const thread = machine.currentThread;
      if (!thread) return;
      this.watched.set(thread, { kind: "watchpoint", thread, access, address });
      thread.singleStepping = true;
    });
    machine.signals.intercept = (thread, info) => this.holdSignal(thread, info);
    machine.on("exec", this.onExec);
  }

  setBreakpoint(address: Address, enabled: boolean): void {
    if (enabled) this.breakpoints.add(address);
    else this.breakpoints.delete(address);
    this.machine.cpu.setBreakpoint(address, enabled);
  }

  interrupt(): void {
    const [first] = this.machine.threads.values();
    this.stop({ kind: "interrupt", thread: this.machine.currentThread ?? first });
  }

  /** Runs until there is something to report, or until the run is over. */
  async resume(actionOf: Actions): Promise<Stop | { kind: "over"; outcome: Outcome }> {
    this.actionOf = actionOf;
    for (const thread of this.machine.threads.values()) {
      const action = actionOf(thread);
      thread.singleStepping = action?.steps || this.watched.has(thread);
      if (action) this.passSignal(thread, action.signal);
    }
    for (;;) {
      const outcome = await this.machine.run();
      if (outcome.kind !== "breakpoint") return this.stops.get(outcome) ?? { kind: "over", outcome };
      const { thread } = outcome;
      const kind = thread.singleStepping ? "step" : "breakpoint";
      const stop: Stop = this.watched.get(thread) ?? { kind, thread };
      this.watched.delete(thread);
      thread.singleStepping = false;
      if (this.reports(thread)) return stop;
    }
  }

  /** Leaves the machine as it would be without a debugger. */
  detach(): void {
    const { machine } = this;
    this.forgetAddresses();
    this.watchpoints.dispose();
    machine.off("exec", this.onExec);
    machine.signals.intercept = undefined;
    for (const thread of machine.threads.values()) thread.singleStepping = false;
    for (const [thread, { signal }] of this.heldSignals) this.passSignal(thread, signal);
  }

  private readonly onExec = (thread: Thread): void => {
    this.forgetAddresses();
    this.stop({ kind: "exec", thread });
  };

  private forgetAddresses(): void {
    for (const address of this.breakpoints) this.setBreakpoint(address, false);
    this.watchpoints.clear();
    this.watched.clear();
  }

  private reports(thread: Thread): boolean {
    return this.actionOf(thread) !== undefined;
  }

  private stop(stop: Stop): void {
    const outcome: Outcome = { kind: "paused", thread: stop.thread };
    this.stops.set(outcome, stop);
    this.machine.stop(outcome);
  }

  private holdSignal(thread: Thread, info: SignalInfo): boolean {
    const goesUnseen = info.signal === Signal.SIGKILL || !this.reports(thread) || this.machine.isStopping;
    if (goesUnseen || this.passedSignals.has(info)) return false;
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
    if (info === held) this.machine.signals.force(thread, info);
    else this.machine.signals.send(thread, info);
  }
}
