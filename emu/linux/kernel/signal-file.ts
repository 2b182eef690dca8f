import { Errno, fail } from "../abi/errno.ts";
import { AnonymousFile, type Caller, Poll } from "../files/open-file.ts";
import type { Steps } from "../scheduling/task.ts";
import { Signal, SignalCode, type SignalInfo, type SignalSet } from "../signals/signal.ts";
import type { Kernel } from "./kernel.ts";
import type { Process } from "./process.ts";
import type { Thread } from "./thread.ts";

/** The size of a struct signalfd_siginfo. */
const RECORD_SIZE = 128;

function encode({ signal, code, pid = 0, uid = 0, overruns = 0, value = 0 }: SignalInfo): Uint8Array {
  const [sender, timer] = code === SignalCode.SI_TIMER ? [0, pid] : [pid, 0];
  const [status, attached] = signal === Signal.SIGCHLD && code > 0 ? [value, 0] : [0, value];
  const words = new Uint32Array(RECORD_SIZE / 4);
  words.set([signal, 0, code, sender, uid, 0, timer, 0, overruns, 0, status, attached, attached]);
  return new Uint8Array(words.buffer);
}

/** A signalfd. It shows the pending signals of whichever thread reads or polls it. */
export class SignalFile extends AnonymousFile {
  /** The processes whose signals wake it. */
  private readonly users = new Set<Process>();
  private readonly wake = (): void => this.notify(Poll.POLLIN);

  constructor(
    private readonly kernel: Kernel,
    private mask: SignalSet,
    flags: number,
  ) {
    super("[signalfd]", flags);
  }

  setMask(mask: SignalSet): void {
    this.mask = mask;
    this.wake();
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    if (size < RECORD_SIZE) fail(Errno.EINVAL);
    yield* this.until(caller, Poll.POLLIN, () => this.poll() === Poll.POLLIN);
    const thread = this.kernel.currentThread as Thread;
    const records: Uint8Array[] = [];
    while ((records.length + 1) * RECORD_SIZE <= size) {
      const info = thread.process.signals.take(thread, this.mask);
      if (!info) break;
      records.push(encode(info));
    }
    return Buffer.concat(records);
  }

  override poll(): Poll {
    const thread = this.kernel.currentThread as Thread;
    const { process } = thread;
    this.users.add(process);
    process.signals.watchers.add(this.wake);
    return process.signals.pendingFor(thread) & this.mask ? Poll.POLLIN : Poll.None;
  }

  protected override close(): void {
    for (const { signals } of this.users) signals.watchers.delete(this.wake);
  }
}
