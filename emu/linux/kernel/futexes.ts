import type { Address } from "../../memory/pages.ts";
import { hex } from "../../text.ts";
import type { Errno } from "../abi/errno.ts";
import { type Steps, type Time, WaitQueue } from "../scheduling/task.ts";
import type { AddressSpace } from "../space/address-space.ts";
import type { Thread } from "./thread.ts";

/** FUTEX_BITSET_MATCH_ANY. */
export const MATCH_ANY = 0xffffffff;
/** The bits of a robust or priority-inheritance lock. */
export const FUTEX_WAITERS = 0x80000000;
export const FUTEX_OWNER_DIED = 0x40000000;
export const FUTEX_TID_MASK = 0x3fffffff;

/** A private word's address, or a shared word's file and position: Linux's futex_key. */
type Key = Address | string;

interface Waiter {
  key: Key;
  thread: Thread;
  bits: number;
  queue: WaitQueue;
}

export type FutexTable = Map<Key, Set<Waiter>>;

/** The threads that wait on words of one address space, as in Linux's kernel/futex. */
export class Futexes {
  private readonly own: FutexTable = new Map();

  /** `shared` has the waiters on words of shared mappings, in every process. */
  constructor(
    private readonly space: AddressSpace,
    private readonly shared: FutexTable,
  ) {}

  /** Returns false on a timeout. A signal makes it fail with `errno`. */
  *wait(
    thread: Thread,
    address: Address,
    bits: number,
    deadline: Time | undefined,
    errno: Errno,
  ): Steps<boolean> {
    const waiter = { key: this.keyOf(address), thread, bits, queue: new WaitQueue() };
    this.add(waiter);
    try {
      const wait = { reason: `the futex at ${hex(address)}`, futex: address, queue: waiter.queue, deadline };
      return yield* thread.sleep(wait, errno);
    } finally {
      this.remove(waiter);
    }
  }

  /** The threads that are asleep on a word, in the order in which they would be woken. */
  sleepersOn(address: Address): Thread[] {
    return [...this.waitersOn(address)]
      .filter(({ queue }) => queue.tasks.size > 0)
      .map(({ thread }) => thread);
  }

  wake(address: Address, count: number, bits = MATCH_ANY): number {
    let woken = 0;
    for (const waiter of this.waitersOn(address)) {
      if (woken >= count) break;
      if (!(waiter.bits & bits)) continue;
      woken += waiter.queue.wake();
      this.remove(waiter);
    }
    return woken;
  }

  requeue(from: Address, to: Address, count: number): number {
    const moved = [...this.waitersOn(from)].slice(0, count);
    for (const waiter of moved) {
      this.remove(waiter);
      waiter.key = this.keyOf(to);
      this.add(waiter);
    }
    return moved.length;
  }

  private keyOf(address: Address): Key {
    const mapping = this.space.at(address);
    if (!mapping?.source.shared) return address;
    return `${mapping.source.file?.inode}:${mapping.offset + address - mapping.start}`;
  }

  private tableOf(key: Key): FutexTable {
    return typeof key === "number" ? this.own : this.shared;
  }

  private waitersOn(address: Address): Iterable<Waiter> {
    const key = this.keyOf(address);
    return this.tableOf(key).get(key) ?? [];
  }

  private add(waiter: Waiter): void {
    const table = this.tableOf(waiter.key);
    table.set(waiter.key, (table.get(waiter.key) ?? new Set<Waiter>()).add(waiter));
  }

  private remove(waiter: Waiter): void {
    const table = this.tableOf(waiter.key);
    const waiters = table.get(waiter.key);
    waiters?.delete(waiter);
    if (waiters?.size === 0) table.delete(waiter.key);
  }
}
