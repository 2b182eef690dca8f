import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import { WORD } from "../../../gc/units.ts";
import { peek } from "../../../runtime/host/guest-data.ts";
import { StackTrace } from "../../describe/stacks.ts";
import { type CallListener, type SystemCall, watchSystemCalls } from "../../instruments/system-calls.ts";
import type { Use } from "./later-use.ts";

const EPOLL_EVENT_SIZE = 12;
/** The calls that fill the buffer in their second argument, and the bytes in each unit of their result. */
const UNITS: Record<string, number> = {
  read: 1,
  recv: 1,
  recvfrom: 1,
  epoll_wait: EPOLL_EVENT_SIZE,
  epoll_pwait: EPOLL_EVENT_SIZE,
  epoll_pwait2: EPOLL_EVENT_SIZE,
};

/** Notes the system call by which each of some values first comes back from the kernel. */
export class KernelUses implements CallListener {
  private readonly uses = new Map<number, Use>();

  constructor(process: Process) {
    watchSystemCalls(process, this);
  }

  /** Watches a value from now on. */
  of(value: number): Use {
    const use = this.uses.get(value) ?? { lastRead: 0, isOverwritten: false };
    this.uses.set(value, use);
    return use;
  }

  returned(thread: Thread, { name, args: [, buffer], result }: SystemCall): void {
    const size = this.uses.size > 0 ? result * (UNITS[name] ?? 0) : 0;
    for (let offset = 0; offset + WORD <= size; offset += WORD) {
      const use = this.uses.get(peek(thread.process, buffer + offset));
      if (use && !use.firstRead) Object.assign(use, { firstRead: new StackTrace(thread), lastRead: 1 });
    }
  }
}
