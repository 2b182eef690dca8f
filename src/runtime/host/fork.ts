import { waitHandlingSignals } from "../../../emu/linux/kernel/host-calls.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Task } from "../../../emu/linux/scheduling/task.ts";
import { PAGE_SIZE } from "../../../emu/memory/pages.ts";
import type { Child, MemoryView, Steps } from "../../gc/host.ts";
import type { CollectorLock } from "./lock.ts";

const WNOHANG = 1;

/** A child process that runs host code on a copy-on-write snapshot of the guest's memory. */
export class ForkedChild implements Child {
  readonly task: Task;
  private reaped = false;

  constructor(
    private readonly process: Process,
    work: (snapshot: MemoryView, task: Task) => Steps,
    private readonly lock: CollectorLock,
  ) {
    const { memory } = process;
    const { costs } = process.kernel;
    this.parent.charge(costs.fork + (costs.forkPage * memory.residentBytes) / PAGE_SIZE);
    const snapshot = memory.takeSnapshot();
    this.task = process.kernel.spawn(function* (task): Steps {
      yield* work(snapshot, task);
      memory.releaseSnapshot();
      process.kernel.tracer?.call(task, "exit_group", [0], 0);
    });
    process.kernel.tracer?.call(this.parent, "fork", [], this.task.id);
  }

  poll(): boolean {
    if (this.reaped) return true;
    // The simulation may have finished the child at a time that the parent has yet to reach.
    const ended = this.task.exited && this.task.clock <= this.parent.clock;
    this.waitpid(WNOHANG, ended);
    return ended;
  }

  *wait(): Steps {
    if (this.reaped) return;
    const { parent, task } = this;
    while (!task.exited)
      yield* waitHandlingSignals(parent, { reason: "the forked marker", queue: task.joiners });
    parent.clock = Math.max(parent.clock, task.clock);
    this.waitpid(0, true);
  }

  /** For when the program is replaced or ends in the middle of a mark. */
  kill(): void {
    if (this.task.exited) return;
    this.process.kernel.scheduler.remove(this.task);
    this.process.memory.releaseSnapshot();
  }

  private get parent(): Thread {
    return this.process.kernel.scheduler.current as Thread;
  }

  private waitpid(flags: number, ended: boolean): void {
    this.parent.charge(this.process.kernel.costs.systemCall);
    this.process.kernel.tracer?.call(
      this.parent,
      "waitpid",
      [this.task.id, 0, flags],
      ended ? this.task.id : 0,
    );
    this.reaped = ended;
    if (ended) this.lock.noteCollection();
  }
}
