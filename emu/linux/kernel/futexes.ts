import type { Address } from "../../memory/pages.ts";
import { hex } from "../../text.ts";
import { Errno } from "../abi/errno.ts";
import { type Steps, type Time, WaitQueue } from "../scheduling/task.ts";
import type { Thread } from "./thread.ts";

/** FUTEX_BITSET_MATCH_ANY. */
export const MATCH_ANY = 0xffffffff;

interface Waiter {
  address: Address;
  bits: number;
  queue: WaitQueue;
}

/** The threads that wait on words of one process's memory, as in Linux's kernel/futex. */
export class Futexes {
  private readonly waiters = new Map<Address, Set<Waiter>>();

  /** Returns false on a timeout. */
  *wait(thread: Thread, address: Address, bits: number, deadline: Time | undefined): Steps<boolean> {
    const waiter = { address, bits, queue: new WaitQueue() };
    this.add(waiter);
    try {
      const wait = { reason: `the futex at ${hex(address)}`, futex: address, queue: waiter.queue, deadline };
      // As in Linux, SA_RESTART does not restart a wait that has a timeout.
      return yield* thread.sleep(wait, deadline === undefined ? Errno.ERESTARTSYS : Errno.ERESTARTNOHAND);
    } finally {
      this.remove(waiter);
    }
  }

  wake(address: Address, count: number, bits = MATCH_ANY): number {
    let woken = 0;
    for (const waiter of this.waiters.get(address) ?? []) {
      if (woken >= count) break;
      if (!(waiter.bits & bits)) continue;
      woken += waiter.queue.wake();
      this.remove(waiter);
    }
    return woken;
  }

  requeue(from: Address, to: Address, count: number): number {
    const moved = [...(this.waiters.get(from) ?? [])].slice(0, count);
    for (const waiter of moved) {
      this.remove(waiter);
      waiter.address = to;
      this.add(waiter);
    }
    return moved.length;
  }

  private add(waiter: Waiter): void {
    this.waiters.set(waiter.address, (this.waiters.get(waiter.address) ?? new Set<Waiter>()).add(waiter));
  }

  private remove(waiter: Waiter): void {
    const waiters = this.waiters.get(waiter.address);
    waiters?.delete(waiter);
    if (waiters?.size === 0) this.waiters.delete(waiter.address);
  }
}
