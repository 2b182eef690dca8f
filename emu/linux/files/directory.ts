import { Errno, fail } from "../abi/errno.ts";
import type { FileStatus } from "./inodes.ts";
import { SeekableFile } from "./open-file.ts";
import type { Path } from "./path.ts";

export interface DirectoryEntry {
  name: Path;
  status: FileStatus;
}

/** An open directory. Its position counts entries. */
export class Directory extends SeekableFile {
  private entries: DirectoryEntry[] | undefined;

  constructor(
    path: Path,
    flags: number,
    readonly status: () => FileStatus,
    private readonly list: () => DirectoryEntry[],
  ) {
    super(path, flags);
  }

  /**
   * Passes entries to `accept`, each with the next position, until it refuses one. Returns whether any is
   * left.
   */
  readEntries(accept: (entry: DirectoryEntry, next: number) => boolean): boolean {
    if (this.position === 0 || !this.entries) this.entries = this.list();
    const { entries } = this;
    while (this.position < entries.length && accept(entries[this.position], this.position + 1))
      this.position++;
    return this.position < entries.length;
  }

  protected readAt(): never {
    return fail(Errno.EISDIR);
  }
}
