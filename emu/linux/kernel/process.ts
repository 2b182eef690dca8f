import { EventEmitter } from "node:events";
import type { Cpu } from "../../cpu/cpu.ts";
import type { Module } from "../../elf/elf.ts";
import type { Memory } from "../../memory/memory.ts";
import type { Address } from "../../memory/pages.ts";
import { Errno, SyscallError } from "../abi/errno.ts";
import { type Limits, Resource } from "../abi/limits.ts";
import { Descriptors } from "../files/descriptors.ts";
import { FileContext } from "../files/file-context.ts";
import type { Path } from "../files/path.ts";
import type { Time } from "../scheduling/task.ts";
import type { SignalInfo } from "../signals/signal.ts";
import { Signals } from "../signals/signals.ts";
import { AddressSpace } from "../space/address-space.ts";
import { UserMemory } from "../space/user-memory.ts";
import { Futexes } from "./futexes.ts";
import { HostCalls } from "./host-calls.ts";
import type { Kernel } from "./kernel.ts";
import { Modules } from "./modules.ts";
import type { Outcome } from "./outcome.ts";
import { Thread } from "./thread.ts";
import type { Timer } from "./timers.ts";
import { type Vdso, vdsoAt } from "./vdso.ts";
import { virtualFileAt } from "./virtual-tree.ts";

/** The dynamic loader's exit status when a library is missing. */
const LOADER_FAILED = 127;

/** What a new process gets from whoever starts it. */
export interface Inheritance {
  parentId: number;
  limits: Limits;
  personality: number;
}

/** The program that the latest exec started. */
export interface Program {
  path: Path;
  args: Path[];
  env: Path[];
  stackPointer: Address;
}

interface ProcessEvents {
  /** A new program is in memory, and has yet to run. A `moduleLoad` for each of its modules follows. */
  exec: [thread: Thread];
  /** A module's code is in memory. If the guest's loader mapped it, its data is still to come. */
  moduleLoad: [module: Module];
  moduleUnload: [module: Module];
  threadStart: [thread: Thread, parent: Thread];
  threadExit: [thread: Thread];
}

/** A group of threads and all that they share: Linux's thread group. It outlasts an exec. */
export class Process extends EventEmitter<ProcessEvents> {
  /** The process id, which is also the id of its first thread. */
  readonly id: number;
  readonly parentId: number;
  readonly limits: Limits;
  readonly space: AddressSpace;
  readonly user: UserMemory;
  readonly files: FileContext;
  readonly descriptors: Descriptors;
  readonly signals: Signals<Thread> = new Signals<Thread>(this);
  readonly futexes = new Futexes();
  readonly modules = new Modules();
  readonly hostCalls = new HostCalls(this);
  /** The live threads by id, oldest first. */
  readonly threads = new Map<number, Thread>();
  /** Interval timers under negative keys, and POSIX timers under their ids. */
  readonly timers = new Map<number, Timer>();
  vdso: Vdso = vdsoAt(0);
  personality: number;
  program: Program = { path: "", args: [], env: [], stackPointer: 0 };
  /** Linux's comm. */
  name: Path = "";

  private exitedProcessorTime: Time = 0;

  /** Enters the process table, with no thread and no open file. It takes over the memory and the CPU. */
  constructor(
    readonly kernel: Kernel,
    readonly memory: Memory,
    readonly cpu: Cpu,
    { parentId, limits, personality }: Inheritance,
  ) {
    super();
    this.id = kernel.allocateId();
    this.parentId = parentId;
    this.limits = limits;
    this.personality = personality;
    memory.limit = kernel.memoryLimit;
    memory.events.faulted = (fault) => kernel.scheduler.current?.charge(kernel.costs[fault]);
    this.user = new UserMemory(memory);
    const layout = kernel.nextLayout(personality, limits.get(Resource.RLIMIT_STACK).soft);
    this.space = new AddressSpace(memory, limits, layout, (start, end) => {
      for (const module of this.modules.removeWithin(start, end)) this.emit("moduleUnload", module);
    });
    this.files = new FileContext(kernel.fileSystem, (path) => virtualFileAt(this, path));
    this.descriptors = new Descriptors(limits);
    kernel.fileSystem.mappings.add(this.space.filePages);
    kernel.processes.push(this);
  }

  /** Frees the memory and the CPU. */
  release(): void {
    this.removeAllListeners();
    this.cpu.dispose();
    this.memory.dispose();
  }

  /** Of all its threads, including those that have exited. */
  get processorTime(): Time {
    let total = this.exitedProcessorTime;
    for (const thread of this.threads.values()) total += thread.processorTime;
    return total;
  }

  addThread(id = this.kernel.allocateId()): Thread {
    const thread = new Thread(id, this);
    this.threads.set(id, thread);
    this.kernel.scheduler.start(thread);
    return thread;
  }

  removeThread(thread: Thread): void {
    this.hostCalls.abandon(thread, 0);
    this.threads.delete(thread.id);
    this.exitedProcessorTime += thread.processorTime;
    this.kernel.scheduler.remove(thread);
    this.emit("threadExit", thread);
  }

  /**
   * The part of exec that concerns threads, timers and signals, once the new program is in memory. As in
   * Linux's de_thread, only the calling thread is left, and it takes the process's id.
   */
  startImage(thread: Thread, image: { entry: Address; stackPointer: Address; vdso: Address }): void {
    for (const other of [...this.threads.values()]) if (other !== thread) this.removeThread(other);
    this.threads.clear();
    thread.id = this.id;
    this.threads.set(this.id, thread);
    for (const [id, timer] of this.timers) {
      if (id < 0) continue;
      timer.set(undefined);
      this.timers.delete(id);
    }
    thread.resetForExec(image.entry, image.stackPointer);
    this.signals.resetForExec();
    this.vdso = vdsoAt(image.vdso);
    this.hostCalls.reset(this.vdso);
    this.emit("exec", thread);
  }

  /** Ends the process, and with it the run, as exit_group does. */
  exit(code: number): void {
    this.kernel.stop({ kind: "exited", code });
  }

  /** Ends the process, and with it the run, because the thread got a fatal signal. */
  kill(thread: Thread, info: SignalInfo): void {
    this.kernel.stop({ kind: "killed", thread, info });
  }

  /** The run is over. Writes shared mappings back to their files, and explains a failure of the loader. */
  end(outcome: Outcome): void {
    const { kernel } = this;
    const { advice } = kernel.fileSystem.libraries;
    if (advice && outcome.kind === "exited" && outcome.code === LOADER_FAILED) kernel.warn(advice);
    try {
      this.space.filePages.writeBackAll();
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      kernel.warn(`a file that the guest had mapped could not be written (${Errno[error.errno]})`);
    }
  }
}
