import type { Termination } from "../../../emu/linux/kernel/outcome.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Tracer } from "../../../emu/linux/kernel/tracer.ts";
import type { Task } from "../../../emu/linux/scheduling/task.ts";
import type { SignalInfo } from "../../../emu/linux/signals/signal.ts";

export interface SystemCall {
  name: string;
  args: number[];
  /** Negative for an errno. */
  result: number;
}

/** Is called as each of a process's system calls returns. The thread's stack is still that of the call. */
export interface CallListener {
  returned(thread: Thread, call: SystemCall): void;
}

/** Takes the kernel's one place for a tracer, and passes everything on to the tracer that had it. */
class Relay implements Tracer {
  readonly listeners = new WeakMap<Process, CallListener[]>();
  private readonly calls = new WeakMap<Task, Omit<SystemCall, "result">>();

  constructor(private readonly next: Tracer | undefined) {}

  enter(task: Task, name: string, args: number[]): void {
    this.calls.set(task, { name, args });
    this.next?.enter(task, name, args);
  }

  leave(task: Task, result: number): void {
    this.next?.leave(task, result);
    const call = this.calls.get(task);
    if (!call || !(task instanceof Thread)) return;
    for (const listener of this.listeners.get(task.process) ?? [])
      listener.returned(task, { ...call, result });
  }

  call(task: Task, name: string, args: number[], result: number): void {
    this.next?.call(task, name, args, result);
  }

  signal(task: Task, info: SignalInfo): void {
    this.next?.signal(task, info);
  }

  started(process: Process): void {
    this.next?.started(process);
  }

  ended(process: Process, termination: Termination): void {
    this.next?.ended(process, termination);
  }

  stopped(): void {
    this.next?.stopped();
  }
}

/** Until the process's next exec. */
export function watchSystemCalls(process: Process, listener: CallListener): void {
  const { kernel } = process;
  const relay = kernel.tracer instanceof Relay ? kernel.tracer : new Relay(kernel.tracer);
  kernel.tracer = relay;
  if (!relay.listeners.has(process)) process.once("exec", () => relay.listeners.delete(process));
  relay.listeners.set(process, [...(relay.listeners.get(process) ?? []), listener]);
}
