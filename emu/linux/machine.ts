import { EventEmitter } from "node:events";
import { setImmediate as eventLoopTurn } from "node:timers/promises";
import { type Cpu, Exit } from "../cpu/cpu.ts";
import { Reg } from "../cpu/registers.ts";
import type { Module } from "../debug/elf.ts";
import type { Memory } from "../memory/memory.ts";
import type { Address } from "../memory/pages.ts";
import { Clock } from "./clock.ts";
import type { MachineCosts } from "./costs.ts";
import { Futexes } from "./futexes.ts";
import { HostCalls } from "./host-calls.ts";
import type { Outcome } from "./outcome.ts";
import { Process, type ProcessOptions } from "./process.ts";
import { Scheduler } from "./scheduler.ts";
import { signalForFault } from "./signals/faults.ts";
import type { SignalInfo } from "./signals/signal.ts";
import { Signals } from "./signals/signals.ts";
import { systemCall } from "./syscalls/dispatch.ts";
import { type Steps, Task } from "./task.ts";
import { PID, Thread } from "./thread.ts";
import { resetThread } from "./thread-life.ts";
import type { Timer } from "./timers.ts";
import { UserMemory } from "./user-memory.ts";
import { type Vdso, vdsoAt } from "./vdso.ts";

/** How often, in host time, the event loop gets a turn: for Ctrl-C, progress and a debugger. */
const EVENT_LOOP_PERIOD_MS = 50;

export interface MachineOptions extends ProcessOptions {
  seed: number;
  cpus: number;
  costs: MachineCosts;
  maxInstructions?: number;
  maxMemory?: number;
  /** Gets each distinct warning once. */
  warn(message: string): void;
}

/** Hears of what --strace shows. */
export interface Tracer {
  /** A call of the table starts, and later returns. `result` is negative for an errno. */
  enter(task: Task, name: string, args: number[]): void;
  leave(task: Task, result: number): void;
  /** A whole call at once, such as the host makes for the guest. */
  call(task: Task, name: string, args: number[], result: number): void;
  signal(thread: Thread, info: SignalInfo): void;
  stopped(outcome: Outcome): void;
}

interface MachineEvents {
  /** A new program is in memory, and has yet to run. A `moduleLoad` for each of its modules follows. */
  exec: [thread: Thread];
  /** A module's code is in memory. If the guest's loader mapped it, its data is still to come. */
  moduleLoad: [module: Module];
  moduleUnload: [module: Module];
  threadStart: [thread: Thread, parent: Thread];
  threadExit: [thread: Thread];
}

/** Thrown by `Machine.halt`, through whatever host code is running. */
class Halt {}

/** One Linux process on its virtual processors. */
export class Machine extends EventEmitter<MachineEvents> {
  readonly user: UserMemory;
  readonly costs: MachineCosts;
  readonly scheduler: Scheduler;
  readonly process: Process;
  readonly clock = new Clock(this);
  readonly signals = new Signals(this);
  readonly futexes = new Futexes();
  readonly hostCalls = new HostCalls(this);
  /** The live threads by id, oldest first. */
  readonly threads = new Map<number, Thread>();
  /** Interval timers under negative keys, and POSIX timers under their ids. */
  readonly timers = new Map<number, Timer>();
  vdso: Vdso = vdsoAt(0);
  tracer: Tracer | undefined;
  instructions = 0;

  private nextId = PID;
  private outcome: Outcome | undefined;
  private hostWait: Promise<void> | undefined;
  private wakeFromHostWait: (() => void) | undefined;
  private readonly warnings = new Set<string>();

  constructor(
    readonly memory: Memory,
    readonly cpu: Cpu,
    readonly options: MachineOptions,
  ) {
    super();
    this.costs = options.costs;
    this.user = new UserMemory(memory);
    this.scheduler = new Scheduler(options.cpus, options.seed, this.costs.instruction);
    memory.limit = options.maxMemory ?? Number.POSITIVE_INFINITY;
    memory.events.faulted = (fault) => this.scheduler.current?.charge(this.costs[fault]);
    this.process = new Process(this, options);
  }

  /** Frees what the run holds on the host. Its memory must not be read afterwards. */
  dispose(): void {
    this.removeAllListeners();
    this.options.boundary.close();
    this.cpu.dispose();
    this.memory.dispose();
  }

  /** The thread in its slice, if a thread it is. */
  get currentThread(): Thread | undefined {
    const task = this.scheduler.current;
    return task instanceof Thread ? task : undefined;
  }

  get isStopping(): boolean {
    return this.outcome !== undefined;
  }

  warn(message: string): void {
    if (this.warnings.has(message)) return;
    this.warnings.add(message);
    this.options.warn(message);
  }

  addThread(): Thread {
    const thread = new Thread(this.nextId++, this);
    this.threads.set(thread.id, thread);
    this.scheduler.start(thread);
    return thread;
  }

  removeThread(thread: Thread): void {
    this.hostCalls.abandon(thread, 0);
    this.threads.delete(thread.id);
    this.clock.exitedProcessorTime += thread.processorTime;
    this.scheduler.remove(thread);
    this.emit("threadExit", thread);
  }

  /** Starts a process that is made of host code. It should yield after each stretch of charged work. */
  spawn(body: (task: Task) => Steps, id = this.nextId++): Task {
    const task = new Task(id, this.scheduler);
    task.routine = body(task);
    this.scheduler.start(task);
    return task;
  }

