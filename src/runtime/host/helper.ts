import type { Kernel } from "../../../emu/linux/kernel/kernel.ts";
import type { Task } from "../../../emu/linux/scheduling/task.ts";
import type { Helper, Steps } from "../../gc/host.ts";

/** The collector's own threads. Starting one is charged as waking a thread that sleeps on a futex. */
export class HelperTasks {
  private readonly running = new Set<Task>();

  constructor(private readonly kernel: Kernel) {}

  start(work: Steps): Helper {
    const { kernel, running } = this;
    const starter = kernel.scheduler.current as Task;
    starter.charge(kernel.costs.systemCall);
    const helper = kernel.spawn(function* (task): Steps {
      yield* work;
      running.delete(task);
    }, starter.id);
    running.add(helper);
    return {
      *join(): Steps {
        const joiner = kernel.scheduler.current as Task;
        while (!helper.exited) yield* joiner.wait({ reason: "the marking threads", queue: helper.joiners });
        joiner.clock = Math.max(joiner.clock, helper.clock);
      },
    };
  }

  /** For when the program is replaced or ends in the middle of a mark. */
  kill(): void {
    for (const task of this.running) this.kernel.scheduler.remove(task);
    this.running.clear();
  }
}
