import { Errno, fail } from "../abi/errno.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import type { SignalTarget } from "../signals/signal-target.ts";
import { IPC_NOWAIT, IpcObject } from "./table.ts";

/** SEMVMX. */
const LARGEST_VALUE = 32_767;
const SEM_UNDO = 0x1000;

/** A struct sembuf. */
export interface SemaphoreOperation {
  index: number;
  delta: number;
  flags: number;
}

interface Semaphore {
  value: number;
  lastPid: number;
  /** What the exit of each process adds, by its id. */
  undo: Map<number, number>;
}

/** A set of System V semaphores, after Linux's ipc/sem.c. */
export class SemaphoreSet extends IpcObject {
  readonly semaphores: Semaphore[];
  /** The operation that each sleeping thread is stuck at. */
  readonly blocked = new Set<SemaphoreOperation>();
  operated = 0;

  constructor(length: number) {
    super();
    this.semaphores = Array.from({ length }, () => ({ value: 0, lastPid: 0, undo: new Map() }));
  }

  /** SETVAL and SETALL. */
  set(first: number, values: number[], pid: number): void {
    if (values.some((value) => value > LARGEST_VALUE)) fail(Errno.ERANGE);
    for (const [index, value] of values.entries()) {
      this.semaphores[first + index] = { value, lastPid: pid, undo: new Map() };
    }
    this.waiters.wake();
  }

  /** Does all of the operations at once, when it can. */
  *operate(caller: SignalTarget, pid: number, operations: SemaphoreOperation[], deadline?: Time): Steps {
    if (operations.some(({ index }) => index >= this.semaphores.length)) fail(Errno.EFBIG);
    for (let stuck = this.firstStuck(operations); stuck; stuck = this.firstStuck(operations)) {
      if (stuck.flags & IPC_NOWAIT) fail(Errno.EAGAIN);
      this.blocked.add(stuck);
      try {
        const wait = { reason: "a System V semaphore", queue: this.waiters, deadline };
        if (!(yield* caller.sleep(wait, Errno.EINTR))) fail(Errno.EAGAIN);
      } finally {
        this.blocked.delete(stuck);
      }
      if (this.isRemoved) fail(Errno.EIDRM);
    }
    for (const { index, delta, flags } of operations) {
      const semaphore = this.semaphores[index];
      semaphore.value += delta;
      semaphore.lastPid = pid;
      if (flags & SEM_UNDO) semaphore.undo.set(pid, (semaphore.undo.get(pid) ?? 0) - delta);
    }
    this.waiters.wake();
  }

  /** A process has ended. */
  undo(pid: number): void {
    for (const semaphore of this.semaphores) {
      const sum = semaphore.value + (semaphore.undo.get(pid) ?? 0);
      semaphore.value = Math.max(0, Math.min(sum, LARGEST_VALUE));
      if (semaphore.undo.delete(pid)) this.waiters.wake();
    }
  }

  protected get ownStatus(): number[] {
    return [this.operated, 0, this.changed, 0, this.semaphores.length, 0, 0];
  }

  private firstStuck(operations: SemaphoreOperation[]): SemaphoreOperation | undefined {
    const changed = new Map<number, number>();
    return operations.find(({ index, delta }) => {
      const value = (changed.get(index) ?? this.semaphores[index].value) + delta;
      changed.set(index, value <= LARGEST_VALUE ? value : fail(Errno.ERANGE));
      return delta === 0 ? value !== 0 : value < 0;
    });
  }
}
