import { Errno, SyscallError } from "../../../emu/linux/abi/errno.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Scheduler } from "../../../emu/linux/scheduling/scheduler.ts";
import type { Task } from "../../../emu/linux/scheduling/task.ts";
import type { AddressSpace } from "../../../emu/linux/space/address-space.ts";
import { Access, type Address, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { hex } from "../../../emu/text.ts";
import type { Child, Helper, Host, HostMemory, MemoryView, Steps, TextFile, Work } from "../../gc/host.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import type { Runtime } from "../runtime.ts";
import { ForkedChild } from "./fork.ts";
import { HelperTasks } from "./helper.ts";
import { CollectorLock } from "./lock.ts";
import type { SlowPath } from "./slow-path.ts";

const MAP_PRIVATE_ANONYMOUS = 0x22;
const NO_FILE = 0xffffffff;

/** Why a hosted collector cannot go on: its heap is damaged, or the program called a function that it lacks. */
export interface Abort {
  kind: "damage" | "unsupported";
  message: string;
}

export interface HostSetup {
  /** Modelled nanoseconds for each unit of `Work`. */
  workCosts: Float64Array;
  createFile(path: string): TextFile;
  log(line: string): void;
  /** Suggests an address for the collector's next mapping, as mmap's hint does. */
  placePool?(size: number, space: AddressSpace): Address | undefined;
  /** Wraps a forked marker's work, to record or to set the time of each of its slices. */
  paceChild?(work: Steps, child: Task): Steps;
}

/** The program that a host serves. */
interface Client {
  readonly process: Process;
  readonly setup: HostSetup;
  readonly runtime: Runtime;
  readonly slowPath: SlowPath;
  abort(abort: Abort): never;
}

/** The collector's Host, made of the machine and of the runtime that it serves. */
export class MachineHost implements Host {
  readonly memory: HostMemory;
  readonly lock: CollectorLock;
  mappedBytes = 0;
  private readonly process: Process;
  private readonly scheduler: Scheduler;
  private readonly costs: Float64Array;
  private readonly helpers: HelperTasks;
  private child: ForkedChild | undefined;

  constructor(private readonly client: Client) {
    const { memory } = client.process;
    const { scheduler } = client.process.kernel;
    this.process = client.process;
    this.scheduler = scheduler;
    this.costs = client.setup.workCosts;
    this.lock = new CollectorLock(scheduler, client.process.threads);
    this.helpers = new HelperTasks(client.process.kernel);
    this.memory = {
      words: memory.words,
      bytes: memory.bytes,
      zero: (address, size) => memory.zero(address, size),
      isReadable: (page) => memory.isReadable(page),
      isPrepared: (page) => memory.isPrepared(page),
      isWritten: (page) => memory.isWritten(page),
      isDirty: (page) => memory.isDirty(page),
      prepareWrite: (address, size) => {
        if (!memory.prepareWrite(address, size))
          this.fatal(`the program has unmapped the heap at ${hex(address)}`);
      },
    };
  }

  map(size: number): Address {
    if (size >= 2 ** 32 || this.mappedBytes + size > (this.client.runtime.heapLimit ?? 2 ** 32)) return 0;
    const { space } = this.process;
    const args = [0, size, this.protection, MAP_PRIVATE_ANONYMOUS, NO_FILE, 0];
    const address = this.systemCall("mmap2", args, () =>
      space.map({ size, protection: this.protection, address: this.client.setup.placePool?.(size, space) }),
    );
    if (address) this.mappedBytes += size;
    return address;
  }

  unmap(address: Address, size: number): void {
    this.mappedBytes -= size;
    this.systemCall("munmap", [address, size], () => this.process.space.unmap(address, size));
  }

  unmappedBytes(): number {
    const { space } = this.process;
    return space.layout.taskSize - space.mappedBytes;
  }

  protect(address: Address, size: number, accessible: boolean): void {
    const access = accessible ? this.protection : Access.None;
    this.systemCall("mprotect", [address, size, access], () =>
      this.process.space.protect(address, size, access),
    );
  }

  /** Charged as a write to /proc/self/clear_refs, which changes each page's entry as a fork does. */
  clearDirty(): void {
    const { memory, kernel } = this.process;
    this.thread.charge(kernel.costs.systemCall + (kernel.costs.forkPage * memory.residentBytes) / PAGE_SIZE);
    memory.clearDirty();
  }

  threadId(): number {
    return this.thread.id;
  }

  now(): number {
    return this.scheduler.now;
  }

  charge(work: Work, count: number): void {
    this.scheduler.current?.charge(this.costs[work] * count);
  }

  stopWorld(): Steps {
    this.lock.noteCollection();
    return this.client.runtime.stopWorld(this.thread);
  }

  resumeWorld(): Steps {
    return this.client.runtime.resumeWorld(this.thread);
  }

  roots(withStacks: boolean): Steps<Root[]> {
    return this.client.runtime.roots(this.thread, withStacks);
  }

  fork(work: (snapshot: MemoryView) => Steps): Child {
    const { paceChild = (steps: Steps): Steps => steps } = this.client.setup;
    const paced = (snapshot: MemoryView, task: Task): Steps => paceChild(work(snapshot), task);
    this.child = new ForkedChild(this.process, paced, this.lock);
    return this.child;
  }

  startHelper(work: Steps): Helper {
    return this.helpers.start(work);
  }

  *finalize(address: Address, size: number, attr: number): Steps {
    // A fast path could not tell that its caller is a finalizer, or that a finalizer has left by longjmp.
    const release = this.client.slowPath.request();
    try {
      yield* this.client.runtime.finalize(this.thread, address, size, attr);
    } finally {
      release();
    }
  }

  createFile(path: string): TextFile {
    return this.client.setup.createFile(path);
  }

  log(line: string): void {
    this.client.setup.log(line);
  }

  warn(text: string): void {
    this.process.kernel.warn(text);
  }

  fatal(message: string): never {
    return this.client.abort({ kind: "damage", message });
  }

  /**
   * Waits until the collector can be copied for a fork, as a native collector's fork handlers do: no other thread
   * is inside it, and no forked marker is at work.
   */
  *awaitRest(thread: Thread): Steps {
    yield* this.lock.awaitFree(thread);
    while (this.child && !this.child.task.exited) {
      const wait = { reason: "the forked marker", queue: this.child.task.joiners };
      yield* thread.sleep(wait, Errno.ERESTARTNOINTR);
      yield* this.lock.awaitFree(thread);
    }
  }

  close(): void {
    this.helpers.kill();
    this.child?.kill();
  }

  private get protection(): Access {
    return Access.ReadWrite | (this.client.runtime.isHeapExecutable ? Access.Execute : 0);
  }

  private get thread(): Thread {
    return this.scheduler.current as Thread;
  }

  /** Charges and traces a call as if a native collector had made it. Returns 0 if it fails. */
  private systemCall(name: string, args: number[], call: () => number | void): number {
    let result: number;
    try {
      result = call() ?? 0;
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      result = -error.errno;
    }
    const [first] = this.process.threads.values();
    const task = this.scheduler.current ?? first;
    task.charge(this.process.kernel.costs.systemCall);
    this.process.kernel.tracer?.call(task, name, args, result);
    return Math.max(result, 0);
  }
}