  /** The part of exec that concerns threads and signals, once the new program is in memory. */
  startImage(thread: Thread, image: { entry: Address; stackPointer: Address; vdso: Address }): void {
    for (const other of [...this.threads.values()]) if (other !== thread) this.removeThread(other);
    this.threads.clear();
    thread.id = PID;
    this.threads.set(PID, thread);
    for (const [id, timer] of this.timers) {
      if (id < 0) continue;
      timer.set(undefined);
      this.timers.delete(id);
    }
    resetThread(thread, image.entry, image.stackPointer);
    this.signals.resetForExec();
    this.vdso = vdsoAt(image.vdso);
    this.hostCalls.reset(this.vdso);
    this.emit("exec", thread);
  }

  /** Makes `run` return before any more guest code runs. The first outcome stands. */
  stop(outcome: Outcome): void {
    this.outcome ??= outcome;
    this.wakeFromHostWait?.();
  }

  /** Stops for good from inside a host routine, which does not go on. */
  halt(outcome: Outcome): never {
    this.stop(outcome);
    throw new Halt();
  }

  standStillUntil(settled: Promise<void>): void {
    this.hostWait = settled.then(() => {
      this.hostWait = undefined;
      this.wakeFromHostWait?.();
    });
  }

  /** Runs until something stops the machine. A later call goes on with the same schedule. */
  async run(): Promise<Outcome> {
    while (!this.outcome) {
      if (this.hostWait) {
        await new Promise<void>((wake) => {
          this.wakeFromHostWait = wake;
        });
      } else {
        this.runUntil(performance.now() + EVENT_LOOP_PERIOD_MS);
        if (!this.outcome) await eventLoopTurn();
      }
    }
    const { outcome } = this;
    this.outcome = undefined;
    this.tracer?.stopped(outcome);
    if (outcome.kind !== "paused" && outcome.kind !== "breakpoint") this.process.end(outcome);
    return outcome;
  }

  private runUntil(hostDeadline: number): void {
    try {
      for (let turns = 1; !this.outcome && !this.hostWait; turns++) {
        const task = this.scheduler.current ?? this.scheduler.beginSlice();
        if (!task) this.stop({ kind: "deadlock" });
        else if (!this.advance(task)) this.scheduler.endSlice();
        if (this.memory.residentBytes > this.memory.limit) this.stop({ kind: "limit", limit: "memory" });
        if (turns % 8 === 0 && performance.now() > hostDeadline) return;
      }
    } catch (error) {
      if (!(error instanceof Halt)) throw error;
    }
  }

  /** Runs the task's routine, or else its guest code, up to the next event. Returns whether its slice goes on. */
  private advance(task: Task): boolean {
    const { routine } = task;
    if (routine) {
      const { done } = routine.next();
      if (done) task.routine = undefined;
      if (task instanceof Thread) this.endSingleStep(task);
      if (done) return !task.exited;
      // A routine that waits for guest code or for the host has not given up the processor.
      return task.routine === undefined || this.hostWait !== undefined;
    }
    if (!(task instanceof Thread)) {
      this.scheduler.remove(task);
      return false;
    }
    this.signals.deliver(task);
    return this.isStopping || this.runGuestCode(task);
  }

  private runGuestCode(thread: Thread): boolean {
    const { cpu, scheduler } = this;
    const allowed = (this.options.maxInstructions ?? Number.POSITIVE_INFINITY) - this.instructions;
    if (allowed <= 0) {
      this.stop({ kind: "limit", limit: "instructions" });
      return true;
    }
    const budget = Math.min(scheduler.budget, allowed);
    const steps = thread.stepsFirst || thread.singleStepping;
    const exit = steps ? cpu.step(thread.registers, budget) : cpu.run(thread.registers, budget);
    this.instructions += cpu.executed;
    scheduler.budget -= cpu.executed;
    thread.charge(cpu.executed * this.costs.instruction);

    const { refusal } = this.memory;
    if (exit === Exit.MemoryFault && refusal.guard) {
      this.memory.excuse(refusal);
      thread.stepsFirst = true;
      refusal.guard.watcher.tripped(refusal.address, refusal.size, refusal.access);
      return true;
    }
    if (steps) this.memory.forgetExcuses();
    thread.stepsFirst = false;
    this.handleExit(thread, exit);
    this.endSingleStep(thread);
    return exit !== Exit.Preempted;
  }

  /** A step into a system call or a host function lasts until guest code is next. */
  private endSingleStep(thread: Thread): void {
    if (thread.singleStepping && !thread.routine && !thread.exited) this.stop({ kind: "breakpoint", thread });
  }

  private handleExit(thread: Thread, exit: Exit): void {
    switch (exit) {
      case Exit.Preempted:
      case Exit.Stepped:
        break;
      case Exit.SystemCall:
        thread.routine = systemCall(thread);
        break;
      case Exit.HostCall:
        this.hostCalls.enter(thread);
        break;
      case Exit.Timestamp: {
        // The counter ticks once in a modelled nanosecond.
        const time = Math.floor(this.clock.observe(thread));
        thread.registers.eax = time;
        thread.registers.general[Reg.edx] = time / 2 ** 32;
        break;
      }
      case Exit.Breakpoint:
        thread.stepsFirst = true;
        this.stop({ kind: "breakpoint", thread });
        break;
      default:
        // At the memory limit, the guest has done nothing wrong; the caller stops the machine.
        if (exit === Exit.MemoryFault && this.memory.refusal.cause === "limit") break;
        this.signals.force(thread, signalForFault(thread, exit));
    }
  }
}
