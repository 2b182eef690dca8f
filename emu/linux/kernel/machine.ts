// SHIM: a Process that also answers to the names that have moved to Kernel.
import type { Steps, Task } from "../scheduling/task.ts";
import type { Kernel } from "./kernel.ts";
import type { Outcome } from "./outcome.ts";
import { Process } from "./process.ts";

export class Machine extends Process {
  readonly process: Process = this;
  get options(): Kernel["options"] {
    return this.kernel.options;
  }
  get costs(): Kernel["costs"] {
    return this.kernel.costs;
  }
  get scheduler(): Kernel["scheduler"] {
    return this.kernel.scheduler;
  }
  get clock(): Kernel["clock"] {
    return this.kernel.clock;
  }
  get tracer(): Kernel["tracer"] {
    return this.kernel.tracer;
  }
  get instructions(): Kernel["instructions"] {
    return this.kernel.instructions;
  }
  get currentThread(): Kernel["currentThread"] {
    return this.kernel.currentThread;
  }
  get isStopping(): Kernel["isStopping"] {
    return this.kernel.isStopping;
  }
  warn(message: string): void {
    this.kernel.warn(message);
  }
  spawn(body: (task: Task) => Steps): Task {
    return this.kernel.spawn(body);
  }
  stop(outcome: Outcome): void {
    this.kernel.stop(outcome);
  }
  halt(outcome: Outcome): never {
    return this.kernel.halt(outcome);
  }
  run(): Promise<Outcome> {
    return this.kernel.run();
  }
  dispose(): void {
    this.kernel.dispose();
  }
}
