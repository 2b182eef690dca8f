import { Errno, fail } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import { WaitQueue } from "../scheduling/task.ts";

const IPC_PRIVATE = 0;
const IPC_CREAT = 0o1000;
const IPC_EXCL = 0o2000;
const PERMISSIONS = 0o777;
/** Of each kind: Linux's SHMMNI. */
const MAX_OBJECTS = 4096;

export const IPC_NOWAIT = 0o4000;
/** The words of a struct ipc64_perm. */
export const PERMISSION_WORDS = 9;

/** What segments, semaphore sets and message queues have in common: Linux's kern_ipc_perm. Times are seconds. */
export abstract class IpcObject {
  key = IPC_PRIVATE;
  mode = 0;
  changed = 0;
  isRemoved = false;
  readonly waiters = new WaitQueue();

  /** The words that follow the permissions in what IPC_STAT writes. */
  protected abstract get ownStatus(): number[];

  get status(): number[] {
    return [this.key, ...new Array(4).fill(GUEST_USER), this.mode, 0, 0, 0, ...this.ownStatus];
  }

  /** IPC_SET, given the words of the whole structure. */
  change(words: number[], now: number): void {
    this.mode = words[5] & PERMISSIONS;
    this.changed = now;
  }
}

/** The objects of one kind, by id: Linux's ipc_ids. */
export class IpcTable<T extends IpcObject> {
  private readonly objects = new Map<number, T>();
  private nextId = 0;

  [Symbol.iterator](): Iterator<T> {
    return this.objects.values();
  }

  /** Finds or makes the object with a key, and returns its id. One that exists must pass `fits`. */
  open(key: number, flags: number, now: number, create: () => T, fits = (_found: T) => true): number {
    const found =
      key === IPC_PRIVATE ? undefined : [...this.objects].find(([, object]) => object.key === key);
    if (found) {
      if (flags & IPC_CREAT && flags & IPC_EXCL) fail(Errno.EEXIST);
      return fits(found[1]) ? found[0] : fail(Errno.EINVAL);
    }
    if (key !== IPC_PRIVATE && !(flags & IPC_CREAT)) fail(Errno.ENOENT);
    if (this.objects.size >= MAX_OBJECTS) fail(Errno.ENOSPC);
    this.objects.set(this.nextId, Object.assign(create(), { key, mode: flags & PERMISSIONS, changed: now }));
    return this.nextId++;
  }

  get(id: number): T {
    return this.objects.get(id) ?? fail(Errno.EINVAL);
  }

  /** IPC_RMID. The object loses its key at once, and its id once `sweep` finds it unused. */
  remove(id: number): void {
    const object = this.get(id);
    object.key = IPC_PRIVATE;
    object.isRemoved = true;
    object.waiters.wake();
  }

  sweep(isInUse = (_object: T) => false): void {
    for (const [id, object] of this.objects)
      if (object.isRemoved && !isInUse(object)) this.objects.delete(id);
  }
}
