import { Errno, fail } from "../abi/errno.ts";
import { type Limits, Resource } from "../abi/limits.ts";
import type { OpenFile } from "./open-file.ts";

export interface Descriptor {
  file: OpenFile;
  closeOnExec: boolean;
}

/** A process's table of file descriptors: Linux's files_struct. */
export class Descriptors {
  private readonly table = new Map<number, Descriptor>();

  constructor(private readonly limits: Limits) {}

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
    let number = least;
    while (this.table.has(number)) number++;
    return number < this.limit ? number : fail(Errno.EMFILE);
  }

  /** Puts a file under a number, closing what was there. */
  install(number: number, file: OpenFile, closeOnExec: boolean): number {
    if (number >= this.limit) fail(Errno.EBADF);
    const old = this.find(number);
    file.retain();
    this.table.set(number, { file, closeOnExec });
    old?.release();
    return number;
  }

  close(number: number): void {
    const file = this.file(number);
    this.table.delete(number);
    file.release();
  }

  closeForExec(): void {
    for (const [number, { closeOnExec }] of this.table) if (closeOnExec) this.close(number);
  }
}
