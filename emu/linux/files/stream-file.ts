import type { Steps } from "../scheduling/task.ts";
import type { Boundary, StandardStream } from "./boundary.ts";
import { type FileStatus, FileType, virtualStatus } from "./inodes.ts";
import { type Caller, O_RDONLY, OpenFile, OpenFlag, Poll } from "./open-file.ts";

/** /dev/pts/0. */
const TERMINAL_DEVICE = 136 << 8;

/** Standard input, output or error. Unless it is a terminal it looks like a pipe, whatever it really is. */
export class StreamFile extends OpenFile {
  constructor(
    private readonly stream: StandardStream,
    private readonly inode: number,
    private readonly boundary: Boundary,
  ) {
    super(`pipe:[${inode}]`, stream === 0 ? O_RDONLY : OpenFlag.O_WRONLY);
  }

  get terminal(): { rows: number; columns: number } | undefined {
    return this.boundary.call("terminal", this.stream);
  }

  status(): FileStatus {
    return this.terminal
      ? virtualStatus(this.inode, FileType.Device | 0o620, TERMINAL_DEVICE)
      : virtualStatus(this.inode, FileType.Fifo | 0o600);
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    const bytes = this.boundary.call("readInput", size);
    return bytes instanceof Promise ? yield* caller.awaitHost(bytes) : bytes;
  }

  override *write(caller: Caller, bytes: Uint8Array): Steps<number> {
    const written = this.boundary.call("writeOutput", this.stream, bytes);
    if (written instanceof Promise) yield* caller.awaitHost(written);
    return bytes.length;
  }

  override unreadBytes(): number {
    return 0;
  }

  override reopen(): OpenFile {
    return this;
  }

  /** Always ready: when input really arrives must not change the run. */
  override poll(): Poll {
    return this.isReadable ? Poll.POLLIN : Poll.POLLOUT;
  }
}
