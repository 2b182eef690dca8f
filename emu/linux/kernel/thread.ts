import { Registers } from "../../cpu/registers.ts";
import type { Address } from "../../memory/pages.ts";
import type { SystemCallRecord } from "../files/held-words.ts";
import type { Steps } from "../scheduling/task.ts";
import { SignalTarget } from "../signals/signal-target.ts";
import type { GuestCall } from "./host-calls.ts";
import type { Process } from "./process.ts";

/** TASK_COMM_LEN: the room for a thread's name and its terminator. */
export const NAME_SIZE = 16;

/** A thread of the guest: Linux's task_struct. */
export class Thread extends SignalTarget {
  /** Set by prctl(PR_SET_NAME), or through /proc. */
  name: string | undefined;
  /** The stack pointer that it started with. */
  stackStart: Address = 0;
  /** clear_child_tid: at exit this word is zeroed and its futex woken, which is how libc joins a thread. */
  clearTidAddress: Address = 0;
  /** The head of its list of robust mutexes, from set_robust_list. */
  robustList: Address = 0;
  /** The user_desc words of each TLS entry, as set_thread_area got them. */
  tlsDescriptors: (number[] | undefined)[] = [];

  /** Its latest system call. */
  currentCall: SystemCallRecord = { name: "", processId: 0, threadId: 0, time: 0 };
  /** Host routines that wait for guest code on this thread, outermost first. */
  readonly guestCalls: GuestCall[] = [];

  /**
   * Whether the next instruction runs alone, to get past a breakpoint or an access that a guard has trapped.
   */
  mustStep = false;
  /** Stops the machine after each instruction, for a debugger. */
  singleStepping = false;

  constructor(
    id: number,
    readonly process: Process,
  ) {
    super(id, process.kernel.scheduler);
  }

  /** The first thread's name is the process's too. */
  rename(name: string): void {
    this.name = name.slice(0, NAME_SIZE - 1);
    if (this.id === this.process.id) this.process.name = this.name;
  }

  /** Takes what a new thread or process inherits from the thread that started it. */
  copyFrom(parent: Thread): void {
    this.registers.copyFrom(parent.registers);
    this.signalMask = parent.signalMask;
    this.tlsDescriptors = [...parent.tlsDescriptors];
  }

  /** Ends it for good. Its waiting host routines are ended too, so that they give up what they hold. */
  halt(): void {
    const { kernel, hostCalls } = this.process;
    if (this !== kernel.currentThread) this.routine?.return();
    hostCalls.abandon(this, 0);
    kernel.scheduler.remove(this);
    kernel.threads.delete(this.id);
  }

  /** Makes it the first thread of a new program. Its signal mask and pending signals carry over. */
  resetForExec(entry: Address, stackPointer: Address): void {
    this.registers.copyFrom(new Registers());
    this.registers.eip = entry;
    this.registers.esp = this.stackStart = stackPointer;
    this.clearTidAddress = this.robustList = 0;
    this.tlsDescriptors = [];
    this.alternateStack = this.name = undefined;
    this.guestCalls.length = 0;
  }

  /** Waits for the host. No task runs meanwhile, so no modelled time passes and the run repeats. */
  *awaitHost<T>(promise: Promise<T>): Steps<T> {
    let settled: (() => T) | undefined;
    this.process.kernel.waitForHost(
      promise.then(
        (value) => {
          settled = () => value;
        },
        (error: unknown) => {
          settled = () => {
            throw error;
          };
        },
      ),
    );
    while (!settled) yield;
    return settled();
  }
}
