import { SyscallError } from "../../../emu/linux/errno.ts";
import type { Machine } from "../../../emu/linux/machine.ts";
import type { Scheduler } from "../../../emu/linux/scheduler.ts";
import type { Task } from "../../../emu/linux/task.ts";
import type { Thread } from "../../../emu/linux/thread.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import { hex } from "../../../emu/text.ts";
import type { Child, Host, HostMemory, MemoryView, Steps, TextFile, Work } from "../../gc/host.ts";
import type { Root } from "../../gc/roots.ts";
import type { Hosted } from "../hosted.ts";
import { ForkedChild } from "./fork.ts";
import { CollectorLock } from "./lock.ts";

const MAP_PRIVATE_ANONYMOUS = 0x22;
const NO_FILE = 0xffffffff;

/** The collector's Host, made of the machine and of the runtime that it serves. */
export class MachineHost implements Host {
  readonly memory: HostMemory;
  readonly lock: CollectorLock;
  mappedBytes = 0;
  private readonly machine: Machine;
  private readonly scheduler: Scheduler;
  private readonly costs: Float64Array;
  private child: ForkedChild | undefined;

  constructor(private readonly hosted: Hosted) {
    const { memory, scheduler } = hosted.machine;
    this.machine = hosted.machine;
    this.scheduler = scheduler;
    this.costs = hosted.setup.workCosts;
    this.lock = new CollectorLock(scheduler);
    this.memory = {
      words: memory.words,
      bytes: memory.bytes,
      zero: (address, size) => memory.zero(address, size),
      isReadable: (page) => memory.isReadable(page),
      isPrepared: (page) => memory.isPrepared(page),
      isWritten: (page) => memory.isWritten(page),
      prepareWrite: (address, size) => {
        if (!memory.prepareWrite(address, size))
          this.fatal(`the program has unmapped the heap at ${hex(address)}`);
      },
    };
  }

  map(size: number): Address {
    if (size >= 2 ** 32 || this.mappedBytes + size > (this.hosted.runtime.heapLimit ?? 2 ** 32)) return 0;
    const { space } = this.machine.process;
    const args = [0, size, Access.ReadWrite, MAP_PRIVATE_ANONYMOUS, NO_FILE, 0];
    const address = this.systemCall("mmap2", args, () =>
      space.map({ size, protection: Access.ReadWrite, address: this.hosted.setup.placePool?.(size, space) }),
    );
    if (address) this.mappedBytes += size;
    return address;
  }

  unmap(address: Address, size: number): void {
    this.mappedBytes -= size;
    this.systemCall("munmap", [address, size], () => this.machine.process.space.unmap(address, size));
  }

  protect(address: Address, size: number, accessible: boolean): void {
    const access = accessible ? Access.ReadWrite : Access.None;
    this.systemCall("mprotect", [address, size, access], () =>
      this.machine.process.space.protect(address, size, access),
    );
  }

  now(): number {
    return this.scheduler.now;
  }

  charge(work: Work, count: number): void {
    this.scheduler.current?.charge(this.costs[work] * count);
  }

  stopWorld(): Steps {
    this.lock.noteCollection();
    return this.hosted.runtime.stopWorld(this.thread);
  }

  resumeWorld(): Steps {
    return this.hosted.runtime.resumeWorld(this.thread);
  }

  roots(withStacks: boolean): Steps<Root[]> {
    return this.hosted.runtime.roots(this.thread, withStacks);
  }

  fork(work: (snapshot: MemoryView) => Steps): Child {
    const { paceChild = (steps: Steps): Steps => steps } = this.hosted.setup;
    const paced = (snapshot: MemoryView, task: Task): Steps => paceChild(work(snapshot), task);
    this.child = new ForkedChild(this.machine, paced, () => this.lock.noteCollection());
    return this.child;
  }

  *finalize(address: Address, size: number, attr: number): Steps {
    // A quick path would see neither that a finalizer calls it, nor that one has left by longjmp.
    this.hosted.exact++;
    try {
      yield* this.hosted.runtime.finalize(this.thread, address, size, attr);
    } finally {
      this.hosted.exact--;
    }
  }

  createFile(path: string): TextFile {
    return this.hosted.setup.createFile(path);
  }

  log(line: string): void {
    this.hosted.setup.log(line);
  }

  warn(text: string): void {
    this.machine.warn(text);
  }

  fatal(message: string): never {
    return this.hosted.abort({ kind: "damage", message });
  }

  close(): void {
    this.child?.kill();
  }

  private get thread(): Thread {
    return this.scheduler.current as Thread;
  }

  /** Does what a native collector would ask of the kernel, at that cost and visibly to --strace. 0 if it fails. */
  private systemCall(name: string, args: number[], call: () => number | void): number {
    let result: number;
    try {
      result = call() ?? 0;
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      result = -error.errno;
    }
    const [first] = this.machine.threads.values();
    const task = this.scheduler.current ?? first;
    task.charge(this.machine.costs.systemCall);
    this.machine.tracer?.call(task, name, args, result);
    return Math.max(result, 0);
  }
}
