import { EventEmitter } from "node:events";
import type { Cpu } from "../../cpu/cpu.ts";
import type { Module } from "../../elf/elf.ts";
import type { Memory } from "../../memory/memory.ts";
import type { Address } from "../../memory/pages.ts";
import type { Limits } from "../abi/limits.ts";
import type { Dentry } from "../files/dentry.ts";
import { Descriptors } from "../files/descriptors.ts";
import { FileContext } from "../files/file-context.ts";
import type { Path } from "../files/path.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import type { SignalInfo } from "../signals/signal.ts";
import { Signals } from "../signals/signals.ts";
import type { AddressSpace } from "../space/address-space.ts";
import type { Layout } from "../space/layout.ts";
import type { UserMemory } from "../space/user-memory.ts";
import { endProcess, releaseRobustLocks } from "./exit.ts";
import type { Futexes } from "./futexes.ts";
import type { HostCalls } from "./host-calls.ts";
import { continueProcess, stopProcess } from "./job-control.ts";
import type { Kernel } from "./kernel.ts";
import type { Modules } from "./modules.ts";
import type { Termination } from "./outcome.ts";
import { ProcessMemory } from "./process-memory.ts";
import { Relatives } from "./relatives.ts";
import { Thread } from "./thread.ts";
import type { Timer } from "./timers.ts";
import type { Vdso } from "./vdso.ts";
import { virtualFileAt } from "./virtual-tree.ts";

/** What a new process gets from whoever starts it. */
export interface Inheritance {
  /** The first process has none. */
  parent?: Process;
  limits: Limits;
  personality: number;
  /** Another process's memory to share, or the layout of a new, empty one. */
  memory: ProcessMemory | Layout;
  /** Another process's table to share. Otherwise it starts with no open file. */
  descriptors?: Descriptors;
}

/** The program that the latest exec started. */
export interface Program {
  path: Path;
  /** For /proc/self/exe, which follows the file through a rename. */
  dentry?: Dentry;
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
  /**
   * One of its threads has started a process, whose only thread is `child`. Unless the two share their memory,
   * the child's is still empty: whatever a listener maps or writes there is replaced by the copy.
   */
  fork: [child: Thread, parent: Thread];
  /** It has ended. Its memory can be read until the listener returns. */
  exit: [termination: Termination];
}

/** A group of threads and all that they share: Linux's thread group. It outlasts an exec. */
export class Process extends EventEmitter<ProcessEvents> {
  /** The process id, which is also the id of its first thread. */
  readonly id: number;
  readonly relatives: Relatives;
  readonly limits: Limits;
  readonly files: FileContext;
  readonly signals: Signals<Thread> = new Signals<Thread>(this);
  /** The threads by id, oldest first. When the process ends, those that it had then stay here. */
  readonly threads = new Map<number, Thread>();
  /** Interval timers under negative keys, and POSIX timers under their ids. */
  readonly timers = new Map<number, Timer>();
  descriptors: Descriptors;
  /** Linux's mm. The getters below are short for its parts. */
  mm: ProcessMemory;
  personality: number;
  program: Program = { path: "", args: [], env: [], stackPointer: 0 };
  /** Linux's comm. */
  name: Path = "";
  /** How it ended, once it has. */
  termination: Termination | undefined;
  /** Keeps its memory readable after it has ended, for a report. */
  keepsMemory = false;
  /** The latest program that it failed to find, unless an exec has succeeded since. */
  missingProgram: Path | undefined;
  /** Brings host state that a fork will copy to rest, by waiting on the thread that forks. */
  prepareFork: ((thread: Thread) => Steps) | undefined;

  private exitedProcessorTime: Time = 0;

  /** Enters the process table, with no thread. */
  constructor(
    readonly kernel: Kernel,
    { parent, limits, personality, memory, descriptors }: Inheritance,
  ) {
    super();
    this.limits = limits;
    this.personality = personality;
    this.mm = memory instanceof ProcessMemory ? memory.share() : new ProcessMemory(this, memory);
    this.id = kernel.allocateId();
    this.relatives = new Relatives(this, parent);
    this.files = new FileContext(kernel.fileSystem, (path) => virtualFileAt(this, path));
    this.descriptors = descriptors?.share() ?? new Descriptors(limits, kernel.fileLocks);
    kernel.processes.add(this);
  }

  get memory(): Memory {
    return this.mm.memory;
  }

  get cpu(): Cpu {
    return this.mm.cpu;
  }

  get space(): AddressSpace {
    return this.mm.space;
  }

  get user(): UserMemory {
    return this.mm.user;
  }

  get futexes(): Futexes {
    return this.mm.futexes;
  }

  get modules(): Modules {
    return this.mm.modules;
  }

  get hostCalls(): HostCalls {
    return this.mm.hostCalls;
  }

  get vdso(): Vdso {
    return this.mm.hostCalls.vdso;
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
    this.kernel.threads.set(id, thread);
    this.kernel.scheduler.start(thread);
    return thread;
  }

  removeThread(thread: Thread): void {
    thread.halt();
    this.threads.delete(thread.id);
    this.exitedProcessorTime += thread.processorTime;
    this.signals.threadExited(thread);
    this.emit("threadExit", thread);
  }

  /**
   * The start of an exec, after which the old program is gone. As in Linux's de_thread, only the calling thread
   * is left, and it takes the process's id.
   */
  leaveImage(thread: Thread, layout: Layout): void {
    for (const each of [...this.threads.values()]) {
      releaseRobustLocks(each);
      if (each !== thread) this.removeThread(each);
    }
    for (const threads of [this.threads, this.kernel.threads]) {
      threads.delete(thread.id);
      threads.set(this.id, thread);
    }
    thread.id = this.id;
    for (const [id, timer] of this.timers) {
      if (id < 0) continue;
      timer.set(undefined);
      this.timers.delete(id);
    }
    this.descriptors = this.descriptors.forExec(this.limits);
    if (this.mm.isShared) {
      this.mm.release();
      this.mm = new ProcessMemory(this, layout);
    } else {
      this.space.reset(layout);
    }
    this.relatives.execed();
  }

  /** The end of an exec, once the new program is in memory. */
  startImage(thread: Thread, image: { entry: Address; stackPointer: Address; vdso: Address }): void {
    thread.resetForExec(image.entry, image.stackPointer);
    this.signals.resetForExec();
    this.hostCalls.reset(image.vdso);
    this.missingProgram = undefined;
    this.program.dentry = this.kernel.fileSystem.root.at(this.program.path);
    this.emit("exec", thread);
  }

  /** Ends the process, as exit_group does. */
  exit(code: number): void {
    endProcess(this, { kind: "exited", code });
  }

  /** Ends the process, because the thread got a fatal signal. */
  kill(thread: Thread, info: SignalInfo): void {
    endProcess(this, { kind: "killed", thread, info });
  }

  stop(signal: number): void {
    stopProcess(this, signal);
  }

  continue(): void {
    continueProcess(this);
  }
}
