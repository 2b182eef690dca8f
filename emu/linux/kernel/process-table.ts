import type { Process } from "./process.ts";

/** Each live process reserves 10 GiB of the host's addresses, and takes about 5 MiB of its memory. */
export const MAX_PROCESSES = 256;
/** With those that have ended and await a wait: Linux's default pid_max. */
const MAX_ENTRIES = 32_768;

/** The processes of the machine, oldest first. One that has ended stays until its parent has waited for it. */
export class ProcessTable implements Iterable<Process> {
  /** Those that have not ended. */
  readonly live = new Set<Process>();
  /** How many there have been. */
  started = 0;
  private oldest: Process | undefined;
  private readonly byId = new Map<number, Process>();

  /** The one that the user started. Its status is the run's. */
  get first(): Process {
    if (!this.oldest) throw new Error("no process has started");
    return this.oldest;
  }

  get isFull(): boolean {
    return this.live.size >= MAX_PROCESSES || this.byId.size >= MAX_ENTRIES;
  }

  get size(): number {
    return this.byId.size;
  }

  [Symbol.iterator](): Iterator<Process> {
    return this.byId.values();
  }

  find(id: number): Process | undefined {
    return this.byId.get(id);
  }

  group(id: number): Process[] {
    return [...this].filter(({ relatives }) => relatives.groupId === id);
  }

  add(process: Process): void {
    this.started++;
    this.oldest ??= process;
    this.byId.set(process.id, process);
    this.live.add(process);
  }

  remove(process: Process): void {
    this.byId.delete(process.id);
  }
}
