import { setImmediate as eventLoopTurn } from "node:timers/promises";
import { Exit } from "../../cpu/cpu.ts";
import type { Engine } from "../../cpu/engines.ts";
import { Reg } from "../../cpu/registers.ts";
import { MemoryUsage } from "../../memory/usage.ts";
import { Random } from "../../random.ts";
import type { Boundary } from "../files/boundary.ts";
import { FileLocks } from "../files/file-locks.ts";
import { FileSystem } from "../files/file-system.ts";
import type { SandboxOptions } from "../files/sandbox.ts";
import { SystemV } from "../ipc/system-v.ts";
import { Network } from "../net/network.ts";
import { Clock, START_SECONDS, timespecOf } from "../scheduling/clock.ts";
import type { MachineCosts } from "../scheduling/costs.ts";
import { Scheduler } from "../scheduling/scheduler.ts";
import { type Steps, Task } from "../scheduling/task.ts";
import { signalForFault } from "../signals/faults.ts";
import { chooseLayout, type KernelBits, type Layout } from "../space/layout.ts";
import { storeMappings } from "./exit.ts";
import type { FutexTable } from "./futexes.ts";
import { isFailure, type Outcome } from "./outcome.ts";
import type { ProcessMemory } from "./process-memory.ts";
import { ProcessTable } from "./process-table.ts";
import { Thread } from "./thread.ts";
import type { Tracer } from "./tracer.ts";

/** The id of the first process, and of its first thread. */
export const FIRST_PID = 1000;
/** How often, in host time, the event loop gets a turn: for Ctrl-C, progress and a debugger. */
const EVENT_LOOP_PERIOD_MS = 50;

export interface KernelOptions extends SandboxOptions {
  /** The first program's environment. Each entry is NAME=VALUE. */
  env?: string[];
  kernel?: KernelBits;
  seed: number;
  cpus: number;
  costs: MachineCosts;
  /** Both limits count all processes together. */
  maxInstructions?: number;
  maxMemory?: number;
  /** Where the CPU may keep translations between runs. */
  cacheFolder?: string;
  boundary: Boundary;
  /** Gets each distinct warning once. */
  warn(message: string): void;
}

/** Carries out the `int 0x80` that the thread has just run. */
export type SystemCallDispatcher = (thread: Thread) => Steps;

/** Thrown by `Kernel.halt`, to unwind whatever host code is running. */
export class Halt {}

/** What all processes share, and the loop that runs their threads. */
export class Kernel {
  readonly costs: MachineCosts;
  readonly scheduler: Scheduler;
  readonly clock = new Clock();
  readonly fileSystem: FileSystem;
  readonly network: Network;
  /** The source of getrandom, /dev/urandom and AT_RANDOM. */
  readonly entropy: Random;
  readonly processes = new ProcessTable();
  /** The live threads of all processes, by id. */
  readonly threads = new Map<number, Thread>();
  readonly memoryUsage: MemoryUsage;
  /** Those of ended processes that a report may still read. */
  readonly keptMemories: ProcessMemory[] = [];
  readonly sharedFutexes: FutexTable = new Map();
  readonly fileLocks = new FileLocks();
  readonly systemV = new SystemV();
  tracer: Tracer | undefined;
  /** How many guest instructions have run. */
  instructions = 0;

  private nextId = FIRST_PID;
  private readonly layoutRandom: Random;
  private outcome: Outcome | undefined;
  private hostWait: Promise<void> | undefined;
  private wakeFromHostWait: (() => void) | undefined;
  private readonly warnings = new Set<string>();

  constructor(
    readonly options: KernelOptions,
    readonly engine: Engine,
    private readonly systemCall: SystemCallDispatcher,
  ) {
    const { seed, costs } = options;
    this.costs = costs;
    this.memoryUsage = new MemoryUsage(options.maxMemory);
    this.scheduler = new Scheduler(options.cpus, seed, costs.instruction);
    this.entropy = new Random(seed, "entropy");
    this.layoutRandom = new Random(seed, "layout");
    const now = () => timespecOf(this.scheduler.now, START_SECONDS);
    this.fileSystem = new FileSystem(options.boundary, options, now, (message) => this.warn(message));
    this.network = new Network(this.fileSystem.inodes, (message) => this.warn(message));
  }

  /** Frees what the run holds on the host. No process's memory may be read afterwards. */
  dispose(): void {
    this.options.boundary.close();
    const memories = [...this.processes.live].map(({ mm }) => mm);
    for (const memory of new Set([...memories, ...this.keptMemories])) memory.dispose();
  }

  /** The task that is running, if it is a guest thread. */
  get currentThread(): Thread | undefined {
    const task = this.scheduler.current;
    return task instanceof Thread ? task : undefined;
  }

  get isStopping(): boolean {
    return this.outcome !== undefined;
  }

  get threadCount(): number {
    return this.threads.size;
  }

  get residentBytes(): number {
    return this.memoryUsage.bytes;
  }

  /** As in Linux, processes and threads take their ids from one sequence. */
  allocateId(): number {
    return this.nextId++;
  }

  /** Draws the address-space layout for a new program. */
  nextLayout(personality: number, stackLimit: number): Layout {
    return chooseLayout(this.options.kernel ?? 32, personality, stackLimit, this.layoutRandom);
  }

  warn(message: string): void {
    if (this.warnings.has(message)) return;
    this.warnings.add(message);
    this.options.warn(message);
  }

