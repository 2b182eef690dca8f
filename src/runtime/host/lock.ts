import { Errno } from "../../../emu/linux/abi/errno.ts";
import { waitHandlingSignals } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Scheduler } from "../../../emu/linux/scheduling/scheduler.ts";
import { type Task, type Time, WaitQueue } from "../../../emu/linux/scheduling/task.ts";
import type { Lock, Steps } from "../../gc/host.ts";

/** How long `awaitFree` waits before it looks at the holder. */
const PATIENCE: Time = 10e6;

/**
 * A sweep is one step of the simulation that moves its thread's clock far ahead. A thread that comes for
 * the lock afterwards, with an earlier clock, would really have waited: so the lock remembers when it came free.
 */
export class CollectorLock implements Lock {
  private owner: Task | undefined;
  private readonly queue = new WaitQueue();
  private freeAt: Time = 0;
  private collecting = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly threads: ReadonlyMap<number, Thread>,
  ) {}

  isNeeded(): boolean {
    return this.threads.size > 1;
  }

  isFree(): boolean {
    return this.owner === undefined && this.scheduler.now >= this.freeAt;
  }

  isMine(): boolean {
    return this.owner !== undefined && this.owner === this.scheduler.current;
  }

  *acquire(): Steps {
    const thread = this.scheduler.current as Thread;
    while (this.owner)
      yield* waitHandlingSignals(thread, { reason: "the collector's lock", queue: this.queue });
    this.owner = thread;
    thread.clock = Math.max(thread.clock, this.freeAt);
  }

  release(): void {
    if (this.collecting) this.freeAt = this.scheduler.now;
    this.collecting = false;
    this.owner = undefined;
    // Wake every waiter, since one that is woken may allocate on the fast path and never take the lock.
    this.queue.wake();
  }

  /**
   * Waits inside a system call until no other thread holds the lock. It gives up on a holder that has gone to
   * sleep, which may be waiting for a lock that libc has taken around that call.
   */
  *awaitFree(thread: Thread): Steps {
    while (this.owner && this.owner !== thread) {
      const wait = { reason: "the collector's lock", queue: this.queue, deadline: thread.clock + PATIENCE };
      if (!(yield* thread.sleep(wait, Errno.ERESTARTNOINTR)) && this.owner?.waiting?.futex !== undefined)
        return;
    }
  }

  /** Only a collection delays other threads. If every call did, the schedule would depend on the fast path. */
  noteCollection(): void {
    this.collecting = true;
  }
}
