import { resumeThread, suspendThread } from "../../../emu/linux/kernel/suspension.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";

/** Stops and resumes threads with a pair of signals whose handlers are the machine's. */
export class World {
  private stopped: Thread[] = [];

  constructor(
    private readonly stopSignal: number,
    private readonly resumeSignal: number,
  ) {}

  stop(collecting: Thread, threads: Iterable<Thread>): void {
    this.stopped = [...threads].filter((thread) => thread !== collecting);
    for (const thread of this.stopped) suspendThread(collecting, thread, this.stopSignal);
  }

  resume(collecting: Thread): void {
    for (const thread of this.stopped.splice(0)) resumeThread(collecting, thread, this.resumeSignal);
  }
}
