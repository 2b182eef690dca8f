// A collector's Host with no CPU: real guest memory, one thread, and a child that runs when it is told to.
import { Memory } from "../../emu/memory/memory.ts";
import { Access } from "../../emu/memory/pages.ts";
import {
  type Child,
  type Helper,
  type Host,
  type MemoryView,
  type Steps,
  type TextFile,
  Work,
} from "../gc/host.ts";
import type { Root } from "../gc/tracing/roots.ts";
import { LiveView } from "../gc/tracing/view.ts";
import { PAGE_SIZE } from "../gc/units.ts";

export const STATIC_DATA = 0x0804_8000;
export const STACK = 0xbfff_0000;
/** Mapped, but neither heap nor root. */
export const FOREIGN = 0x0900_0000;
export const AREA_SIZE = 16 * PAGE_SIZE;
/** Pools go down from here, so that they lie on both sides of 2³¹. */
export const HEAP_TOP = 0x8018_0000;

/** Thrown where a real host would abort the program. */
export class Fatal extends Error {}

// Making 4 GiB anew for each test would be slow, so each host clears up after the one before.
const memory = new Memory();
const mappings = new Map<number, number>();

export class MockHost implements Host {
  readonly memory = memory;
  readonly warnings: string[] = [];
  readonly logged: string[] = [];
  readonly files = new Map<string, string>();
  /** What a tracer would show. */
  readonly calls: string[] = [];
  readonly registers: number[] = [];
  /** Stands for the guest's finalizers. */
  finalizer: (address: number) => void = () => {};
  /** How much more may be mapped. */
  room = 1 << 30;
  heapTop = HEAP_TOP;
  canFork = true;
  /** If false, a child reads the memory of the present, which is unsound. */
  takesSnapshots = true;
  /** The thread that makes the next calls. */
  thread = 1;
  stopped = false;
  locked = false;

  private clock = 0;
  private child: { slices: Steps; clock: number } | undefined;
  private inChild = false;
  private readonly helpers = new Set<Steps>();

  readonly lock = {
    isNeeded: () => this.thread !== 1,
    isFree: () => !this.locked,
    isMine: () => this.locked,
    acquire: () => this.step(() => this.toggle("locked", true)),
    release: () => this.toggle("locked", false),
  };

  constructor() {
    memory.releaseSnapshot();
    for (const [address, size] of mappings) memory.unmap(address, size);
    mappings.clear();
    for (const area of [STATIC_DATA, STACK, FOREIGN]) this.mapAt(area, AREA_SIZE);
  }

  get isMarking(): boolean {
    return this.child !== undefined;
  }

  /** Gives the child so many slices, or all that it needs. */
  runChild(slices = Number.POSITIVE_INFINITY): void {
    this.inChild = true;
    for (let count = 0; this.child && count < slices; count++) {
      if (!this.child.slices.next().done) continue;
      this.child = undefined;
      memory.releaseSnapshot();
    }
    this.inChild = false;
  }

  map(size: number): number {
    if (size > this.room) return 0;
    this.room -= size;
    let address = this.heapTop - size;
    for (let at = address + size; at > address; ) {
      at -= PAGE_SIZE;
      if (memory.isMapped(at / PAGE_SIZE)) address = at - size;
    }
    this.calls.push(`map ${size}`);
    return this.mapAt(address, size);
  }

  unmappedBytes(): number {
    return this.room;
  }

  unmap(address: number, size: number): void {
    if (mappings.get(address) !== size) throw new Error(`no mapping of ${size} bytes at ${address}`);
    this.calls.push(`unmap ${size}`);
    this.room += size;
    mappings.delete(address);
    memory.unmap(address, size);
  }

  protect(address: number, size: number, accessible: boolean): void {
    this.calls.push(`${accessible ? "open" : "protect"} ${size}`);
    memory.protect(address, size, accessible ? Access.ReadWrite : Access.None);
  }

  clearDirty(): void {
    memory.clearDirty();
  }

  threadId(): number {
    return this.thread;
  }

  /** Helpers take turns, a slice each, while one of them is joined. */
  startHelper(work: Steps): Helper {
    const { helpers } = this;
    helpers.add(work);
    return {
      *join(): Steps {
        while (helpers.has(work)) {
          for (const helper of [...helpers]) if (helper.next().done) helpers.delete(helper);
          yield;
        }
      },
    };
  }

  now(): number {
    return this.inChild && this.child ? this.child.clock : this.clock;
  }

  charge(work: Work, count: number): void {
    if (!(count >= 0)) throw new Error(`a charge of ${count} for ${Work[work]}`);
    if (this.inChild && this.child) this.child.clock += count * (1 + work);
    else this.clock += count * (1 + work);
  }

  stopWorld(): Steps {
    this.calls.push("stop");
    return this.step(() => this.toggle("stopped", true));
  }

  resumeWorld(): Steps {
    this.calls.push("resume");
    return this.step(() => this.toggle("stopped", false));
  }

  *roots(withStacks: boolean): Steps<Root[]> {
    if (!this.stopped) throw new Error("roots are listed while the world runs");
    const data: Root = { kind: "static-data", start: STATIC_DATA, end: STATIC_DATA + PAGE_SIZE };
    const stack: Root = { kind: "stack", start: STACK, end: STACK + 256 };
    const registers = this.registers.map((value): Root => ({ kind: "register", value }));
    return withStacks ? [data, stack, ...registers] : [data];
  }

  fork(work: (snapshot: MemoryView) => Steps): Child | undefined {
    if (!this.stopped) throw new Error("a fork while the world runs");
    if (!this.canFork) return undefined;
    this.calls.push("fork");
    const view = this.takesSnapshots ? memory.takeSnapshot() : new LiveView(memory);
    this.child = { slices: work(view), clock: this.clock };
    return { poll: () => !this.child, wait: () => this.step(() => this.runChild()) };
  }

  finalize(address: number): Steps {
    if (this.stopped) throw new Error("a finalizer runs while the world is stopped");
    return this.step(() => this.finalizer(address));
  }

  createFile(path: string): TextFile {
    this.files.set(path, "");
    return { write: (text: string) => void this.files.set(path, this.files.get(path) + text) };
  }

  log(line: string): void {
    this.logged.push(line);
  }

  warn(text: string): void {
    if (!this.warnings.includes(text)) this.warnings.push(text);
  }

  fatal(text: string): never {
    throw new Fatal(text);
  }

  private mapAt(address: number, size: number): number {
    memory.map(address, size, Access.ReadWrite);
    mappings.set(address, size);
    return address;
  }

  private toggle(state: "locked" | "stopped", value: boolean): void {
    if (this[state] === value) throw new Error(`${state} is already ${value}`);
    this[state] = value;
  }

  private *step(act: () => void): Steps {
    yield;
    act();
  }
}
