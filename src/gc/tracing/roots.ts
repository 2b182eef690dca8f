import type { Address } from "../units.ts";

export type RootKind =
  | "static-data"
  | "thread-local"
  | "stack"
  | "register"
  /** What libc or the runtime keeps on the program's behalf, such as a thread's result. */
  | "runtime"
  | "added-root"
  | "added-range"
  | "uncollectable";

/** Where a root comes from, so that a diagnosis can name it. */
export interface Origin {
  kind: RootKind;
  thread?: number;
  /** A register, a module, or a few words such as "fiber". */
  name?: string;
  /** Any pointer into a block keeps it, whatever holds elsewhere. The runtime's `completeMark` sees to that. */
  anyOffset?: boolean;
}

/** The words at `start`, `start + 4` and so on. As in druntime, `start` is not rounded to a word. */
export interface RootRange extends Origin {
  start: Address;
  end: Address;
}

/** A word that has no address, such as a register. */
export interface RootValue extends Origin {
  value: Address;
}

export type Root = RootRange | RootValue;

/** The roots that a program adds. As in druntime, adding one twice is the same as adding it once. */
export class RootSet {
  /** The addresses of the uncollectable blocks. */
  readonly uncollectable = new Set<Address>();
  /** Blocks that a call in progress, such as `realloc`, needs to survive a collection. */
  readonly pinned = new Set<RootValue>();
  private readonly roots = new Set<Address>();
  private readonly ranges = new Map<Address, RootRange>();

  add(pointer: Address): void {
    if (pointer !== 0) this.roots.add(pointer);
  }

  remove(pointer: Address): void {
    this.roots.delete(pointer);
  }

  addRange(start: Address, size: number): void {
    if (start === 0 || size === 0 || this.ranges.has(start)) return;
    this.ranges.set(start, { kind: "added-range", start, end: Math.min(start + size, 2 ** 32) });
  }

  removeRange(start: Address): void {
    this.ranges.delete(start);
  }

  /** Returns a copy, which later changes do not affect. */
  list(): Root[] {
    const roots: Root[] = [...this.ranges.values(), ...this.pinned];
    for (const value of this.roots) roots.push({ kind: "added-root", value });
    for (const value of this.uncollectable) roots.push({ kind: "uncollectable", value });
    return roots;
  }
}
