import { Errno } from "../../../../emu/linux/abi/errno.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type CallListener, type SystemCall, watchSystemCalls } from "../../instruments/system-calls.ts";
import type { Release, Releases } from "./releases.ts";

const F_GETFD = 1;
const F_GETFL = 3;
/** The calls whose descriptor may be another argument than the first. */
const OTHER_POSITIONS: Record<string, number[]> = { mmap2: [4], epoll_ctl: [0, 2], sendfile64: [0, 1] };

/** Programs ask this of descriptors that may be closed, and close all before an exec. */
function expectsFailure({ name, args }: SystemCall): boolean {
  return name === "close" || (name.startsWith("fcntl") && (args[1] === F_GETFD || args[1] === F_GETFL));
}

/** Reports a system call that fails because a finalizer has closed its descriptor. */
export class ClosedDescriptors implements Observer, CallListener {
  private readonly closed = new Map<number, Release>();
  private isWatching = false;

  constructor(
    private readonly hosted: Hosted,
    private readonly releases: Releases,
  ) {
    watchSystemCalls(hosted.process, this);
  }

  finalizing(): void {
    this.isWatching = true;
  }

  returned(thread: Thread, call: SystemCall): void {
    const { name, args, result } = call;
    if (!this.isWatching) return;
    if (name === "close" && result === 0) {
      const release = this.releases.of(thread, { descriptor: args[0] });
      if (release) this.closed.set(args[0], release);
      else this.closed.delete(args[0]);
    } else if (result === -Errno.EBADF && !expectsFailure(call)) {
      const descriptor = (OTHER_POSITIONS[name] ?? [0])
        .map((position) => args[position])
        .find((each) => this.closed.has(each) && !this.hosted.process.descriptors.find(each));
      const release = descriptor === undefined ? undefined : this.closed.get(descriptor);
      if (release)
        this.releases.reportUse(thread, release, { operation: "call", address: 0, systemCall: name });
    }
  }
}
