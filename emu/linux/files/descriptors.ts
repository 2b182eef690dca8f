import { Errno, fail } from "../abi/errno.ts";
import { type Limits, Resource } from "../abi/limits.ts";
import type { FileLocks } from "./file-locks.ts";
import type { OpenFile } from "./open-file.ts";

export interface Descriptor {
  file: OpenFile;
  closeOnExec: boolean;
}

/** A process's table of file descriptors: Linux's files_struct. */
export class Descriptors {
  private readonly table = new Map<number, Descriptor>();
  private users = 1;
  /** No number below this one is free: Linux's next_fd. */
  private searchFrom = 0;

  constructor(
    private readonly limits: Limits,
    private readonly locks: FileLocks,
  ) {}

  get numbers(): number[] {
    return [...this.table.keys()].sort((a, b) => a - b);
  }

  get limit(): number {
    return this.limits.get(Resource.RLIMIT_NOFILE).soft;
  }

  find(number: number): OpenFile | undefined {
    return this.table.get(number)?.file;
  }

  get(number: number): Descriptor {
    return this.table.get(number) ?? fail(Errno.EBADF);
  }

  file(number: number): OpenFile {
    return this.get(number).file;
  }

  /** The lowest number that is free. */
  free(least = 0): number {
    while (this.table.has(this.searchFrom)) this.searchFrom++;
    let number = Math.max(least, this.searchFrom);
    while (this.table.has(number)) number++;
    return number < this.limit ? number : fail(Errno.EMFILE);
  }

  /** Puts a file under a number, closing what was there. */
  install(number: number, file: OpenFile, closeOnExec: boolean): number {
    if (number >= this.limit) fail(Errno.EBADF);
    const old = this.find(number);
    file.retain();
    this.table.set(number, { file, closeOnExec });
    if (old) this.drop(old);
    return number;
  }

  close(number: number): void {
    const file = this.file(number);
    this.table.delete(number);
    this.searchFrom = Math.min(this.searchFrom, number);
    this.drop(file);
  }

  /** Opens what another table has open, for a fork. Its locks stay its own. */
  copyFrom(other: Descriptors): this {
    for (const [number, descriptor] of other.table) {
      descriptor.file.retain();
      this.table.set(number, { ...descriptor });
    }
    return this;
  }

  /** For CLONE_FILES. */
  share(): this {
    this.users++;
    return this;
  }

  /** The last user's release closes every descriptor. */
  release(): void {
    if (--this.users === 0) for (const number of this.numbers) this.close(number);
  }

  /** The table that a process has after an exec: one of its own, less what is marked close-on-exec. */
  forExec(limits: Limits): Descriptors {
    const own = this.users === 1 ? this : new Descriptors(limits, this.locks).copyFrom(this);
    if (own !== this) this.release();
    for (const [number, { closeOnExec }] of own.table) if (closeOnExec) own.close(number);
    return own;
  }

  /** Closing any descriptor of a file drops the process's POSIX locks on it. The file's own go with its last use. */
  private drop(file: OpenFile): void {
    this.locks.release(file, this);
    if (!file.isShared) this.locks.release(file, file);
    file.release();
  }
}
