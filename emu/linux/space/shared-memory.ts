import { type MappedFile, ZERO_PAGE } from "./mapping.ts";

/**
 * What lies behind a shared anonymous mapping or a System V segment: a file with no name, as in Linux's
 * mm/shmem.c. It is read and written a whole page at a time.
 */
export class SharedMemory implements MappedFile {
  private readonly pages = new Map<number, Uint8Array>();

  constructor(
    readonly inode: number,
    readonly size: number,
  ) {}

  load(position: number): Uint8Array {
    return position < this.size ? (this.pages.get(position) ?? ZERO_PAGE) : new Uint8Array();
  }

  store(position: number, bytes: Uint8Array): void {
    this.pages.set(position, bytes);
  }

  retain(): void {}

  release(): void {}
}
