import type { Scheduler } from "../../emu/linux/scheduling/scheduler.ts";
import type { Task } from "../../emu/linux/scheduling/task.ts";

/** The bytes that each thread has allocated. It looks a thread up only when another one starts to allocate. */
export class AllocationCounter {
  private readonly counts = new WeakMap<Task, { bytes: number }>();
  private task: Task | undefined;
  private count = { bytes: 0 };

  constructor(private readonly scheduler: Scheduler) {}

  /** Returns the current thread's total. */
  add(bytes: number): number {
    const task = this.scheduler.current as Task;
    if (task !== this.task) {
      this.task = task;
      this.count = this.counts.get(task) ?? { bytes: 0 };
      this.counts.set(task, this.count);
    }
    this.count.bytes += bytes;
    return this.count.bytes;
  }
}
