import { Errno, fail } from "../abi/errno.ts";
import type { Dentry } from "./dentry.ts";
import { FileEvent, type FileStatus } from "./inodes.ts";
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
    dentry: Dentry,
    flags: number,
    readonly status: () => FileStatus,
    private readonly list: () => DirectoryEntry[],
  ) {
    super(dentry, flags);
    this.report(FileEvent.IN_OPEN);
  }

  /**
   * Passes entries to `accept`, each with the next position, until it refuses one. Returns whether any is
   * left.
   */
  readEntries(accept: (entry: DirectoryEntry, next: number) => boolean): boolean {
    if (!this.isReadable) fail(Errno.EBADF);
    if (this.position === 0 || !this.entries) this.entries = this.list();
    const { entries } = this;
    while (this.position < entries.length && accept(entries[this.position], this.position + 1))
      this.position++;
    return this.position < entries.length;
  }

  protected readAt(): never {
    return fail(Errno.EISDIR);
  }

  protected override close(): void {
    this.report(FileEvent.IN_CLOSE_NOWRITE);
  }

  private report(event: FileEvent): void {
    if (this.isReadable) this.dentry?.report(event | FileEvent.IN_ISDIR);
  }
}