  /** Starts a task that runs only host code. It should yield after each stretch of charged work. */
  spawn(body: (task: Task) => Steps, id = this.allocateId()): Task {
    const task = new Task(id, this.scheduler);
    task.routine = body(task);
    this.scheduler.start(task);
    return task;
  }

  /** Makes `run` return before any more guest code runs. If it is called twice, the first outcome counts. */
  stop(outcome: Outcome): void {
    this.outcome ??= outcome;
    this.wakeFromHostWait?.();
  }

  /** Stops the run from inside a host routine, which is abandoned. */
  halt(outcome: Outcome): never {
    this.stop(outcome);
    throw new Halt();
  }

  /** Runs no task until the promise settles. */
  waitForHost(settled: Promise<void>): void {
    this.hostWait = settled.then(() => {
      this.hostWait = undefined;
      this.wakeFromHostWait?.();
    });
  }

  /** Runs until something stops the machine. A later call continues with the same schedule. */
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
    this.tracer?.stopped();
    if (outcome.kind !== "paused" && outcome.kind !== "breakpoint") {
      for (const process of this.processes.live) storeMappings(process);
      if (isFailure(outcome)) this.fileSystem.refusals.listHidden();
      if (outcome.kind !== "exited" && outcome.kind !== "killed") this.network.suggestPublishing();
    }
    return outcome;
  }

  private runUntil(hostDeadline: number): void {
    try {
      for (let turns = 1; !this.outcome && !this.hostWait; turns++) {
        const task = this.scheduler.current ?? this.scheduler.beginSlice();
        if (!task) this.stopIdle();
        else if (!this.advance(task)) this.scheduler.endSlice();
        if (this.memoryUsage.isOverLimit) this.stop({ kind: "limit", limit: "memory" });
        if (turns % 8 === 0 && performance.now() > hostDeadline) return;
      }
    } catch (error) {
      if (!(error instanceof Halt)) throw error;
    }
  }

  /** No task can ever run again. Once the first process has ended, that is not a failure of the run. */
  private stopIdle(): void {
    const { first, live } = this.processes;
    const names = [...live].map(({ id, name }) => `${id} (${name})`).join(", ");
    if (first.termination)
      this.warn(`the program has ended, and left processes that wait for ever: ${names}`);
    this.stop(first.termination ?? { kind: "deadlock" });
  }

  /**
   * Runs the task's routine, or else its guest code, up to the next event. Returns whether its slice goes on.
   */
  private advance(task: Task): boolean {
    const { routine } = task;
    if (routine) {
      const { done } = routine.next();
      if (done) task.routine = undefined;
      if (task instanceof Thread) this.endSingleStep(task);
      if (done || task.exited) return !task.exited && !task.stopped;
      // A routine that waits for guest code or for the host has not given up the processor.
      return task.routine === undefined || this.hostWait !== undefined;
    }
    if (!(task instanceof Thread)) {
      this.scheduler.remove(task);
      return false;
    }
    task.process.signals.deliver(task);
    if (task.exited || task.stopped) return false;
    return this.isStopping || this.runGuestCode(task);
  }

  private runGuestCode(thread: Thread): boolean {
    const { scheduler } = this;
    const { cpu, memory } = thread.process;
    const allowed = (this.options.maxInstructions ?? Number.POSITIVE_INFINITY) - this.instructions;
    if (allowed <= 0) {
      this.stop({ kind: "limit", limit: "instructions" });
      return true;
    }
    const budget = Math.min(scheduler.budget, allowed);
    const steps = thread.mustStep || thread.singleStepping;
    const exit = steps ? cpu.step(thread.registers, budget) : cpu.run(thread.registers, budget);
    this.instructions += cpu.executed;
    scheduler.budget -= cpu.executed;
    thread.charge(cpu.executed * this.costs.instruction);

    const { refusal } = memory;
    if (exit === Exit.MemoryFault && refusal.guard) {
      memory.guards.allowOnce(refusal);
      thread.mustStep = true;
      refusal.guard.watcher.onTrap(refusal.address, refusal.size, refusal.access);
      return true;
    }
    if (steps) memory.guards.clearAllowed();
    thread.mustStep = false;
    this.handleExit(thread, exit);
    this.endSingleStep(thread);
    return exit !== Exit.Preempted && !thread.exited;
  }

  /** A step into a system call or a host function ends only when the thread is back in guest code. */
  private endSingleStep(thread: Thread): void {
    if (thread.singleStepping && !thread.routine && !thread.exited) this.stop({ kind: "breakpoint", thread });
  }

  private handleExit(thread: Thread, exit: Exit): void {
    switch (exit) {
      case Exit.Preempted:
      case Exit.Stepped:
        break;
      case Exit.SystemCall:
        thread.routine = this.systemCall(thread);
        break;
      case Exit.HostCall:
        thread.process.hostCalls.enter(thread);
        break;
      case Exit.Timestamp: {
        // rdtsc ticks once in a modelled nanosecond.
        const time = Math.floor(this.clock.observe(thread));
        thread.registers.eax = time;
        thread.registers.general[Reg.edx] = time / 2 ** 32;
        break;
      }
      case Exit.Breakpoint:
        thread.mustStep = true;
        if (!thread.process.mm.tracepoints.hit(thread)) this.stop({ kind: "breakpoint", thread });
        break;
      default:
        // At the memory limit, the guest gets no signal: `runUntil` stops the run.
        if (exit === Exit.MemoryFault && thread.process.memory.refusal.cause === "limit") break;
        thread.process.signals.force(thread, signalForFault(exit, thread.registers, thread.process.memory));
    }
  }
}
