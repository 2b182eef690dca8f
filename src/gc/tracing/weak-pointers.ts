import type { Address } from "../units.ts";

/** Names a weak pointer. It is never 0, and never used twice. */
export type WeakHandle = number;

export interface WeakPointer {
  /** 0 once it has been cleared. */
  target: Address;
  /** The block that the target lies in, or 0 if it is outside the heap and so never dies. */
  base: Address;
}

/** References that do not keep their targets alive. They live on the host, where no marker looks. */
export class WeakPointers {
  private readonly byHandle = new Map<WeakHandle, WeakPointer>();
  private readonly byBase = new Map<Address, Set<WeakPointer>>();
  private latest: WeakHandle = 0;

  /** `baseOf` gives 0 outside any block, and undefined in one that is already dead. */
  constructor(private readonly baseOf: (address: Address) => Address | undefined) {}

  /** A null or dead target gives the null handle, which always reads as null. */
  create(target: Address): WeakHandle {
    const base = this.baseOf(target);
    if (target === 0 || base === undefined) return 0;
    const pointer = { target, base };
    this.byHandle.set(++this.latest, pointer);
    if (pointer.base !== 0) {
      this.byBase.set(pointer.base, (this.byBase.get(pointer.base) ?? new Set<WeakPointer>()).add(pointer));
    }
    return this.latest;
  }

  destroy(handle: WeakHandle): void {
    const pointer = this.byHandle.get(handle);
    if (!pointer) return;
    this.byHandle.delete(handle);
    const siblings = this.byBase.get(pointer.base);
    if (siblings?.delete(pointer) && siblings.size === 0) this.byBase.delete(pointer.base);
  }

  /** For the collector alone: a program reads through `Collector.readWeak`. */
  peek(handle: WeakHandle): WeakPointer | undefined {
    return this.byHandle.get(handle);
  }

  /** Clears every pointer into one block. */
  clear(base: Address): void {
    if (this.byBase.size === 0) return;
    for (const pointer of this.byBase.get(base) ?? []) pointer.target = pointer.base = 0;
    this.byBase.delete(base);
  }

  /** Makes every pointer into a block follow it to its new place. */
  move(base: Address, to: Address): void {
    const pointers = this.byBase.get(base);
    if (!pointers) return;
    for (const pointer of pointers) {
      pointer.target += to - base;
      pointer.base = to;
    }
    this.byBase.delete(base);
    this.byBase.set(to, pointers);
  }

  clearWhere(isDead: (base: Address) => boolean): void {
    for (const base of this.byBase.keys()) if (isDead(base)) this.clear(base);
  }
}
