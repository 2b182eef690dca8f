import type { Segment } from "./segment.ts";
import type { SemaphoreSet } from "./semaphore-set.ts";
import type { SystemVQueue } from "./system-v-queue.ts";
import { IpcTable } from "./table.ts";

/** The System V objects of one machine. They start empty, and end with the run. */
export class SystemV {
  readonly segments = new IpcTable<Segment>();
  readonly semaphoreSets = new IpcTable<SemaphoreSet>();
  readonly queues = new IpcTable<SystemVQueue>();

  exited({ id }: { id: number }): void {
    for (const set of this.semaphoreSets) set.undo(id);
  }
}
